"""Deciding whose a sheet is, when several plates have come under one name.

Its paths fit them all, so it is recognised by the samples that it names. In doubt it labels none.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, takewhile
from pathlib import Path

from msdask.errors import abbreviate
from msdask.hashing import digest
from msdask.readers.sheets.sample_names import stem
from msdask.readers.sheets.sheet import Sheet
from msdask.readers.spots import parse_spot
from msdask.sentences import Caution
from msdask_flows.ingest.identity import Arrivals, Row
from msdask_storage.state import Entry, State

STORED_BATCH = "stored_batch"
"""The column by which a sheet says whose a row is."""

Place = tuple[str, str]


@dataclass
class Routing:
    rows: dict[str, Row]
    alerts: list[Caution] = field(default_factory=list)
    spare: list[Row] = field(default_factory=list)
    """Rows that fit only a spectrum of another plate than the sheet's."""


def sheet_id(sheet: Sheet) -> str:
    return digest(sheet.rows)


def route_rows(
    state: State, arrivals: Arrivals, rows: dict[str, Row], sheet: Sheet, inputs: Sequence[Path]
) -> Routing:
    """Give each of the rows, which were matched by file name, to the right entry of that name."""

    def entry(entry_id: str) -> Entry:
        return arrivals.new.get(entry_id) or state.entries[entry_id]

    routing = Routing(dict(rows))
    if not state.entries:
        return routing
    by_place = {entry(entry_id).place: row for entry_id, row in rows.items()}
    files = {file for file, _ in by_place}
    named: dict[Place, list[Entry]] = {}
    stored = (each for each in state.entries.values() if each.file in files)
    for each in chain(stored, arrivals.new.values()):
        is_gone = arrivals.replaced.get(each.id, state.is_replaced(each.id))
        if each.place in by_place and not is_gone:
            same = named.setdefault(each.place, [])
            same += [] if each.id in (other.id for other in same) else [each]
    offered = set(arrivals.ids)
    rivals_of: dict[str, set[str]] = {}
    for batches in _rivals(named.values()):
        rivals_of |= dict.fromkeys(batches, batches)
        entries = [each for same in named.values() for each in same if each.batch in batches]
        rivals = _Rivals(state, entries, by_place, offered)
        is_enclosed = any(map(sheet.path.is_relative_to, inputs))
        _route(routing, rivals, rivals.owner(sheet, is_enclosed), sheet)
    everyone = _Rivals(state, list(chain.from_iterable(named.values())), by_place, offered)
    _spare_other_plates(routing, everyone, rivals_of, sheet, inputs)
    return routing


def _spare_other_plates(
    routing: Routing,
    everyone: "_Rivals",
    rivals_of: dict[str, set[str]],
    sheet: Sheet,
    inputs: Sequence[Path],
) -> None:
    """A row for a spot that the sheet's plate lacks may fit another plate of that name."""
    known_as = sheet_id(sheet)
    for batch in everyone.batches:
        if not (entries := [each for each in everyone.of(batch) if each.id in routing.rows]):
            continue
        if everyone.is_of_earlier_plate(known_as, batch, rivals_of.get(batch, set()), inputs):
            _withhold(routing, entries, [batch], sheet)
        for entry in filter(everyone.would_be_renamed, entries):
            is_inside = any(map(Path(entry.file).is_relative_to, inputs))  # Others are there now.
            if is_inside or everyone.is_of_later_plate(known_as, batch):
                routing.spare.append(routing.rows.pop(entry.id))


def _rivals(named: Iterable[list[Entry]]) -> Iterator[set[str]]:
    """The sets of batches that share file names."""
    links = {frozenset(e.batch for e in same) for same in named if any(e.content for e in same[1:])}
    while links:
        batches = set(links.pop())
        while joined := {link for link in links if link & batches}:
            batches, links = batches.union(*joined), links - joined
        yield batches


