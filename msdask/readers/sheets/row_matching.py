"""Matching the rows of a sample sheet to spectra, by paths and names alone."""

import os
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import groupby
from pathlib import Path

from msdask.errors import InputError, abbreviate
from msdask.readers.archives import plain_name
from msdask.readers.instruments.bruker import FILE_NAMES, LEAF
from msdask.readers.sheets.sample_names import (
    Origin,
    Origins,
    Parts,
    default_sample,
    default_samples,
    path_parts,
    stem,
)
from msdask.readers.sheets.sheet import Sheet
from msdask.readers.sheets.spot_matching import SpotRows

__all__ = ["Matching", "default_sample", "default_samples", "match_sheet"]

_ABSOLUTE = re.compile(r"[/\\]|[A-Za-z]:")
# Not after a point: sample 1 is not the file 1.5.txt.
_REPLICATE_ENDING = re.compile(r"[ _-](?:(?:r|rep|replicate)[ _-]?)?(?:\d+|[a-z])$", re.IGNORECASE)
_REMEMBERED = 4096  # rows; a sample's replicates are seldom farther apart


@dataclass(frozen=True)
class Matching:
    labels: list[dict[str, str] | None]
    """For each origin, its row without `file` and `spectrum`, always with `sample`; or None.

    Equal rows may be one object.
    """
    unmatched_rows: list[int]
    """The positions of the rows that match no spectrum."""


def match_sheet(sheet: Sheet, spectra: Origins, inputs: Sequence[Path]) -> Matching:
    """Give each spectrum its row. What is ambiguous raises InputError."""
    origins = [each if isinstance(each, Origin) else Origin(*each) for each in spectra]
    claims, unmatched = _claims(_Index(sheet, origins, inputs))
    told = sheet.rows.drop(columns=["file", "spectrum"], errors="ignore")
    told = told if "sample" in told else told.assign(sample="")
    names, columns = list(told), [column.tolist() for _, column in told.items()]
    samples = columns[names.index("sample")]
    unnamed = [match for match, position in claims.items() if not samples[position]]
    defaults = dict(zip(unnamed, default_samples([origins[i] for i in unnamed]), strict=True))

    @lru_cache(maxsize=_REMEMBERED)
    def label_of(default: str, *cells: str) -> dict[str, str]:
        label = dict(zip(names, cells, strict=True))
        label["sample"] = label["sample"] or default
        if not label.get("replicate"):
            label.pop("replicate", None)
        return label

    labels: list[dict[str, str] | None] = [None] * len(origins)
    for match, position in claims.items():
        labels[match] = label_of(defaults.get(match, ""), *[each[position] for each in columns])
    return Matching(labels, unmatched)


def _claims(index: "_Index") -> tuple[dict[int, int], list[int]]:
    """The row of each spectrum that has one, and the rows left over."""
    sheet = index.sheet
    names, cells = list(sheet.rows.columns), sheet.rows.to_numpy()
    claims: dict[int, int] = {}
    unmatched = []
    for position, row in enumerate(cells):
        try:
            matches = index.find(dict(zip(names, row.tolist(), strict=True)))
        except InputError as error:
            raise InputError(f"{sheet.describe_row(position)} is ambiguous: {error}") from None
        if not matches:
            unmatched.append(position)
        for match in matches:
            other = claims.setdefault(match, position)
            if other != position and (cells[other] != row).any():
                raise InputError(
                    f"{index.origins[match].describe()} matches both {sheet.describe_row(other)} "
                    f"and {sheet.describe_row(position)}. Give each spectrum one row, naming it in "
                    "a column 'file' or 'spectrum'."
                )
    return claims, unmatched


def _fold(parts: Iterable[str]) -> Parts:
    return tuple(part.casefold() for part in parts)


def _both_spellings(paths: Sequence[Path]) -> set[Parts]:
    """Each path as given and with its links resolved."""
    spellings = (os.path.abspath, os.path.realpath)
    return {path_parts(spell(path)) for path in paths for spell in spellings}


