"""Telling new measurements from known ones, copies and replacements."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from msdask.hashing import digest, spectrum_id
from msdask.labels import duplicate_of
from msdask.readers.sheets.sample_names import default_sample
from msdask_flows.ingest.stamps import is_read_otherwise, is_untouched
from msdask_storage.acquisitions import Kinship, are_told_apart
from msdask_storage.state import LOST, OVERWRITTEN, REPLACED, Entry, State

Row = dict[str, str]
"""A sheet's row for one measurement."""

Compare = Callable[[Sequence[tuple[Entry, Entry]]], Sequence[Kinship]]
"""Compares the values of each pair of an earlier and a later entry."""


@dataclass
class Arrivals:
    ids: list[str] = field(default_factory=list)
    """The id of each offered measurement."""
    new: dict[str, Entry] = field(default_factory=dict)
    """Those that start afresh have no batch yet."""
    rows: dict[str, Row] = field(default_factory=dict)
    """The sheet's rows by entry id, for new and known measurements."""
    replaced: dict[str, str | None] = field(default_factory=dict)
    heirs: dict[str, str] = field(default_factory=dict)
    """For each later copy, the entry whose labels it takes over."""
    amended: dict[str, dict[str, Any]] = field(default_factory=dict)
    continued: set[str] = field(default_factory=set)
    """The stored batches that these very files were."""
    reusing: list[str] = field(default_factory=list)
    """New measurements under the file name of another."""
    known: int = 0


def natural_id(entry: Entry) -> str:
    return spectrum_id(entry.content, entry.source, distinctive=entry.distinctive)


def identify(
    state: State, offered: Sequence[Entry], rows: Sequence[Row | None], compare: Compare
) -> Arrivals:
    """Give each offered measurement its id. A spectrum's id is the hash of its values."""
    judge = _Judge(state, offered, compare)
    arrivals = judge.arrivals
    arrivals.ids = [""] * len(offered)
    # Where a batch holds one spectrum twice, the copy that the sheet names counts.
    for position in sorted(range(len(offered)), key=lambda i: rows[i] is None):
        row = rows[position]
        arrivals.ids[position] = entry_id = judge.admit(offered[position], row)
        if row is not None:
            arrivals.rows[entry_id] = row
    judge.retire_other_readings()
    return arrivals


def _has_values(entry: Entry) -> bool:
    """False for what is unreadable, a duplicate, or as blank as a file that is still empty."""
    return entry.distinctive and not entry.problem


