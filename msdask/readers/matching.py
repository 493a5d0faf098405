"""Matching the rows of a sample sheet to spectra, by paths and names alone."""

import os
import posixpath
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from msdask.errors import InputError, abbreviate
from msdask.readers.archives import ARCHIVE_SUFFIXES, plain_name
from msdask.readers.formats import FORMATS
from msdask.readers.sheet import Sheet

__all__ = ["Matching", "default_sample", "match_sheet"]

Origin = tuple[str, str]
Parts = tuple[str, ...]

_SUFFIXES = (*FORMATS, *ARCHIVE_SUFFIXES, ".xml")
# flexControl saves a spectrum as <sample>/<spot>/<acquisition>/1SLin.
_BRUKER_LEAF = re.compile(r"\d+S(Lin|Ref)\w*", re.IGNORECASE)
_BRUKER_SPOT = re.compile(r"\d+_[A-Za-z]{1,2}\d+")
_REPLICATE_ENDING = re.compile(r"[ _.-]+(?:r|rep|replicate)?[ _-]?(?:\d+|[a-z])$", re.IGNORECASE)


@dataclass(frozen=True)
class Matching:
    labels: list[dict[str, str] | None]
    """For each origin, its row without `file` and `spectrum`, always with `sample`; or None."""
    unmatched_rows: list[int]
    """The positions of the rows that match no spectrum."""


def default_sample(file: str, name: str) -> str:
    """The sample of a spectrum that no sheet names. Acquisitions of one Bruker spot share it."""
    parts = _parts(file)
    if name:
        # Scan numbers recur in every file, whereas a table's names are the user's own.
        is_table = FORMATS.get(posixpath.splitext(plain_name(parts[-1]))[1].lower()) == "table"
        return name if is_table and not name.isdecimal() else f"{_stem(parts[-1])}/{name}"
    if _BRUKER_LEAF.fullmatch(parts[-1]) and len(parts) > 2:
        parts = parts[:-2] if parts[-2].isdecimal() else parts[:-1]
        return "/".join(parts[-2:]) if _BRUKER_SPOT.fullmatch(parts[-1]) else parts[-1]
    return _stem(parts[-1])


def match_sheet(sheet: Sheet, origins: Sequence[Origin], inputs: Sequence[Path]) -> Matching:
    """Give each origin, a (file, name) pair, its row. What is ambiguous raises InputError."""
    index = _Index(origins, [sheet.path.parent], inputs)
    names = list(sheet.rows.columns)
    rows = [dict(zip(names, cells, strict=True)) for cells in sheet.rows.to_numpy().tolist()]
    claims: dict[int, int] = {}
    unmatched = []
    for position, row in enumerate(rows):
        try:
            matches = index.find(row)
        except InputError as error:
            raise InputError(f"{sheet.describe_row(position)} is ambiguous: {error}") from None
        if not matches:
            unmatched.append(position)
        for match in matches:
            other = claims.setdefault(match, position)
            if other != position and rows[other] != row:
                raise InputError(
                    f"{_describe(origins[match])} matches both {sheet.describe_row(other)} and "
                    f"{sheet.describe_row(position)}. Give each spectrum one row, naming it in a "
                    "column 'file' or 'spectrum'."
                )
    labels: list[dict[str, str] | None] = [None] * len(origins)
    unnamed: dict[str, int] = {}
    for match, position in claims.items():
        label = {k: v for k, v in rows[position].items() if k not in ("file", "spectrum")}
        if not label.get("sample"):
            label["sample"] = default_sample(*origins[match])
            # Two files of one name in different folders are not replicates of one sample.
            other = unnamed.setdefault(label["sample"], match)
            if _folder_of_sample(origins[other]) != _folder_of_sample(origins[match]):
                raise InputError(
                    f"{_describe(origins[other])} and {_describe(origins[match])} would both be "
                    f"sample '{label['sample']}'. Add a column 'sample' to {sheet.path.name}."
                )
        if not label.get("replicate"):
            label.pop("replicate", None)
        labels[match] = label
    return Matching(labels, unmatched)


def _folder_of_sample(origin: Origin) -> Parts:
    parts = _parts(origin[0])
    return parts[:-2] if _BRUKER_LEAF.fullmatch(parts[-1]) else parts


def _describe(origin: Origin) -> str:
    return f"{origin[0]} ({origin[1]})" if origin[1] else origin[0]


def _parts(path: str) -> Parts:
    text = unicodedata.normalize("NFC", path).replace("\\", "/")
    return tuple(part for part in posixpath.normpath(text).split("/") if part) or ("",)


def _stem(name: str) -> str:
    name = plain_name(name)
    stem, suffix = posixpath.splitext(name)
    return stem if suffix.lower() in _SUFFIXES else name


def _fold(parts: Iterable[str]) -> Parts:
    return tuple(part.casefold() for part in parts)


