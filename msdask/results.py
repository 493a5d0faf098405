"""Results whose entries are declared once and read by attribute.

A result is also a mapping, which is how the store saves it and how users look entries up.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import MISSING, dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self, dataclass_transform, get_origin

from msdask.sentences import Caution, MethodSentence

if TYPE_CHECKING:
    import pandas as pd


@dataclass
class _Entry:
    default: Any = MISSING
    factory: Callable[[], Any] | None = None
    stored_as: str = ""
    dimensions: Sequence[str] | None = None

    def __get__(self, record: "Record | None", owner: type) -> Any:
        if record is None:
            return self
        if self.stored_as in record or (self.default is MISSING and not self.factory):
            return record[self.stored_as]
        return self.factory() if self.factory else self.default


def entry(
    *,
    default: Any = MISSING,
    factory: Callable[[], Any] | None = None,
    stored_as: str = "",
    dimensions: Sequence[str] | None = None,
) -> Any:
    """Declare an entry's default, its key if that is not its name, and an array's dimensions."""
    return _Entry(default, factory, stored_as, dimensions)


@dataclass_transform(kw_only_default=True, frozen_default=True, field_specifiers=(entry,))
class Record(Mapping[str, Any]):
    """Subclasses declare arrays, tables and JSON values as a dataclass declares its fields.

    An entry that is None is left out of the mapping, so declare it with the default None.
    """

    _declared: ClassVar[dict[str, _Entry]] = {}
    _entries: Mapping[str, Any]
    _chunks: Mapping[str, Sequence[int]] = {}

    def __init_subclass__(cls) -> None:
        cls._declared = {
            name: declared
            for base in reversed(cls.__mro__[1:])
            for name, declared in getattr(base, "_declared", {}).items()
        }
        for name, annotation in cls.__annotations__.items():
            if get_origin(annotation) is ClassVar:
                continue
            if hasattr(Record, name):
                raise TypeError(f"'{name}' would hide a method: use entry(stored_as='{name}')")
            given = vars(cls).get(name, MISSING)
            declared = given if isinstance(given, _Entry) else _Entry(given)
            declared.stored_as = declared.stored_as or name
            cls._declared[name] = declared
            setattr(cls, name, declared)

    def __init__(self, **given: Any) -> None:
        for name in given.keys() - self._declared.keys():
            raise TypeError(f"{type(self).__name__} has no entry '{name}'")
        entries = {}
        for name, declared in self._declared.items():
            value = given.get(name, declared.factory() if declared.factory else declared.default)
            if value is MISSING:
                raise TypeError(f"{type(self).__name__} needs the entry '{name}'")
            if value is not None or declared.default is not None:
                entries[declared.stored_as] = value
        self._entries = entries

    @classmethod
    def of(cls, stored: Mapping[str, Any]) -> Self:
        """A stored result as this type. Nothing is read until it is asked for."""
        record = cls.__new__(cls)
        record._entries = stored
        return record

    def replace(self, **changes: Any) -> Self:
        """A copy with some entries changed."""
        kept = {name: getattr(self, name) for name in self._declared if name not in changes}
        return type(self)(**kept, **changes)

    def in_chunks(self, **shapes: Sequence[int]) -> Self:
        """The same entries, with the chunk shapes to store arrays in, by their keys."""
        record = self.of(self._entries)
        record._chunks = shapes
        return record

    def chunks_of(self, key: str) -> Sequence[int] | None:
        return self._chunks.get(key)

    def dimensions_of(self, key: str) -> Sequence[str] | None:
        found = (each.dimensions for each in self._declared.values() if each.stored_as == key)
        return next(found, None)

    def __getitem__(self, key: str) -> Any:
        return self._entries[key]

    def __contains__(self, key: object) -> bool:
        return key in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {', '.join(self)}>"


class StageResult(Record):
    """What any stage may add to the summary, the report and the output folder."""

    summary: dict[str, Any] = entry(factory=dict)
    """Merged into summary.json."""
    findings: list[str] = entry(factory=list)
    """Sentences on what was found."""
    cautions: list[Caution] = entry(factory=list)
    methods: list[MethodSentence] = entry(factory=list)
    exports: list[str] = entry(factory=list)
    """The entries written to --out: tables as `<name>.csv`, lists of lines as `<name>.txt`."""
    quality: "pd.DataFrame | None" = None
    """`id`, `status`, `reason`, `code` and measures, merged into qc.csv. The worst status wins."""


class LearntResult(StageResult):
    """What is learnt from a sample of the cohort and then frozen."""

    learnt_from: int = 0
    could_use: int = 0
    """The most spectra that it would have been learnt from."""
    drawn: list[str] = entry(factory=list)
    """The ids of the spectra that were drawn for it."""