class _Judge:
    """Holds what the store has under the offered file names, and decides on each measurement."""

    def __init__(self, state: State, offered: Sequence[Entry], compare: Compare) -> None:
        self._state, self._offered, self.arrivals = state, offered, Arrivals()
        files = {entry.file for entry in offered}
        self._stored: dict[tuple[str, str], list[Entry]] = {}
        for entry in state.entries.values():
            if entry.file in files and not state.is_replaced(entry.id):
                self._stored.setdefault(entry.place, []).append(entry)
        self._kin = self._kinships(compare)
        self._has_news = any(e.content and not self._standing(natural_id(e)) for e in offered)
        self.arrivals.continued = self._continued_batches()
        self._contents: set[tuple[str, str, str]] = set()

    def _at_place(self, entry: Entry) -> list[Entry]:
        """The latest first."""
        return self._stored.get(entry.place, [])[::-1]

    def _standing(self, entry_id: str) -> Entry | None:
        stored = None if entry_id in self._state.replaced else self._state.entries.get(entry_id)
        return self.arrivals.new.get(entry_id) or stored

    def _kinships(self, compare: Compare) -> dict[tuple[str, str], tuple[Entry, Kinship]]:
        """Where new values come under the name of stored ones: those, and what the new are."""
        found, in_doubt = {}, []
        for entry in self._offered if self._stored else ():
            stored = self._at_place(entry)
            earlier = next(filter(_has_values, stored), None)
            if not earlier or not _has_values(entry) or self._standing(entry.content):
                continue
            if any(each.content == entry.content for each in stored):
                continue
            if is_read_otherwise(earlier, entry):
                found[entry.place] = earlier, Kinship.COPY
            elif earlier.id in self._state.replaced or are_told_apart(earlier, entry):
                found[entry.place] = earlier, Kinship.OTHER
            else:
                in_doubt.append((earlier, entry))
        for (earlier, entry), kin in zip(in_doubt, compare(in_doubt), strict=True):
            is_edited_table = kin is Kinship.PART and self._state.kind in ("peaks", "gels")
            found[entry.place] = earlier, Kinship.COPY if is_edited_table else kin
        return found

    def _continued_batches(self) -> set[str]:
        """A failed spot has no values to tell by, so the plate's other spots must."""
        proven: set[str] = set()
        votes: Counter[str] = Counter()
        for entry in self._offered if self._stored else ():
            for earlier in self._at_place(entry):
                if entry.content and earlier.content:
                    votes[earlier.batch] += 1 if earlier.content == entry.content else -1
                is_same = entry.content and entry.distinctive and earlier.content == entry.content
                if is_same or (entry.acquisition and entry.acquisition == earlier.acquisition):
                    proven.add(earlier.batch)
        proven |= set(+votes) | {earlier.batch for earlier, _ in self._kin.values()}
        unproven = {each.batch for stored in self._stored.values() for each in stored} - proven
        for entry in self._state.usable() if unproven else ():
            if entry.batch in unproven and entry.place not in self._stored:
                unproven.remove(entry.batch)
                proven |= {entry.batch} if is_untouched(entry) else set()
        return proven - {old.batch for old, kin in self._kin.values() if kin is Kinship.OTHER}

    def admit(self, entry: Entry, row: Row | None) -> str:
        twin = self._twin(entry)
        if twin and twin.id in self._state.replaced:
            return self._recover(twin, entry)
        if twin and entry.content and twin.centroided != entry.centroided:
            return self._add(entry._replace(id=digest(entry.content, entry.centroided)), twin)
        if twin:
            if (twin.stamp, twin.of) != (entry.stamp, entry.of):
                self.arrivals.amended[twin.id] = {"stamp": entry.stamp, "of": entry.of}
            self._retire_broken(entry, twin.id)
            return self._known(twin.id)
        entry = self._with_id(entry, row)
        earlier, kin = self._kin.get(entry.place, (None, None))
        gone = self._state.replaced.get(entry.id)
        if gone == LOST:
            return self._recover(self._state.entries[entry.id], entry)
        stays_gone = gone == OVERWRITTEN or (gone and entry.content and kin is not Kinship.COPY)
        if stays_gone or self._standing(entry.id):
            return self._known(entry.id)
        if kin is Kinship.PART:
            problem = "unreadable: it is a part of the stored spectrum, which is kept"
            entry = entry._replace(id=digest(entry.content, "part"), problem=problem)
        if entry.problem:
            return self._add_broken(entry)
        mended = self._retire_broken(entry, entry.id)
        if kin is Kinship.OTHER and not mended:
            self.arrivals.reusing.append(entry.id)
        return self._add(entry, earlier if kin is Kinship.COPY else mended)

    def _twin(self, entry: Entry) -> Entry | None:
        """The same values under the same name. Two failed spots are that by chance."""
        for earlier in self._at_place(entry):
            is_certain = (entry.content and entry.distinctive) or earlier.stamp == entry.stamp
            is_likely = not self._has_news or earlier.batch in self.arrivals.continued
            if earlier.content == entry.content and (is_certain or is_likely):
                return earlier
        return None

    def _with_id(self, entry: Entry, row: Row | None) -> Entry:
        entry = entry._replace(id=natural_id(entry), batch="")
        first = self._standing(entry.id)
        if first is None:
            return entry
        if first.place == entry.place and first.id not in self.arrivals.new:
            return entry._replace(id=digest(entry.content, entry.source, entry.stamp))
        if not entry.content:
            is_another = first.file != entry.file and self._has_news
            return entry._replace(id=digest(*entry.place, entry.stamp)) if is_another else entry
        if not entry.distinctive and first.file != entry.file and self._has_news:
            return entry._replace(id=digest(entry.content, *entry.place, entry.stamp))
        self._contents = self._contents or {(*each.place, each.content) for each in self._offered}
        both_offered = (*first.place, first.content) in self._contents
        if not both_offered and self._is_moved(first, entry, row):
            return entry
        problem = duplicate_of(first.source)
        return entry._replace(id=digest(entry.content, entry.source, "copy"), problem=problem)

    def _is_moved(self, first: Entry, entry: Entry, row: Row | None) -> bool:
        """Whether known values in another file are that file moved, or a copy of it."""
        label = self._state.labels.get(first.id)
        if first.source == entry.source or label is None:
            return first.source == entry.source
        if row is None:
            return default_sample(*entry.place) == default_sample(*first.place)
        return row["sample"] == label.sample or not label.from_sheet

    def _known(self, entry_id: str) -> str:
        self.arrivals.known += 1
        return entry_id

    def _recover(self, lost: Entry, entry: Entry) -> str:
        anew: dict[str, Any] = {"block": entry.block, "row": entry.row, "of": entry.of}
        return self._add(lost._replace(**anew, stamp=entry.stamp))

    def _add(self, entry: Entry, earlier: Entry | None = None) -> str:
        if entry.id in self._state.replaced:
            self.arrivals.replaced[entry.id] = None
        if earlier:
            entry = entry._replace(batch=earlier.batch)
            self.arrivals.replaced[earlier.id] = REPLACED
            self.arrivals.heirs[entry.id] = earlier.id
        if self._standing(entry.id):
            return self._known(entry.id)
        self.arrivals.new[entry.id] = entry
        return entry.id

    def _add_broken(self, entry: Entry) -> str:
        """A failed copy of a stored file replaces nothing, but is listed with its sample."""
        for earlier in self._at_place(entry)[:1]:
            if earlier.batch in self.arrivals.continued and not are_told_apart(earlier, entry):
                entry = entry._replace(batch=earlier.batch)
                self.arrivals.heirs[entry.id] = earlier.id
                self.arrivals.replaced |= {earlier.id: REPLACED} if earlier.problem else {}
        return self._add(entry)

    def _retire_broken(self, entry: Entry, entry_id: str) -> Entry | None:
        """Replace the failed copies of a file that now reads; give the latest."""
        broken = [
            earlier
            for earlier in (self._at_place(entry) if entry.content and entry.distinctive else ())
            if earlier.id != entry_id
            and not _has_values(earlier)
            and earlier.batch in self.arrivals.continued
            and not are_told_apart(earlier, entry)
        ]
        self.arrivals.replaced |= {earlier.id: REPLACED for earlier in broken}
        return broken[0] if broken else None

    def retire_other_readings(self) -> None:
        """A file that was unreadable, or is read with other settings, may now give other names."""
        read = {entry.file: entry for entry in self._offered if entry.content}
        ids = set(self.arrivals.ids)
        for earlier in (each for stored in self._stored.values() for each in stored):
            if earlier.id in ids or not (entry := read.get(earlier.file)):
                continue
            was_unreadable = not (earlier.content or earlier.name) and bool(entry.name)
            if was_unreadable or is_read_otherwise(earlier, entry):
                self.arrivals.replaced[earlier.id] = REPLACED