class _Index:
    """Every way in which a row may name a spectrum, for look-up in constant time."""

    def __init__(
        self, origins: Sequence[Origin], bases: Sequence[Path], inputs: Sequence[Path]
    ) -> None:
        self.origins = origins
        self.roots = _both_spellings(inputs)
        self.bases = [_both_spellings(bases), self.roots]
        # A place is a file, or a folder or archive above one.
        self.places: dict[Parts, list[int]] = defaultdict(list)
        self.names: dict[str, list[int]] = defaultdict(list)
        for position, (file, name) in enumerate(origins):
            parts = _parts(file)
            for length in range(1, len(parts) + 1):
                self.places[parts[:length]].append(position)
            if name:
                self.names[unicodedata.normalize("NFC", name)].append(position)
        self.folded_names: dict[str, list[str]] = defaultdict(list)
        for name in self.names:
            self.folded_names[name.casefold()].append(name)
        above = {root[:length] for root in self.roots for length in range(1, len(root))}
        self.endings: dict[Parts, set[Parts]] = defaultdict(set)
        self.replicates: dict[str, set[Parts]] = defaultdict(set)
        for place in self.places.keys() - above:
            folded, stem = _fold(place), _stem(place[-1]).casefold()
            for last in {folded[-1], plain_name(folded[-1]), stem}:
                for start in range(len(place)):
                    self.endings[(*folded[start:-1], last)].add(place)
            if not _is_bruker_internal(place, self.places):
                self.replicates[_REPLICATE_ENDING.sub("", stem)].add(place)

    def find(self, row: dict[str, str]) -> list[int]:
        name = row.get("spectrum", "")
        if row.get("gel") and row.get("dye") and not name:
            channel = f"{row['gel']}/{row['dye']}"
            name = channel if channel.casefold() in self.folded_names else ""
        if row.get("file"):
            place = self._by_path(row["file"])
            if place is None or not name:
                return self.places[place] if place else []
            inside = [
                i for i in self._by_name(name) if _parts(self.origins[i][0])[: len(place)] == place
            ]
            alone = self.places[place]
            is_alone = len(alone) == 1 and not self.origins[alone[0]][1]
            return alone if is_alone else self._only_one(inside, name)
        if name:
            if found := self._by_name(name):
                return self._only_one(found, name)
            place = self._by_ending(_parts(name))
            return self.places[place] if place else []
        return self._by_sample(row.get("sample", ""))

    def _by_name(self, name: str) -> list[int]:
        spellings = [name] if name in self.names else self.folded_names.get(name.casefold(), [])
        return [position for spelling in spellings for position in self.names[spelling]]

    def _only_one(self, found: list[int], name: str) -> list[int]:
        if len({self.origins[i] for i in found}) > 1:
            where = abbreviate(_describe(self.origins[i]) for i in found)
            raise InputError(f"'{name}' may be {where}. Say which in a column 'file'.")
        return found

    def _by_path(self, given: str) -> Parts | None:
        parts = _parts(given)
        if parts[-1].lower() in ("fid", "acqu", "acqus") and len(parts) > 1:
            parts = parts[:-1]
        is_absolute = bool(re.match(r"[/\\]|[A-Za-z]:", given))
        if is_absolute and parts in self.places:
            return parts
        if not is_absolute:
            for bases in self.bases:
                joined = {_parts("/".join(("", *base, *parts))) for base in bases}
                if found := joined & self.places.keys():
                    return self._only_place(found, given)
        while parts[0] == ".." and len(parts) > 1:
            parts = parts[1:]
        if place := self._by_ending(parts):
            return place
        return self._by_foreign_path(parts) if is_absolute else None

    def _by_foreign_path(self, parts: Parts) -> Parts | None:
        """A path from another computer must end in all of a spectrum's path below the input."""
        for start in range(1, len(parts)):
            ending = parts[start:]
            whole = {
                place
                for place in self.endings.get(_fold(ending), ())
                if any(
                    place[:length] in self.roots
                    for length in range(len(place) - len(ending), len(place) + 1)
                )
            }
            if whole:
                return self._only_place(whole, "/".join(parts))
        return None

    def _by_ending(self, parts: Parts) -> Parts | None:
        found = self.endings.get(_fold(parts), set())
        exact = {place for place in found if parts[-1] in (place[-1], _stem(place[-1]))}
        return self._only_place(exact or found, "/".join(parts)) if found else None

    def _only_place(self, found: set[Parts], given: str) -> Parts:
        # A folder and a file of the same name within it are one answer, not two.
        outermost = sorted(p for p in found if not any(p[:n] in found for n in range(len(p))))
        if len(outermost) > 1:
            where = abbreviate("/" + "/".join(place) for place in outermost)
            raise InputError(f"'{given}' may be {where}. Give more of its path in a column 'file'.")
        return outermost[0]

    def _by_sample(self, sample: str) -> list[int]:
        if not sample:
            return []
        if found := self._by_name(sample):
            return self._only_one(found, sample)
        parts = _parts(sample)
        exact = {
            place
            for place in self.endings.get(_fold(parts), ())
            if not _is_bruker_internal(place, self.places)
        }
        replicates = self.replicates.get(sample.casefold(), set())
        found = set()
        if exact:
            found.update(self.places[self._only_place(exact, sample)])
        if not exact and replicates:
            folders = {place[:-1] for place in replicates}
            self._only_place(folders, sample)
            found.update(i for place in replicates for i in self.places[place])
        return sorted(found)


def _is_bruker_internal(place: Parts, places: dict[Parts, list[int]]) -> bool:
    """Whether this is a numbered acquisition folder or its leaf, which name no sample."""
    return bool(_BRUKER_LEAF.fullmatch(place[-1])) or (
        place[-1].isdecimal() and any((*place, leaf) in places for leaf in ("1SLin", "1SRef"))
    )


def _both_spellings(paths: Sequence[Path]) -> set[Parts]:
    """Each path as given and with its links resolved."""
    return {_parts(spell(path)) for path in paths for spell in (os.path.abspath, os.path.realpath)}
