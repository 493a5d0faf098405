"use strict";

// Draws what Python specified. Nothing here knows what a plot shows.
const report = JSON.parse(document.getElementById("data").textContent);
const TYPES = { u1: Uint8Array, f4: Float32Array, f8: Float64Array };
const CONFIG = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d"]],
};
const decoded = new Map();
const waiting = new Set();
const following = [];
let featureTable = null;
let chosen = null;

function unpack({ packed, width }) {
  if (!decoded.has(packed)) {
    const [kind, text] = report.arrays[packed];
    const binary = atob(text);
    const bytes = new Uint8Array(binary.length);
    for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
    decoded.set(packed, new TYPES[kind](bytes.buffer));
  }
  const flat = decoded.get(packed);
  if (!width) return flat;
  return Array.from({ length: flat.length / width }, (_, row) => flat.subarray(row * width, (row + 1) * width));
}

// A copy of a specification with its arrays unpacked, and the chosen peak's values put in.
function resolve(spec) {
  if (spec === null || typeof spec !== "object") return spec;
  if (Array.isArray(spec)) return spec.map(resolve);
  if ("packed" in spec) return unpack(spec);
  if ("perFeature" in spec) return resolve(spec.perFeature)[report.detailed.indexOf(chosen)];
  return Object.fromEntries(Object.entries(spec).map(([name, value]) => [name, resolve(value)]));
}

function currentView(card) {
  return resolve(report.views[card.id][card.querySelector("select")?.selectedIndex ?? 0]);
}

async function draw(card) {
  waiting.delete(card);
  const isLacking = following.includes(card) && !report.detailed.includes(chosen);
  card.classList.toggle("lacking", isLacking);
  if (isLacking) return;
  const canvas = card.querySelector(".canvas");
  const { data, layout } = currentView(card);
  canvas.style.height = `${layout.height}px`;
  await Plotly.newPlot(canvas, data, layout, CONFIG);
  canvas.on("plotly_click", ({ points: [point] }) => {
    if (point.customdata === undefined) return;
    choose(point.customdata);
    document.querySelector(".features").scrollIntoView({ behavior: "smooth" });
  });
}

function choose(feature) {
  chosen = feature;
  featureTable.mark(feature);
  following.forEach(draw);
}

function setUpTable(card) {
  const isOfFeatures = card.classList.contains("features");
  const table = new Table(card, report.alpha, isOfFeatures ? choose : null);
  table.show(currentView(card));
  card.querySelector("select")?.addEventListener("change", () => {
    table.show(currentView(card));
    if (isOfFeatures) choose(table.index[0]);
  });
  if (!isOfFeatures) return;
  featureTable = table;
  following.push(...card.parentNode.querySelectorAll(".plot"));
  chosen = table.index[0];
  table.mark(chosen);
}

function setUpPlot(card) {
  waiting.add(card);
  card.querySelector("select")?.addEventListener("change", () => draw(card));
  for (const button of card.querySelectorAll(".export button")) {
    button.addEventListener("click", async () => {
      if (waiting.has(card)) await draw(card);
      const canvas = card.querySelector(".canvas");
      const size = { width: canvas.clientWidth, height: canvas.clientHeight };
      const scale = button.value === "png" ? 3 : 1;
      Plotly.downloadImage(canvas, { format: button.value, filename: card.id, scale, ...size });
    });
  }
}

// One plot at a time, the nearest to the screen first, so that the page responds from the start.
async function drawWaiting() {
  const distance = (card) => Math.abs(card.getBoundingClientRect().top - innerHeight / 3);
  while (waiting.size) {
    await new Promise((resume) => setTimeout(resume));
    const [nearest] = [...waiting].sort((a, b) => distance(a) - distance(b));
    if (nearest) await draw(nearest).catch(console.error);
  }
  document.body.dataset.drawn = "all";
}

document.querySelectorAll(".table").forEach(setUpTable);
document.querySelectorAll(".plot").forEach(setUpPlot);
drawWaiting();
