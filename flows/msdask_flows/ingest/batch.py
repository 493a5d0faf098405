"""The ingest stage."""

import math
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

from distributed import Client

from msdask.errors import InputError, abbreviate
from msdask.labels import source_name
from msdask.readers.discovery import Discovery, find_files
from msdask.readers.sheets.sheet import Sheet, read_sheet
from msdask.sentences import Caution
from msdask.settings import Settings
from msdask_flows.ingest.barring import is_barred, remove_values, turn_away
from msdask_flows.ingest.identity import Arrivals, Row, identify
from msdask_flows.ingest.labelling import changed_labels, refuse_wholesale_renaming
from msdask_flows.ingest.listing import finish_search
from msdask_flows.ingest.matching import Assignment, assign_rows, match_entries, rows_by_batch
from msdask_flows.ingest.notes import alerts, disagreements, replacement_notes
from msdask_flows.ingest.reading import Reading, compare_values, read_measurements
from msdask_flows.ingest.reuse import sheet_id
from msdask_storage.state import Entry, Label, State
from msdask_storage.store import Store


@dataclass(frozen=True)
class Batch:
    """Files and a sheet that go into the store together. Either may be absent."""

    inputs: list[Path]
    files: list[Path]
    skipped: list[tuple[Path, str]]
    sheet: Sheet | None
    name: str | None = None
    """That of a delivery to the inbox, which may come again as it grows."""
    search: Discovery | None = None
    """If `files` are only the first: the search, for `ingest` to finish on workers."""


@dataclass(frozen=True)
class Receipt:
    """What became of a batch."""

    batch: str
    """Empty if all of it had been erased."""
    added: list[str]
    """The ids of the new spectra."""
    known: int
    relabelled: int
    rejected: list[tuple[str, str]]
    """Source and reason of each measurement that is unreadable or a duplicate."""
    notes: list[str] = field(default_factory=list)
    alerts: list[Caution] = field(default_factory=list)
    """Those of the notes that may mean that spectra are under a wrong name."""


def gather_batch(
    inputs: Sequence[Path],
    sheet: Path | None,
    settings: Settings,
    *,
    name: str | None = None,
    ignore: Collection[Path] = (),
    most: float = math.inf,
) -> Batch:
    """Find the files and read the sheet: all that can be checked without a store or workers."""
    if not inputs and sheet is None:
        raise InputError("Name the files or folders to ingest, or a sample sheet with --samples.")
    rows = read_sheet(sheet, settings.input) if sheet else None
    ignored = [*ignore, *filter(None, [sheet])]
    found = find_files(inputs, kind=settings.kind, ignore=ignored, most=most)
    if not (files := found.files) and inputs:
        skipped = abbreviate(f"{path.name} ({why})" for path, why in found.skipped)
        raise InputError(
            f"{abbreviate(inputs)}: no {settings.kind} found."
            + (f" Skipped: {skipped}." if skipped else "")
        )
    absolute = [Path(os.path.normpath(path.absolute())) for path in inputs]
    return Batch(absolute, files, found.skipped, rows, name, found if found.pending else None)


def ingest(
    store: Store,
    settings: Settings,
    client: Client,
    batch: Batch,
    *,
    relabel: bool = True,
) -> Receipt:
    """Store the batch with one commit, or with none if it holds nothing new.

    Without `relabel`, the sheet only adds what is missing, so that later corrections stand.
    """
    if batch.search:
        whole = finish_search(client, batch.search)
        batch = replace(batch, files=whole.files, skipped=whole.skipped, search=None)
    with store.writing():
        state = store.ledger.state()
        if state.kind not in (None, settings.kind):
            raise InputError(f"{store.location} holds {state.kind}, not {settings.kind}.")
        reading = _read(store, settings, client, batch)
        try:
            arrivals, name, assignment = _sort_out(store, client, batch, reading.entries)
        except InputError:
            remove_values(store, [each for each in reading.entries if is_barred(state, each)], {})
            raise
        reading.entries.clear()
        refused = turn_away(state, arrivals)
        remove_values(store, refused, arrivals.new)
        for key, row in () if relabel else arrivals.rows.items():
            if (label := state.labels.get(key)) and label.from_sheet:
                arrivals.rows[key] = row | label.values | {"sample": label.sample}
        labels = changed_labels(state, arrivals)
        if batch.name and batch.sheet:
            refuse_wholesale_renaming(state, labels, assignment.addressed, batch.sheet)
        changes = _changes(state, batch, name, arrivals, labels, assignment)
        before = state
        if any(changes.values()):
            state = store.ledger.commit("ingest", after=state, kind=settings.kind, **changes)
    found = [*alerts(before, state, arrivals, labels), *assignment.alerts, *_on_erased(refused)]
    new = arrivals.new.values()
    return Receipt(
        batch="" if refused and not (new or arrivals.known) else name,
        added=[entry.id for entry in new if not entry.problem],
        known=arrivals.known,
        relabelled=len(labels.keys() - arrivals.new.keys()),
        rejected=[(entry.source, state.problem(entry)) for entry in new if entry.problem],
        notes=[
            *reading.notes,
            *_notes(state, batch, arrivals, assignment),
            *replacement_notes(state, arrivals.replaced),
            *disagreements(state, labels),
            *found,
        ],
        alerts=found,
    )


