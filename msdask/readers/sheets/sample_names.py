"""Paths as text, and the sample names that they suggest."""

import posixpath
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from msdask.readers.acquisition import Facts, acquisition_facts
from msdask.readers.archives import ARCHIVE_SUFFIXES, plain_name
from msdask.readers.formats import FORMATS, TABLE_SUFFIXES
from msdask.readers.instruments.bruker import LEAF
from msdask.spectrum import Spectrum, Unreadable

Parts = tuple[str, ...]

_BRUKER_SPOT = re.compile(r"\d+_[A-Za-z]{1,2}\d+")
_REPEAT = re.compile(r"(.*\d)[ _.-]+(?:(?:rep|r)[ _.-]?)?(?:0?[1-9]|[a-h])", re.IGNORECASE)
_SUFFIXES = frozenset({*FORMATS, *ARCHIVE_SUFFIXES, ".xml"})


class Origin(NamedTuple):
    """A spectrum's file, its name within it, and what the file says of its sample and place."""

    file: str
    name: str
    sample: str = ""
    spot: str = ""
    target: str = ""

    def describe(self) -> str:
        return f"{self.file} ({self.name})" if self.name else self.file

    @classmethod
    def with_facts(cls, file: str, name: str, facts: Facts) -> "Origin":
        return cls(file, name, *(facts.get(key, "") for key in cls._fields[2:]))

    @classmethod
    def of(cls, item: Spectrum | Unreadable) -> "Origin":
        facts = acquisition_facts(item.metadata)
        if isinstance(item, Unreadable):
            return cls.with_facts(item.file, item.name, facts)
        return cls.with_facts(item.metadata.get("file", ""), item.metadata.get("name", ""), facts)


Origins = Sequence[Origin | tuple[str, str]]


def path_parts(path: str) -> Parts:
    """The names in a Windows or POSIX path, with accents composed as in a sheet's text."""
    text = unicodedata.normalize("NFC", path).replace("\\", "/")
    return tuple(part for part in posixpath.normpath(text).split("/") if part) or ("",)


def stem(name: str) -> str:
    """A name without the suffixes of its format and compression. Other dots stay."""
    name = plain_name(name)
    start, suffix = posixpath.splitext(name)
    return start if suffix.lower() in _SUFFIXES else name


def _sample_path(origin: Origin, by_folder: bool) -> tuple[Parts, int]:
    """The path that identifies the origin's sample, and how many of its parts make a name."""
    parts, name = path_parts(origin.file), origin.name
    if origin.sample:
        # The same name in two runs is told apart by the run's folder, four above a Bruker leaf.
        return (*(parts[:-4] if LEAF.fullmatch(parts[-1]) else parts[:-1]), origin.sample), 1
    if name:
        # Scan numbers recur in every file, whereas a table's names are the user's own.
        is_own = plain_name(parts[-1]).lower().endswith(TABLE_SUFFIXES) and not name.isdecimal()
        return (*parts[:-1], stem(parts[-1]), name), 1 if is_own else 2
    if LEAF.fullmatch(parts[-1]) and len(parts) > 2:
        parts = parts[:-2] if parts[-2].isdecimal() else parts[:-1]
        if not _BRUKER_SPOT.fullmatch(parts[-1]):
            return parts, 1
        return (parts[:-1], 1) if by_folder and len(parts) > 1 else (parts, 2)
    return (*parts[:-1], stem(parts[-1])), 1


def default_sample(file: str, name: str, facts: Facts | None = None) -> str:
    """The sample of a spectrum that no sheet names. Acquisitions of one Bruker spot share it."""
    return default_samples([Origin.with_facts(file, name, facts or {})])[0]


def default_samples(origins: Origins, *, by_folder: bool = False) -> list[str]:
    """As `default_sample`, with folders added where two samples would get the same name.

    With `by_folder`, the Bruker spots in one folder are one sample.
    """
    found = [_sample_path(Origin(*origin), by_folder) for origin in origins]
    lengths = dict(found)
    while True:
        named: dict[str, list[Parts]] = defaultdict(list)
        for path, length in lengths.items():
            named["/".join(path[-length:]).casefold()].append(path)
        alike = [path for paths in named.values() if len(paths) > 1 for path in paths]
        if not (growing := [path for path in alike if lengths[path] < len(path)]):
            return ["/".join(path[-lengths[path] :]) for path, _ in found]
        for path in growing:
            lengths[path] += 1


def possible_replicates(samples: Iterable[str]) -> list[str]:
    """Names such as 'P7_1' and 'P7_2', as an example, if most samples come in such sets."""
    names = list(dict.fromkeys(samples))
    sets: dict[str, list[str]] = defaultdict(list)
    for name in names:
        if found := _REPEAT.fullmatch(name):
            sets[found[1]].append(name)
    repeated = [members for members in sets.values() if len(members) > 1]
    is_pattern = len(repeated) > 2 and 2 * sum(map(len, repeated)) > len(names)
    return repeated[0][:2] if is_pattern else []
