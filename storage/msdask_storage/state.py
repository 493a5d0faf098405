"""The cohort as the ledger's commits add up to it."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import count
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar

from msdask.sentences import Reason
from msdask_storage.conflicts import conflicting_samples

T = TypeVar("T")

ONE_OFF = "runs/"
"""How the names of analyses that were started from the Prefect UI begin."""

LOST = "lost: its stored values were damaged. Ingest its file again"
REPLACED = "replaced: a completed or corrected copy of it came later"
OVERWRITTEN = "overwritten: other values came under its file name, and msdask 0.1 set it aside"
_FORMAT_1 = {
    "its file came again with other content": OVERWRITTEN,
    "lost from the store: ingest its file again": LOST,
}

FACTS = ("mode", "polarity", "instrument", "target", "spot", "sample", "acquisition")
"""What an entry keeps of its acquisition's metadata."""
_OUTDATING = ("entries", "labels", "replaced", "excluded", "excluded_batches", "erased")
_PLAIN = ("excluded", "excluded_batches", "awaited", "recipes", "analyses", "barred", "erasures")


class Entry(NamedTuple):
    """One measurement that was offered to the store, usable or not."""

    id: str
    batch: str
    source: str
    """The short name shown to users."""
    file: str
    name: str
    stamp: str
    """Changes when the file, or the way it is read, does."""
    of: int = 1
    """How many measurements the file held."""
    content: str = ""
    distinctive: bool = True
    """False for values, such as all zeros, that two measurements can have by chance."""
    block: str = ""
    row: int = 0
    acquired: str = ""
    problem: str = ""
    """Why it takes no part, as `code: text`."""
    code: str = ""
    """The reader's more exact code for the problem."""
    centroided: bool | None = None
    mode: str = ""
    polarity: str = ""
    instrument: str = ""
    target: str = ""
    spot: str = ""
    sample: str = ""
    """The name that the instrument's own files give."""
    acquisition: str = ""
    """The instrument's own id for the measurement."""

    @property
    def place(self) -> tuple[str, str]:
        return self.file, self.name

    @property
    def facts(self) -> dict[str, str]:
        return {name: fact for name in FACTS if (fact := getattr(self, name))}


class Label(NamedTuple):
    """Which sample a measurement belongs to, and what the sheet says about it."""

    sample: str
    slot: int
    """Its place on the cube's replicate axis, from 0; -1 if it has none."""
    values: dict[str, str]
    from_sheet: bool


