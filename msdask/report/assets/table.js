"use strict";

// A sortable, searchable table. Rows are added as they scroll into view, so thousands stay quick.
class Table {
  static PAGE = 60;

  // `choose` is called with a row's index value; without it rows cannot be chosen.
  constructor(card, alpha, choose) {
    Object.assign(this, { alpha, choose, chosen: null });
    this.box = card.querySelector(".rows");
    this.head = card.querySelector("thead");
    this.body = card.querySelector("tbody");
    this.search = card.querySelector("input");
    this.search.addEventListener("input", () => this.refill());
    this.box.addEventListener("scroll", () => {
      if (this.box.scrollTop + 2 * this.box.clientHeight > this.box.scrollHeight) this.extend();
    });
  }

  show({ columns, index }) {
    Object.assign(this, { columns, index, searchable: null });
    this.order = Array.from(columns[0].numbers ?? columns[0].texts, (_, row) => row);
    this.search.hidden = this.order.length <= 10 && !this.choose;
    this.head.replaceChildren();
    const line = this.head.insertRow();
    for (const column of columns) {
      const cell = line.appendChild(document.createElement("th"));
      cell.classList.toggle("number", "numbers" in column);
      cell.appendChild(document.createElement("button")).textContent = column.heading;
      cell.addEventListener("click", () => this.sort(column, cell));
    }
    this.refill();
  }

  sort({ numbers, texts }, cell) {
    const sign = cell.ariaSort === "ascending" ? -1 : 1;
    for (const other of cell.parentNode.cells) other.ariaSort = null;
    cell.ariaSort = sign > 0 ? "ascending" : "descending";
    const collator = new Intl.Collator("en", { numeric: true });
    const isBlank = (row) => (numbers ? Number.isNaN(numbers[row]) : !texts[row]);
    const compare = (a, b) => (numbers ? numbers[a] - numbers[b] : collator.compare(texts[a], texts[b]));
    this.order.sort((a, b) => isBlank(a) - isBlank(b) || sign * compare(a, b) || 0);
    this.refill();
  }

  // A range, or the start of a number, looks in the first column; anything else in all of them.
  matcher() {
    const wanted = this.search.value.trim().toLowerCase();
    const first = this.columns[0];
    const range = wanted.match(/^([\d.]+)\s*[-–]\s*([\d.]+)$/);
    if (!wanted) return () => true;
    if (first.numbers && range) return (row) => first.numbers[row] >= +range[1] && first.numbers[row] <= +range[2];
    if (first.numbers && /^[\d.]+$/.test(wanted)) return (row) => Table.text(first, row).startsWith(wanted);
    this.searchable ??= this.order.map((_, row) =>
      this.columns.map((column) => Table.text(column, row)).join("\t").toLowerCase());
    return (row) => this.searchable[row].includes(wanted);
  }

  refill() {
    this.visible = this.order.filter(this.matcher());
    this.body.replaceChildren();
    this.box.scrollTop = 0;
    this.extend();
  }

  extend(count = Table.PAGE) {
    const start = this.body.rows.length;
    for (const row of this.visible.slice(start, start + count)) {
      const line = this.body.insertRow();
      for (const column of this.columns) {
        const cell = line.insertCell();
        cell.textContent = Table.text(column, row);
        cell.classList.toggle("number", "numbers" in column);
        cell.classList.toggle("significant", column.corrected && column.numbers[row] <= this.alpha);
      }
      if (!this.choose) continue;
      line.tabIndex = 0;
      line.classList.toggle("chosen", this.index[row] === this.chosen);
      line.addEventListener("click", () => this.choose(this.index[row]));
      line.addEventListener("keydown", (event) => event.key === "Enter" && line.click());
    }
  }

  // Highlight the row with this index value, and bring it into view.
  mark(chosen) {
    this.chosen = chosen;
    this.body.querySelector(".chosen")?.classList.remove("chosen");
    const place = this.visible.findIndex((row) => this.index[row] === chosen);
    if (place < 0) return;
    this.extend(Math.max(place + 10 - this.body.rows.length, 0));
    const line = this.body.rows[place];
    line.classList.add("chosen");
    const top = line.offsetTop - this.box.scrollTop;
    if (top < 0 || top > this.box.clientHeight) this.box.scrollTop = line.offsetTop - this.box.clientHeight / 2;
  }

  static text({ numbers, texts, decimals }, row) {
    if (texts) return texts[row];
    const value = numbers[row];
    const size = Math.abs(value);
    if (Number.isNaN(value)) return "";
    if (decimals !== null) return value.toFixed(decimals);
    if (size && (size < 1e-3 || size >= 1e7)) return value.toExponential(1);
    return size >= 1000 || !size ? value.toFixed(0) : value.toPrecision(3);
  }
}
