"""Taking one complete delivery: ingest it, judge its quality, and record what became of it."""

import logging
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

from distributed import Client

from msdask.errors import InputError
from msdask.hashing import digest
from msdask.readers.discovery import find_files
from msdask.readers.sheets.sample_names import stem
from msdask.sentences import Caution
from msdask.settings import Settings
from msdask_flows.analysis import Step, run_stages
from msdask_flows.curation.erased_names import without_erased_names
from msdask_flows.inbox.deliveries import erased_delivery
from msdask_flows.inbox.sheets import is_sheet, own_sheet
from msdask_flows.inbox.watch import Arrival
from msdask_flows.ingest.batch import Batch, Receipt, gather_batch, ingest
from msdask_flows.study import announce_receipt
from msdask_flows.workflows import quality_stages
from msdask_storage.store import Store

_COHORT_SHEET = "samples"

logger = logging.getLogger("msdask")


@dataclass(frozen=True)
class Intake:
    batch: Batch
    receipt: Receipt
    stages: dict[str, str] = field(default_factory=dict)


def is_cohort_sheet(path: Path) -> bool:
    """Only a sheet named so labels the whole cohort. Another may just be ahead of its batch."""
    return stem(path.name).lower().startswith(_COHORT_SHEET)


def is_wanted(arrival: Arrival, settings: Settings) -> bool:
    """False for a stray file, and for a sheet whose batch has not come."""
    path = arrival.delivery.path
    if path.is_dir() or (is_cohort_sheet(path) and is_sheet(path, settings)):
        return True
    return path.is_file() and bool(find_files([path], kind=settings.kind).files)


def take(store: Store, settings: Settings, client: Client, arrival: Arrival, step: Step) -> Intake:
    """The delivery is not yet recorded as taken, so that an interrupted intake is repeated."""
    with store.writing():
        batch = step("find files", partial(_gather, settings, arrival))
        name, sheet = arrival.delivery.name, digest(batch.sheet.rows) if batch.sheet else None
        # A sheet that comes again with a mended file must not undo later corrections.
        is_news = sheet != store.ledger.state().batches.get(name, {}).get("sheet")
        receipt = step("ingest", partial(ingest, store, settings, client, batch, relabel=is_news))
        announce_receipt(receipt)
        if not receipt.batch:
            _commit(store, erased_delivery(arrival.signature), {"erased": True})
            return Intake(batch, receipt)
        if is_news:
            _commit(store, name, {"sheet": sheet})
        if batch.files:
            more = _label_from_cohort_sheets(store, settings, client, batch, step)
            receipt = replace(receipt, alerts=[*receipt.alerts, *more])
        if not batch.files or not store.ledger.state().included():
            return Intake(batch, receipt)
        stages = run_stages(store, settings, client, quality_stages(settings), step)
    return Intake(batch, receipt, stages)


def _gather(settings: Settings, arrival: Arrival) -> Batch:
    delivery = arrival.delivery
    if is_sheet(delivery.path, settings):
        return gather_batch([], delivery.path, settings, name=delivery.name)
    sheet = own_sheet(delivery, settings)
    inside = delivery.path.iterdir() if delivery.path.is_dir() else []
    ignore = [*filter(delivery.is_marker, inside), *([sheet.path] if sheet else [])]
    batch = gather_batch([delivery.path], None, settings, name=delivery.name, ignore=ignore)
    return replace(batch, sheet=sheet)


def _label_from_cohort_sheets(
    store: Store, settings: Settings, client: Client, batch: Batch, step: Step
) -> list[Caution]:
    """Add the labels that were waiting for this batch in the inbox's sheets; give the alerts."""
    alerts = []
    for name, facts in store.ledger.state().batches.items():
        path = batch.inputs[0].parent / name
        if facts.get("inbox") and is_cohort_sheet(path) and is_sheet(path, settings):
            try:
                sheet = gather_batch([], path, settings, name=name)
                label = partial(ingest, store, settings, client, sheet, relabel=False)
                announce_receipt(receipt := step("label", label))
                alerts += receipt.alerts
            except InputError as error:
                logger.warning("%s", error)
            else:
                if facts.get("error"):
                    _commit(store, name, {"error": None})
    return alerts


def record(store: Store, arrival: Arrival, error: str | None, *, final: bool = True) -> None:
    """Note the outcome in the ledger. If it is `final`, only a change brings the batch back."""
    name = arrival.delivery.name
    with store.writing():
        state = store.ledger.state()
        if erased_delivery(arrival.signature) in state.batches:
            return
        known = state.batches.get(name, {})
        facts: dict[str, Any] = {"error": error and without_erased_names(state, error)}
        if "time" not in known:
            facts["time"] = datetime.now(UTC).isoformat(timespec="seconds")
        if final:
            batches = {each for each in state.batches if state.delivery_of(each) == name}
            own = [e for e in state.entries.values() if e.batch in batches]
            unreadable = any(not e.content and e.id not in state.replaced for e in own)
            seen = {"signature": arrival.signature, "stamp": arrival.stamp}
            facts["inbox"] = {**seen, "unreadable": unreadable}
        if any(known.get(key) != value for key, value in facts.items()):
            _commit(store, name, facts)


def forget(store: Store, batch: str) -> None:
    """Have the inbox take a batch again, though it has not changed."""
    with store.writing():
        _commit(store, store.ledger.state().delivery_of(batch), {"inbox": None})


def _commit(store: Store, batch: str, facts: dict[str, Any]) -> None:
    store.ledger.commit("inbox", after=store.ledger.state(), batches={batch: facts})
