"""The main job: ingest, analyse and write the outputs. Prefect runs it step by step."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from distributed import Client

from msdask.errors import InputError
from msdask.settings import Settings
from msdask_flows.analysis import Analysis, Step, analyse, directly
from msdask_flows.faults import RunCancelled, explain
from msdask_flows.ingest.batch import Batch, Receipt, gather_batch, ingest
from msdask_flows.ingest.listing import LISTED_BY_CLIENT
from msdask_flows.notices import note_analysis
from msdask_flows.outputs import prepare_folder, write_outputs
from msdask_flows.preflight import check_first_sheet
from msdask_flows.workflows import analysis_stages, check_preset
from msdask_storage.state import ONE_OFF
from msdask_storage.store import Store

logger = logging.getLogger("msdask")


@dataclass(frozen=True)
class Outcome:
    """What a job did. `msdask_storage.open_cohort` reads the results themselves."""

    receipt: Receipt | None
    """What became of the batch, if one was ingested."""
    analysis: Analysis | None
    files: list[str]
    """The names of the files written to the output folder."""

    @property
    def summary(self) -> dict[str, Any]:
        """As in summary.json, with `findings` and `cautions`; empty if nothing was analysed."""
        return self.analysis.summary if self.analysis else {}

    def __repr__(self) -> str:
        parts = [f"{len(self.receipt.added)} new spectra"] if self.receipt else []
        if summary := self.summary:
            parts += [f"{summary['samples']} samples", f"{summary['peaks']} peaks"]
            parts += [f"{len(summary['cautions'])} caution(s)", f"{len(self.files)} files"]
        return f"<Outcome: {', '.join(parts)}>"


@dataclass(frozen=True)
class Job:
    """Without a batch nothing is ingested; without an output folder nothing is analysed."""

    store: Store
    settings: Settings
    batch: Batch | None = None
    out: Path | None = None
    name: str | None = None
    """The analysis's name in the store. Default: the preset's."""

    def run(self, client: Client, step: Step) -> Outcome:
        return run_job(self, client, step)


def prepare_job(
    store: str | Path,
    settings: Settings,
    *,
    inputs: Sequence[Path] | None = None,
    samples: str | Path | None = None,
    batch: str | None = None,
    out: str | Path | None = None,
    config: str | Path | None = None,
) -> Job:
    """Check all that can be checked without workers. With `inputs` None, nothing is ingested."""
    check_preset(settings)
    files, folder = None, None if out is None else Path(out)
    if inputs is not None:
        ignore = [Path(each) for each in (store, config) if each]
        sheet = Path(samples) if samples else None
        files = gather_batch(
            inputs, sheet, settings, name=batch, ignore=ignore, most=LISTED_BY_CLIENT
        )
    if folder and folder.resolve().is_relative_to(Path(store).resolve()):
        raise InputError(f"--out {folder} lies inside the store. Choose a folder of its own.")
    if files and folder and not Store(store).exists():
        check_first_sheet(files.sheet, settings)
    opened = Store.open(store, create=bool(files and files.files))
    opened.ledger.state()  # Read while the workers start.
    if folder:
        prepare_folder(folder)
        analysis_stages(settings)  # Imports them while the workers start.
    return Job(opened, settings, files, folder)


def run_job(job: Job, client: Client, step: Step = directly) -> Outcome:
    store, receipt, analysis, files = job.store, None, None, []
    with store.results.remembering():
        with store.writing():
            if job.batch:
                receipt = step("ingest", partial(ingest, store, job.settings, client, job.batch))
                announce_receipt(receipt)
            if job.out:
                analysis = _analyse(job, client, step)
        if analysis and job.out:
            files = step("report", partial(write_outputs, analysis, job.out))
    return Outcome(receipt, analysis, files)


def _analyse(job: Job, client: Client, step: Step) -> Analysis:
    name = job.name or job.settings.preset
    try:
        analysis = analyse(job.store, job.settings, client, name=name, step=step)
    except Exception as error:
        if not (isinstance(error, RunCancelled) or name.startswith(ONE_OFF)):
            note_analysis(job.store, name, explain(error))
        raise
    note_analysis(job.store, name, None)
    return analysis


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
