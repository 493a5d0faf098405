"""The main job: ingest, analyse and write the outputs. Prefect runs it step by step."""

import logging
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from distributed import Client

from msdask.settings import Settings
from msdask_flows.analysis import Analysis, Step, analyse, directly
from msdask_flows.ingest.batch import Batch, Receipt, ingest
from msdask_flows.outputs import write_outputs
from msdask_storage.store import Store

logger = logging.getLogger("msdask")


@dataclass(frozen=True)
class Job:
    """Without a batch nothing is ingested; without an output folder nothing is analysed."""

    store: Store
    settings: Settings
    batch: Batch | None = None
    out: Path | None = None


@dataclass(frozen=True)
class Outcome:
    receipt: Receipt | None
    analysis: Analysis | None
    files: list[str]


def run_job(job: Job, client: Client, step: Step = directly) -> Outcome:
    store, receipt, analysis, files = job.store, None, None, []
    with store.writing():
        if job.batch:
            receipt = step("ingest", partial(ingest, store, job.settings, client, job.batch))
            announce_receipt(receipt)
        if job.out:
            analysis = analyse(store, job.settings, client, step=step)
    if analysis and job.out:
        files = step("report", partial(write_outputs, analysis, job.out))
    return Outcome(receipt, analysis, files)


def announce_receipt(receipt: Receipt) -> None:
    """Said at once: a later stage may fail for the very reason that these notes give."""
    parts = [
        f"{len(receipt.added)} new",
        *([f"{receipt.known} already stored"] if receipt.known else []),
        *([f"{receipt.relabelled} relabelled"] if receipt.relabelled else []),
        *([f"{len(receipt.rejected)} rejected"] if receipt.rejected else []),
    ]
    logger.info("Ingested: %s.", ", ".join(parts))
    for source, reason in receipt.rejected[:20]:
        logger.warning("Rejected %s: %s", source, reason)
    for note in receipt.notes:
        logger.warning("%s", note)