@dataclass(frozen=True)
class State:
    """A snapshot: later commits make a new one."""

    commits: int = 0
    version: int = 0
    """The number of the last commit that changed spectra, labels, exclusions or recipes."""
    kind: str | None = None
    entries: dict[str, Entry] = field(default_factory=dict)
    labels: dict[str, Label] = field(default_factory=dict)
    replaced: dict[str, str] = field(default_factory=dict)
    """Entries that were replaced or lost: why each no longer counts, as `code: text`."""
    excluded: dict[str, str] = field(default_factory=dict)
    """Samples left out of analyses, and why."""
    excluded_batches: dict[str, str] = field(default_factory=dict)
    awaited: dict[str, list[str]] = field(default_factory=dict)
    """For each sample sheet, the samples in rows that matched no spectrum when it was last read."""
    batches: dict[str, dict[str, Any]] = field(default_factory=dict)
    recipes: dict[str, str] = field(default_factory=dict)
    """The frozen recipe for each hash of settings."""
    analyses: dict[str, dict[str, Any]] = field(default_factory=dict)
    """The latest analysis under each name."""
    earlier_analyses: dict[str, str] = field(default_factory=dict)
    """The key of the analysis before the latest, under each name."""
    barred: dict[str, str] = field(default_factory=dict)
    """Hashes of the spectra and names that were erased, with the erasure's number."""
    erasures: dict[str, dict[str, Any]] = field(default_factory=dict)

    def derived(self, key: Hashable, make: Callable[[], T]) -> T:
        """What `make` gives, kept until spectra, labels or exclusions change. Do not alter it."""
        if key not in self._derived:
            self._derived[key] = make()
        return self._derived[key]

    @cached_property
    def _derived(self) -> dict[Hashable, Any]:
        return {}

    def problem(self, entry: Entry) -> Reason:
        """Why no analysis can use the entry; empty if it is sound."""
        if text := self.replaced.get(entry.id):
            return Reason(text.partition(":")[0], text)
        return Reason(entry.code or entry.problem.partition(":")[0], entry.problem)

    def is_replaced(self, entry_id: str) -> bool:
        """Whether another entry stands in its place. For a lost one, none does."""
        return self.replaced.get(entry_id, LOST) != LOST

    def verdict(self, entry: Entry) -> tuple[str, Reason] | None:
        """The status and reason of an entry that the ledger keeps out of analyses."""
        if entry.problem or entry.id in self.replaced:
            return "replaced" if self.is_replaced(entry.id) else "rejected", self.problem(entry)
        sample = self.labels[entry.id].sample
        if sample in self.excluded:
            return "excluded", Reason("excluded", self.excluded[sample] or "the sample is excluded")
        if batch := self.excluded_batch(entry):
            why = self.excluded_batches[batch] or f"batch {batch} is excluded"
            return "excluded", Reason("excluded", why)
        if conflict := self.held_back.get(sample):
            return "excluded", Reason("held-back", f"held back: {conflict}")
        return None

    def excluded_batch(self, entry: Entry) -> str:
        """The excluded batch that holds the entry: one of the ledger's, or else of a sheet's."""
        if entry.batch in self.excluded_batches:
            return entry.batch
        named = self.labels[entry.id].values.get("batch", "")
        return named if named in self.excluded_batches and named not in self.batches else ""

    @cached_property
    def held_back(self) -> dict[str, str]:
        """Samples that two batches describe differently, with the difference."""
        entries: Iterable[Entry] = self._usable
        if self.excluded_batches:
            entries = (entry for entry in entries if not self.excluded_batch(entry))
        found = conflicting_samples([(entry.batch, self.labels[entry.id]) for entry in entries])
        return {sample: why for sample, why in found.items() if sample not in self.excluded}

    def sources_with(self, code: str) -> list[str]:
        """The sources of the entries whose problem has this code."""
        troubled = (e for e in self.entries.values() if e.problem or e.id in self.replaced)
        return [entry.source for entry in troubled if self.problem(entry).code == code]

    def included(self) -> list[Entry]:
        """The usable entries that are neither excluded nor held back."""
        if not (self.excluded or self.excluded_batches or self.held_back):
            return self.usable()
        return [entry for entry in self._usable if not self.verdict(entry)]

    def usable(self) -> list[Entry]:
        """The entries that were read, are no duplicates and have not been replaced."""
        return list(self._usable)

    @cached_property
    def _usable(self) -> list[Entry]:
        entries = self.entries.values()
        return [entry for entry in entries if not (entry.problem or entry.id in self.replaced)]

    def delivery_of(self, batch: str) -> str:
        """The name under which a batch came to the inbox."""
        return self.batches[batch].get("delivery", batch)

    def free_batch_name(self, base: str) -> str:
        names = (f"{base}-{number}" if number > 1 else base for number in count(1))
        return next(name for name in names if name not in self.batches)

    def analyses_by_precedence(self) -> list[str]:
        """The latest first, but one-off runs after all others."""
        commits = {name: record["commit"] for name, record in self.analyses.items()}
        return sorted(commits, key=lambda name: (name.startswith(ONE_OFF), -commits[name]))

    def samples_without_spectra(self) -> list[str]:
        named = {sample for samples in self.awaited.values() for sample in samples}
        return sorted(named - {label.sample for label in self.labels.values()}) if named else []

    def after(self, commits: Iterable[Mapping[str, Any]]) -> "State":
        tables = _Tables(self)
        number, version, kind = self.commits, self.version, self.kind
        for commit in commits:
            number += 1
            kind = kind or commit.get("kind")
            if _apply(tables, commit):
                version = number
        changed: dict[str, Any] = tables
        state = replace(self, commits=number, version=version, kind=kind, **changed)
        if version == self.version and "entries" not in tables:
            derived = vars(self).keys() - {each.name for each in fields(self)}
            vars(state).update({name: vars(self)[name] for name in derived})
        return state


class _Tables(dict[str, dict[str, Any]]):
    """A state's tables, each copied when it is first changed: most commits are small."""

    def __init__(self, state: State) -> None:
        self._state = state

    def __missing__(self, name: str) -> dict[str, Any]:
        return self.setdefault(name, dict(getattr(self._state, name)))


def _apply(tables: _Tables, commit: Mapping[str, Any]) -> bool:
    """Apply a commit, in which null removes an item. Say whether it outdates results."""
    _apply_rows(tables, commit)
    for entry_id, why in commit.get("replaced", {}).items():
        if why in _FORMAT_1:
            why = REPLACED if tables["entries"][entry_id].problem else _FORMAT_1[why]
        _set(tables["replaced"], entry_id, why)
    for name, record in commit.get("analyses", {}).items():
        before = tables["analyses"].get(name, {}).get("key")
        if not record or record["key"] != before:
            _set(tables["earlier_analyses"], name, before if record else None)
    for name in _PLAIN:
        for item, value in commit.get(name, {}).items():
            _set(tables[name], item, value)
    for batch, facts in commit.get("batches", {}).items():
        merged = None if facts is None else {**tables["batches"].get(batch, {}), **facts}
        _set(tables["batches"], batch, merged)
    for entry_id in commit.get("erased", ()):
        for name in ("entries", "labels", "replaced"):
            tables[name].pop(entry_id, None)
    return None in commit.get("recipes", {}).values() or any(map(commit.get, _OUTDATING))


def _apply_rows(tables: _Tables, commit: Mapping[str, Any]) -> None:
    if entries := commit.get("entries"):
        tables["entries"].update(zip(map(attrgetter("id"), entries), entries, strict=True))
    if labels := commit.get("labels"):
        tables["labels"].update(labels)
    for entry_id, changes in commit.get("amended", {}).items():
        tables["entries"][entry_id] = tables["entries"][entry_id]._replace(**changes)


def _set(table: dict[str, Any], item: str, value: Any) -> None:
    if value is None:
        table.pop(item, None)
    else:
        table[item] = value
