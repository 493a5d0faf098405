"""Turning a sheet's rows into samples, replicate slots and factors."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache
from itertools import chain, filterfalse

from msdask.errors import InputError
from msdask.readers.sheets.sample_names import default_sample
from msdask.readers.sheets.sheet import Sheet
from msdask.readers.sheets.spellings import check_labels
from msdask_flows.ingest.identity import Arrivals
from msdask_flows.ingest.reuse import STORED_BATCH
from msdask_storage.state import Entry, Label, State

# The ledger has these columns already; a sheet's own column of that name is kept beside them.
_RENAMED = {"id": "id_label", "source": "source_label"}
_FREE_TEXT = ("note", "comment", "remark", "description")


def changed_labels(state: State, arrivals: Arrivals) -> dict[str, Label]:
    """Labels for the new entries, and for known ones that the sheet now describes differently."""
    names = DefaultNames(state, (row["sample"] for row in arrivals.rows.values()))
    labels, values_of = {}, lru_cache(1024)(_values)  # Most rows say the same, and share a dict.
    for entry_id in chain(arrivals.new, filterfalse(arrivals.new.__contains__, arrivals.rows)):
        if arrivals.replaced.get(entry_id):
            continue
        before = state.labels.get(arrivals.heirs.get(entry_id, entry_id))
        if row := arrivals.rows.get(entry_id):
            values = values_of(*(cell for cell in row.items() if cell[0] != "sample"))
            label = _from_row(row["sample"], values, before)
        else:
            label = before or names.label(arrivals.new[entry_id])
        if entry_id in arrivals.new or label != before:
            labels[entry_id] = label
    if labels:
        labels = with_slots(state, arrivals, labels)
        _check_spelling(
            [*labels.values(), *(v for k, v in state.labels.items() if k not in labels)]
        )
    return labels


def _from_row(sample: str, values: dict[str, str], before: Label | None) -> Label:
    if before is None or before.sample != sample:
        return Label(sample, -1, values, True)
    same_slot = values.get("replicate") in (None, before.values.get("replicate"))
    return Label(before.sample, before.slot if same_slot else -1, before.values | values, True)


def _values(*cells: tuple[str, str]) -> dict[str, str]:
    return {_RENAMED.get(name, name): value for name, value in cells}


class DefaultNames:
    """Unlabelled spectra of one name on two plates must not become replicates of one sample."""

    def __init__(self, state: State, also_taken: Iterable[str] = ()) -> None:
        self._taken = {label.sample for label in state.labels.values()}.union(also_taken)
        self._given: dict[tuple[str, str, str], str] = {}

    def label(self, entry: Entry) -> Label:
        name = default_sample(*entry.place, entry.facts)
        folder = "" if entry.sample else entry.file.rpartition(name.split("/")[0])[0]
        key = entry.batch, folder, name
        if key not in self._given:
            choices = (name, f"{entry.batch}/{name}", entry.source, f"{name}/{entry.id}")
            self._given[key] = next(choice for choice in choices if choice not in self._taken)
            self._taken.add(self._given[key])
        return Label(self._given[key], -1, {}, False)


def with_slots(state: State, arrivals: Arrivals, labels: dict[str, Label]) -> dict[str, Label]:
    """A spectrum takes the slot its replicate number names if that is free, else the first free."""
    touched = {label.sample for label in labels.values()}
    stored = (e for e in state.usable() if e.id in labels or state.labels[e.id].sample in touched)
    entries = chain(stored, arrivals.new.values())
    usable = {e.id for e in entries if not e.problem and not arrivals.replaced.get(e.id)}
    others = [state.labels[key] for key in usable if key not in labels]
    sizes = Counter(label.sample for label in others)
    sizes.update(label.sample for key, label in labels.items() if key in usable)
    occupied: dict[str, int] = defaultdict(int)  # A bit for each slot.
    for label in others:
        occupied[label.sample] |= 1 << label.slot if label.slot >= 0 else 0
    # Numbers that run on through the whole study would make a cube of mostly empty cells.
    highest = max([8, *sizes.values()])
    highest = max([highest, *(label.slot + 1 for label in state.labels.values())])

    def wanted(label: Label) -> int:
        number = label.values.get("replicate", "")
        named = int(number) - 1 if number.isdecimal() and 0 < int(number) <= highest else -1
        return label.slot if label.slot >= 0 else named

    placed = dict(labels)
    for key in sorted(labels, key=lambda k: wanted(labels[k]) < 0):
        label, slot = labels[key], -1
        if key in usable:
            taken, slot = occupied[label.sample], wanted(label)
            if slot < 0 or taken >> slot & 1:
                slot = (~taken & (taken + 1)).bit_length() - 1  # The lowest bit that is not set.
            occupied[label.sample] |= 1 << slot
        placed[key] = Label(label.sample, slot, label.values, label.from_sheet)
    return {key: label for key, label in placed.items() if label != state.labels.get(key)}


def _check_spelling(labels: Collection[Label]) -> None:
    columns: dict[str, set[str]] = {
        "sample": {label.sample for label in labels if label.from_sheet}
    }
    for label in labels:
        for name, value in label.values.items():
            columns.setdefault(name, set()).add(value)
    where = "This sheet and the store's earlier ones"
    check_labels(sorted(columns), column="the header", where=where)
    for name, values in columns.items():
        if not name.lower().startswith(_FREE_TEXT):
            check_labels(sorted(values), column=name, where=where)


def refuse_wholesale_renaming(
    state: State, labels: Mapping[str, Label], addressed: Collection[str], sheet: Sheet
) -> None:
    """In an inbox, such a sheet is more likely ahead of the next plate of the same name."""
    renamed: dict[str, dict[str, str]] = {}
    for key in labels.keys() & state.labels.keys():
        before = state.labels[key]
        if before.from_sheet and before.sample != labels[key].sample:
            renamed.setdefault(state.entries[key].batch, {})[before.sample] = labels[key].sample
    for batch in renamed.keys() - addressed:
        samples = {state.labels[e.id].sample for e in state.entries.values() if e.batch == batch}
        strangers = sum(name not in samples for name in renamed[batch].values())
        if strangers > max(1, len(samples) / 2):
            raise InputError(
                f"{sheet.path.name} would give new names to {strangers} of the {len(samples)} "
                f"samples of batch {batch}. If it is for a plate still to come, it will be taken "
                f"with that plate. If it is a correction, add a column `{STORED_BATCH}` that says "
                f"{batch}."
            )