def _read(store: Store, settings: Settings, client: Client, batch: Batch) -> Reading:
    reading = read_measurements(store, settings, client, batch.files, store.ledger.state())
    inputs, entries = [str(path) for path in batch.inputs], reading.entries
    for position, entry in enumerate(entries):
        entries[position] = entry._replace(source=source_name(*entry.place, inputs))
    if batch.files and not any(entry.content for entry in entries):
        causes = [f"{e.file}: {e.problem.removeprefix('unreadable: ')}" for e in entries]
        raise InputError(f"Nothing could be read. {abbreviate(causes, 3)}")
    return reading


def _sort_out(
    store: Store, client: Client, batch: Batch, offered: Sequence[Entry]
) -> tuple[Arrivals, str, Assignment]:
    """What is new, the batch that it goes into, and whose each of the sheet's rows is."""
    state, sheet = store.ledger.state(), batch.sheet
    rows: Sequence[Row | None] = [None] * len(offered)
    if sheet:
        matching = match_entries(sheet, rows_by_batch(sheet)[""], offered, batch.inputs)
        rows = matching.labels
    arrivals = identify(state, offered, rows, partial(compare_values, store, client))
    name = _batch_name(state, batch, arrivals)
    for key, entry in arrivals.new.items():
        arrivals.new[key] = entry._replace(batch=entry.batch or name)
    if not sheet:
        return arrivals, name, Assignment()
    assignment = assign_rows(state, arrivals, sheet, matching.unmatched_rows, batch.inputs)
    arrivals.rows = assignment.rows
    return arrivals, name, assignment


def _batch_name(state: State, batch: Batch, arrivals: Arrivals) -> str:
    """A delivery that grows stays one batch. Another plate under its name is another batch."""
    if not batch.name:
        base = (batch.inputs[0].name if len(batch.inputs) == 1 else "") or "batch"
        return state.free_batch_name(base)
    own = [name for name in state.batches if state.delivery_of(name) == batch.name]
    if continued := [name for name in own if name in arrivals.continued]:
        return continued[-1]
    if not arrivals.new:
        return own[-1] if own and batch.files else batch.name
    is_filled = any(entry.batch == batch.name for entry in state.entries.values())
    return state.free_batch_name(batch.name) if is_filled else batch.name


def _changes(
    state: State,
    batch: Batch,
    name: str,
    arrivals: Arrivals,
    labels: Mapping[str, Label],
    assignment: Assignment,
) -> dict[str, Any]:
    batches: dict[str, dict[str, Any]] = {}
    if files := {entry.file for entry in arrivals.new.values() if entry.batch == name}:
        now = datetime.now(UTC).isoformat(timespec="seconds")
        batches[name] = {"time": now, "inputs": _holding(batch.inputs[:20], files)}
        batches[name] |= {"delivery": batch.name} if batch.name not in (None, name) else {}
    awaited = {}
    if sheet := batch.sheet:
        described = (arrivals.new.get(k) or state.entries[k] for k in labels if k in arrivals.rows)
        known_as = sheet_id(sheet)
        for each in {entry.batch for entry in described}:
            sheets = {*state.batches.get(each, {}).get("sheets", ()), known_as}
            batches.setdefault(each, {})["sheets"] = sorted(sheets)
        samples = sorted(assignment.awaited) or None
        if state.awaited.get(str(sheet.path)) != samples:
            awaited[str(sheet.path)] = samples
    return {
        "entries": list(arrivals.new.values()),
        "labels": labels,
        "replaced": arrivals.replaced,
        "amended": arrivals.amended,
        "awaited": awaited,
        "batches": batches,
    }


def _holding(inputs: Iterable[Path], files: Collection[str]) -> list[str]:
    return [path for path in map(str, inputs) if any(file.startswith(path) for file in files)]


def _on_erased(refused: Sequence[Entry]) -> list[Caution]:
    text = (
        f"{len(refused)} spectra were not taken: they, or the sample or subject that the sheet "
        "gives them, were erased from this store. If they are new specimens, give them other "
        "names in their sheet. Otherwise delete their files."
    )
    return [Caution("erased-again", text)] if refused else []


def _notes(state: State, batch: Batch, arrivals: Arrivals, assignment: Assignment) -> list[str]:
    notes = []
    if batch.skipped:
        skipped = abbreviate(f"{path.name} ({why})" for path, why in batch.skipped)
        notes.append(f"Skipped {len(batch.skipped)} file(s): {skipped}.")
    bare = [key for key in arrivals.ids if key not in arrivals.rows and key in state.entries]
    if batch.sheet and bare and not assignment.alerts:
        listed = abbreviate((state.entries[key].source for key in bare), 20)
        notes.append(f"{len(bare)} spectra have no row in the sheet: {listed}.")
    if batch.sheet and (unmatched := assignment.unmatched):
        listed = abbreviate(map(batch.sheet.describe_row, unmatched), 20)
        notes.append(f"{len(unmatched)} row(s) of the sheet have no spectrum: {listed}.")
    return notes