class _Rivals:
    """Batches that share file names, with their entries that a sheet's rows fit."""

    def __init__(
        self, state: State, entries: list[Entry], rows: dict[Place, Row], offered: set[str]
    ) -> None:
        self._state, self.entries, self.rows = state, entries, rows
        self._offered = offered
        self._by_batch: dict[str, list[Entry]] = {}
        for entry in entries:
            self._by_batch.setdefault(entry.batch, []).append(entry)
        arrival = {name: number for number, name in enumerate(state.batches)}
        self.batches = sorted(self._by_batch, key=lambda name: arrival.get(name, len(arrival)))
        delivered = {entry.batch for entry in entries if entry.id in offered}
        self.delivered = [name for name in self.batches if name in delivered]

    def agrees(self, entry: Entry) -> bool:
        return self._sample(entry) == self.rows[entry.place]["sample"]

    def would_be_renamed(self, entry: Entry) -> bool:
        """Although its file is not among those offered."""
        return not (entry.id in self._offered or self._sample(entry) is None or self.agrees(entry))

    def _sample(self, entry: Entry) -> str | None:
        label = self._state.labels.get(entry.id)
        return label.sample if label and label.from_sheet else None

    def of(self, batch: str) -> list[Entry]:
        return self._by_batch.get(batch, [])

    def _fit(self, batch: str, sheet: str) -> float:
        share = sum(map(self.agrees, self.of(batch))) / max(1, len(self.of(batch)))
        has_labelled_it = sheet in self._state.batches.get(batch, {}).get("sheets", ())
        return share if share > 0.5 else 0.5 * has_labelled_it

    def _lacks_sheet(self, batch: str) -> bool:
        is_excluded = batch in self._state.excluded_batches
        return not is_excluded and not any(map(self._sample, self.of(batch)))

    def owner(self, sheet: Sheet, is_enclosed: bool) -> str | None:
        known_as = sheet_id(sheet)
        waiting = list(filter(self._lacks_sheet, self.batches))
        fits = {batch: self._fit(batch, known_as) for batch in reversed(self.batches)}
        best = max(fits, key=fits.__getitem__)
        if fits[best]:
            # A later plate may just have the same sample names.
            later = self.batches[self.batches.index(best) + 1 :]
            return best if best in self.delivered or not set(later) & set(waiting) else None
        if not self.delivered:
            return waiting[0] if waiting == self.batches[-1:] else None
        last = self.delivered[-1]
        came_together = is_enclosed or last not in self._state.batches
        return last if came_together or not set(waiting) - {last} else None

    def is_of_earlier_plate(
        self, sheet: str, batch: str, rivals: set[str], inputs: Sequence[Path]
    ) -> bool:
        """Whether a plate that was in the batch's folder, but on other spots, had this sheet.

        A folder may also be emptied and filled with ever new names, all in one sheet. So the batch
        must have `rivals`, or have come to the inbox with nothing but spots for names.
        """
        if any(map(self._sample, self.of(batch))):
            return False
        known = self._state.batches
        folders = set(known.get(batch, {}).get("inputs", map(str, inputs)))
        for other in takewhile(lambda name: name != batch, known):
            facts = known[other]
            if other in (*rivals, *self.delivered) or folders.isdisjoint(facts.get("inputs", ())):
                continue
            if rivals and self._fit(other, sheet):
                return True
            is_target = facts.keys() & {"inbox", "delivery"} and all(map(_is_spot, self.of(batch)))
            if is_target and sheet in facts.get("sheets", ()):
                return True
        return False

    def is_of_later_plate(self, sheet: str, batch: str) -> bool:
        """Whether the sheet is not the batch's, and also fits one that took its place."""
        later = self.batches[self.batches.index(batch) + 1 :]
        deliveries = {self._state.batches.get(name, {}).get("delivery") for name in later}
        return self._state.delivery_of(batch) in deliveries and not self._fit(batch, sheet)


def _is_spot(entry: Entry) -> bool:
    """Whether its path, such as `T1/0_A1/1`, names a position straight after the plate."""
    return any(parse_spot(stem(part)) for part in entry.source.split("/")[1:2])


def _withhold(routing: Routing, entries: list[Entry], batches: list[str], sheet: Sheet) -> None:
    for entry in entries:
        routing.rows.pop(entry.id, None)
    text = (
        f"{sheet.path.name} was not applied to {abbreviate(batches)}. Other plates came under the "
        "same name, and it may be the sheet of an earlier one. Give each plate its own sheet, or "
        f"add a column `{STORED_BATCH}` that names the sheet's batch."
    )
    routing.alerts.append(Caution("sheet-not-applied", text))


def _route(routing: Routing, rivals: _Rivals, owner: str | None, sheet: Sheet) -> None:
    if owner is None:
        _withhold(routing, rivals.entries, rivals.batches, sheet)
        return
    for entry in rivals.entries:
        routing.rows.pop(entry.id, None)
    # While its plate is still there, single spots may have been measured anew.
    start = rivals.batches.index(owner)
    takers = rivals.batches[start : None if owner in rivals.delivered else start + 1]
    chosen: dict[Place, Entry] = {}
    for entry in rivals.entries:
        earlier = chosen.get(entry.place)
        if entry.batch in takers and (
            rivals.agrees(entry) or not (earlier and rivals.agrees(earlier))
        ):
            chosen[entry.place] = entry
    routing.rows |= {entry.id: rivals.rows[place] for place, entry in chosen.items()}
    routing.spare += [rivals.rows[e.place] for e in rivals.entries if e.place not in chosen]
