"""What a run leaves in Prefect: artifacts to look at, and events for automations."""

import json
import logging
from collections.abc import Mapping
from typing import Any

import httpx
import pandas as pd
from prefect.artifacts import create_markdown_artifact
from prefect.events import emit_event

from msdask_flows.analysis import Analysis
from msdask_flows.orchestration.markdown import as_text, markdown_table, printable
from msdask_flows.prediction.batch import Predictions
from msdask_flows.stages.drift import quality_table
from msdask_storage.documents import digest
from msdask_storage.store import Store

_MOST_IN_EVENT = 100
_TOP_PEAKS = 20
_TEST_COLUMNS = ["label", "term", "statistic", "p", "q_bh", "p_perm", "p_maxt"]

logger = logging.getLogger("msdask")


def show(key: str, description: str, *parts: str | pd.DataFrame) -> None:
    """Attach paragraphs and tables to the run. Only `description` may hold markup."""
    blocks = [as_text(p) if isinstance(p, str) else markdown_table(p) for p in parts if len(p)]
    try:
        create_markdown_artifact("\n\n".join(blocks), key=key, description=description)
    except httpx.HTTPError as error:
        logger.warning("Prefect did not take the artifact '%s': %s", key, error)


def emit(event: str, batch: str, message: str, **details: Any) -> None:
    resource = {
        "prefect.resource.id": f"msdask.batch.{digest(batch)}",
        "prefect.resource.name": batch,
    }
    payload = {"batch": batch, "message": message, **details}
    resource, payload = json.loads(printable(json.dumps([resource, payload], ensure_ascii=False)))
    emit_event(f"msdask.batch.{event}", resource=resource, payload=payload)


def publish_batch(store: Store, batch: str, stages: Mapping[str, str]) -> None:
    """A batch's quality as an artifact, and its rejections and drift as events."""
    state = store.ledger.state()
    quality = quality_table(store, stages.values()).reindex(columns=["id", "status", "reason"])
    judged = {row[0]: row[1:] for row in quality.itertuples(index=False)}
    own = [e for e in state.entries.values() if e.batch == batch and e.id not in state.replaced]
    if not own:
        return
    rows = []
    for entry in own:
        verdict = ("rejected", entry.problem) if entry.problem else judged.get(entry.id)
        if verdict and verdict[0] != "accepted":
            rows.append((entry.source, state.labels[entry.id].sample, *verdict))
    problems = pd.DataFrame(rows, columns=["source", "sample", "status", "reason"])
    rejected = problems.loc[problems["status"] == "rejected", ["source", "reason"]]
    drift = state.batches[batch].get("drift", [])
    counts = f"{len(own) - len(rejected)} accepted, {len(rejected)} rejected."
    show(
        "batch-quality", "Quality of the batch", counts, *(f"Drift: {d}." for d in drift), problems
    )
    if len(rejected):
        listed = rejected.head(_MOST_IN_EVENT).to_dict("records")
        emit("spectra-rejected", batch, f"Batch {batch}: {counts}", rejected=listed)
    if drift:
        emit("drifted", batch, f"Batch {batch} drifted: {'; '.join(drift)}.", drift=drift)


def publish_predictions(predictions: Predictions) -> None:
    table = predictions.samples[["sample", "class", "score", "reason", "note"]]
    show("predictions", "Predicted classes", predictions.sentence(), table)


def publish_analysis(analysis: Analysis) -> None:
    summary, overview, results = analysis.summary, analysis.overview, analysis.results
    counts = (
        f"{summary['spectra']['accepted']} accepted, {summary['spectra']['rejected']} rejected; "
        f"{summary['samples']} samples, {summary['peaks']} peaks."
    )
    qc = overview["qc"]
    problems = qc.loc[qc["status"].isin(["rejected", "flagged"]), ["source", "status", "reason"]]
    batches = analysis.tables().get("drift", pd.DataFrame()).iloc[::-1]
    show("quality", "Quality of the cohort", counts, *overview["cautions"], batches, problems)
    if "tests" in results:
        tests = results["tests"]["tests"]
        columns = [tests.columns[0], *(name for name in _TEST_COLUMNS if name in tests)]
        top = tests.nsmallest(_TOP_PEAKS, "p")[columns].dropna(axis=1, how="all")
        show("top-peaks", "The smallest p-values", *results["tests"].get("findings", []), top)
    if "classify" in results:
        result = results["classify"]
        tables = result["confusion"], result["fingerprint"]
        show("fingerprint", "Cross-validation and fingerprint", *result["findings"], *tables)