def _place_named(given: str) -> Parts:
    parts = path_parts(given)
    return parts[:-1] if parts[-1].lower() in FILE_NAMES and len(parts) > 1 else parts


def _below(base: Parts, parts: Parts) -> Parts:
    is_plain = all(base) and {"", ".", ".."}.isdisjoint(parts)
    return (*base, *parts) if is_plain else path_parts("/".join(("", *base, *parts)))


def _only_place(found: Collection[Parts], given: str) -> Parts | None:
    if len(found) == 1:
        return next(iter(found))
    # A folder and a file of the same name within it are one answer, not two.
    outermost = sorted(p for p in found if not any(p[:n] in found for n in range(len(p))))
    if len(outermost) > 1:
        where = abbreviate("/" + "/".join(place) for place in outermost)
        raise InputError(f"'{given}' may be {where}. Give more of its path in a column 'file'.")
    return outermost[0] if outermost else None


class _Index:
    """Every way in which a row may name a spectrum, for look-up in constant time.

    A place is a spectrum's file, or a folder or archive above it.
    """

    def __init__(self, sheet: Sheet, origins: Sequence[Origin], inputs: Sequence[Path]) -> None:
        self.sheet, self.origins = sheet, origins
        self.roots = _both_spellings(inputs)
        self.bases = [_both_spellings([sheet.path.parent]), set(self.roots)]
        self.places: dict[Parts, list[int]] = defaultdict(list)
        self.typed: dict[str, list[int]] = defaultdict(list)
        for position, origin in enumerate(origins):
            if origin.sample:
                self.typed[origin.sample].append(position)
        for file, run in groupby(range(len(origins)), lambda position: origins[position].file):
            parts, positions = path_parts(file), list(run)
            # No path is relative to a file, and a shell pattern may name thousands as inputs.
            self.bases[1].discard(parts)
            for length in range(1, len(parts) + 1):
                self.places[parts[:length]] += positions
        above_inputs = {root[:length] for root in self.roots for length in range(len(root))}
        self.nameable = self.places.keys() - above_inputs
        self.named: dict[Parts, dict[str, list[int]]] = {}
        self.endings: dict[int, dict[Parts, set[Parts]]] = {}

    def find(self, row: dict[str, str]) -> list[int]:
        name, sample = row.get("spectrum", ""), row.get("sample", "")
        channel = f"{row['gel']}/{row['dye']}" if row.get("gel") and row.get("dye") else ""
        if row.get("file"):
            place = self._by_path(row["file"])
            return self._within(place, name, channel, sample) if place else []
        if name:
            return self._by_name(name) or self._at(self._by_ending(_place_named(name)))
        if self.sheet.by_spot and self._by_spot.applies_to(row):
            return self._by_spot.find(row)
        return self._by_name(channel) or (self._by_sample(sample) if sample else [])

    @cached_property
    def _by_spot(self) -> SpotRows:
        return SpotRows(self.sheet, self.origins, self._by_sample)

    def _at(self, place: Parts | None) -> list[int]:
        return self.places[place] if place else []

    def _within(self, place: Parts, name: str, channel: str, sample: str) -> list[int]:
        everything = self.places[place]
        if len(everything) == 1 and not self.origins[everything[0]][1]:
            return everything
        if name:
            return self._by_name(name, place)
        return self._by_name(channel, place) or self._by_name(sample, place) or everything

    def _names(self, file: Parts) -> dict[str, list[int]]:
        """The spectra of a file, or with () of all files, by name. Built when it is asked for."""
        if file not in self.named:
            named = self.named[file] = defaultdict(list)
            positions = self.places[file] if file else range(len(self.origins))
            is_file = not file or path_parts(self.origins[positions[0]].file) == file
            for position in positions if is_file else ():
                if name := self.origins[position].name:
                    named[unicodedata.normalize("NFC", name).casefold()].append(position)
        return self.named[file]

    def _by_name(self, name: str, place: Parts = ()) -> list[int]:
        found = self._names(place).get(name.casefold(), []) if name else []
        found = [i for i in found if self.origins[i][1] == name] or found
        if len({self.origins[i] for i in found}) > 1:
            where = abbreviate(self.origins[i].describe() for i in found)
            raise InputError(f"'{name}' may be {where}. Say which in a column 'file'.")
        return found

    def _ending_in(self, parts: Parts) -> set[Parts]:
        """The places whose paths end so, in any case and with or without the file's suffix."""
        if len(parts) not in self.endings:
            endings = self.endings[len(parts)] = defaultdict[Parts, set[Parts]](set)
            for place in self.nameable:
                *folders, last = _fold(place[-len(parts) :])
                for spelling in {last, plain_name(last), stem(last)}:
                    endings[*folders, spelling].add(place)
        return self.endings[len(parts)].get(_fold(parts), set())

    def _by_ending(self, parts: Parts) -> Parts | None:
        found = self._ending_in(parts)
        exact = {place for place in found if parts[-1] in (place[-1], stem(place[-1]))}
        return _only_place(exact or found, "/".join(parts))

    def _by_path(self, given: str) -> Parts | None:
        parts = _place_named(given)
        if _ABSOLUTE.match(given):
            return parts if parts in self.places else self._by_foreign_path(parts)
        for bases in self.bases:
            joined = {_below(base, parts) for base in bases}
            if found := {place for place in joined if place in self.places}:
                return _only_place(found, given)
        while parts[0] == ".." and len(parts) > 1:
            parts = parts[1:]
        return self._by_ending(parts)

    @cached_property
    def _listed_endings(self) -> Counter[Parts]:
        listed = {_fold(_place_named(given)) for given in self.sheet.rows["file"]}
        return Counter(parts[start:] for parts in listed for start in range(len(parts)))

    def _by_foreign_path(self, parts: Parts) -> Parts | None:
        """A path on another computer must end in a spectrum's whole path below the input.

        An ending that several of the sheet's paths share proves nothing.
        """
        for start in range(len(parts)):
            ending = parts[start:]
            if self._listed_endings[_fold(ending)] > 1:
                break
            whole = {
                place
                for place in self._ending_in(ending)
                if any(place[: len(place) - up] in self.roots for up in range(len(ending) + 1))
            }
            if whole:
                return _only_place(whole, "/".join(parts))
        return None

    def _by_sample(self, sample: str) -> list[int]:
        if found := self._by_name(sample) or self.typed.get(sample):
            return found
        places = set(filter(self._may_name_sample, self._ending_in(path_parts(sample))))
        if places:
            return self._at(_only_place(places, sample))
        replicates = self._replicates.get(sample.casefold(), {})
        return replicates.get(_only_place(replicates, sample) or (), [])

    @cached_property
    def _replicates(self) -> dict[str, dict[Parts, list[int]]]:
        """For 'S1', the spectra in 'S1_a.txt', 'S1-2/' and the like, by the place they lie in."""
        numbered = [
            (stem(place[-1]), place[:-1], self.places[place])
            for place in self.nameable
            if self._may_name_sample(place)
        ]
        for file in {path_parts(each.file) for each in self.origins if each.name}:
            numbered += [(name, file, found) for name, found in self._names(file).items()]
        replicates: dict[str, dict[Parts, list[int]]] = defaultdict(lambda: defaultdict(list))
        for name, parent, found in numbered:
            if ending := _REPLICATE_ENDING.search(name):
                replicates[name[: ending.start()].casefold()][parent] += found
        return replicates

    def _may_name_sample(self, place: Parts) -> bool:
        """The folders that flexControl numbers and names by itself do not."""
        first_file = path_parts(self.origins[self.places[place][0]][0])
        depth = len(first_file) - len(place)
        is_internal = depth == 0 or (depth == 1 and place[-1].isdecimal())
        return not (is_internal and LEAF.fullmatch(first_file[-1]))
