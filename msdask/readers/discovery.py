"""Which files of a batch hold measurements, and which are strays."""

import math
import os
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from msdask.errors import InputError
from msdask.readers.archives import ARCHIVE_SUFFIXES, plain_name
from msdask.readers.formats import FORMATS, TABLE_SUFFIXES, VENDOR_SUFFIXES, sniff_format
from msdask.readers.instruments import biotyper
from msdask.readers.instruments.bruker import FILE_NAMES
from msdask.readers.sheets.recognition import is_sample_sheet
from msdask.spectrum import Kind

__all__ = ["Discovery", "find_files"]

EXPORT_INDEX = "msdask_index.csv"

_SYSTEM_NAMES = frozenset(
    {"thumbs.db", "desktop.ini", "__macosx", "$recycle.bin", "__pycache__"}
    | {"system volume information"}
)
_NOT_DATA_SUFFIXES = frozenset(
    {".log", ".md", ".json", ".yaml", ".yml", ".ini", ".pdf", ".html", ".png", ".jpg"}
    | {".doc", ".docx", ".gmt", ".md5", ".sha256", ".py", ".r", ".sh", ".bak", ".tmp", ".part"}
)
_NOTES = re.compile(
    r"(?<![a-z])(read_?me|notes?|(run|change|error|acq)?logs?|logfile|licen[cs]e|protocol|manifest"
    r"|checksums?|(md5|sha\d+)sums?|comments?|info)(?![a-z])"
)


class Place(NamedTuple):
    """A file or folder that is still to be looked at."""

    path: str
    real: str
    is_folder: bool
    is_named: bool = False
    """Whether it was given, and not only found."""


Finds = dict[str, tuple[str, str]]
"""By real path, in order of finding: the path, and why it is skipped or else ""."""


@dataclass
class Discovery:
    """A search for the files to read. Parts of it can go on elsewhere, by `branch` and `join`."""

    kind: Kind
    seen: set[str]
    """Real paths, so that a loop of links ends and nothing is found twice."""
    pending: list[Place]
    """The next comes last."""
    finds: Finds = field(default_factory=dict)

    @property
    def files(self) -> list[Path]:
        """Absolute and sorted: one for each file, archive or Bruker spectrum (its folder)."""
        return list(map(Path, sorted(path for path, why in self.finds.values() if not why)))

    @property
    def skipped(self) -> list[tuple[Path, str]]:
        """Stray files and folders, each with the reason."""
        return sorted((Path(path), why) for path, why in self.finds.values() if why)

    def search(self, most: float = math.inf) -> "Discovery":
        """Go on to the end, or until so many files to read are found."""
        while self.pending and most > 0:
            place = self.pending.pop()
            if place.real not in self.seen:
                self.seen.add(place.real)
                most -= self._visit(place) if place.is_folder else self._judge(place)
        return self

    def branch(self, parts: int) -> list["Discovery"]:
        """What is pending, as at most so many searches of their own."""
        pending, step = self.pending, -(-len(self.pending) // parts) or 1
        ends = range(len(pending), 0, -step)
        return [Discovery(self.kind, {*self.seen}, pending[max(n - step, 0) : n]) for n in ends]

    def join(self, branches: Iterable[Finds]) -> "Discovery":
        """The finished search. The `branches`, in their order, give what one search would."""
        finds = dict(self.finds)
        for branch in branches:
            finds |= {real: find for real, find in branch.items() if real not in finds}
        return Discovery(self.kind, self.seen, [], finds)

    def _visit(self, place: Place) -> bool:
        """Sort out a folder's entries, and say whether it is itself to be read."""
        folder, real = place.path, place.real
        try:
            with os.scandir(folder) as listing:
                entries = sorted(listing, key=lambda entry: entry.name)
        except OSError:
            self.finds[real] = folder, ""
            return True
        names = {entry.name.lower() for entry in entries if not entry.is_dir()}
        is_bruker = not names.isdisjoint(FILE_NAMES)
        if is_bruker or folder.lower().endswith((".d", ".raw")) and names & _VENDOR_CONTENT:
            self.finds[real] = folder, ""
            if not is_bruker:
                return True
        elif reason := _generated_folder(names, place.is_named):
            self.finds[real] = folder, reason
            return False
        inside = []
        for entry in entries:
            name, own = entry.name.lower(), f"{real}{os.sep}{entry.name}"
            if is_bruker and (name == "pdata" or not entry.is_dir() and not _is_export(name)):
                continue
            if reason := _why_passed_over(entry, is_bruker):
                self.finds[own + os.sep] = entry.path, reason  # It may yet be found by a link.
            elif entry.is_dir() or name not in biotyper.FILE_NAMES:
                target = os.path.realpath(entry) if entry.is_symlink() else own
                inside.append(Place(entry.path, target, entry.is_dir()))
        self.pending += sorted(inside, key=lambda each: each.is_folder)[::-1]
        return is_bruker

    def _judge(self, place: Place) -> bool:
        reason = _why_stray(path := Path(place.path), self.kind, place.is_named)
        if reason or not _is_data_of_imzml(path):
            self.finds[place.real] = place.path, reason or ""
        return not reason and place.real in self.finds


def find_files(
    inputs: Sequence[Path],
    *,
    kind: Kind = "spectra",
    ignore: Collection[Path] = (),
    most: float = math.inf,
) -> Discovery:
    """The files to read among these files and folders, without those in or under `ignore`.

    A file is judged by its name and at most its first lines, so a damaged spectrum is not taken
    for a stray: reading it reports the damage. After `most` files, the rest is left pending.
    """
    places = []
    for given in inputs:
        # Links are not followed here: a linked file is known by the name that the user gave it.
        path = Path(os.path.abspath(given))  # noqa: PTH100
        if not (path.is_dir() or path.is_file()):
            raise InputError(f"{given}: there is no such file or folder.")
        path = path.parent if path.is_file() and path.name.lower() in FILE_NAMES else path
        places.append(Place(str(path), os.path.realpath(path), path.is_dir(), is_named=True))
    return Discovery(kind, set(map(os.path.realpath, ignore)), places[::-1]).search(most)


def _why_passed_over(entry: os.DirEntry[str], in_bruker: bool) -> str | None:
    name = entry.name.lower()
    if name.startswith((".", "~$")) or name in _SYSTEM_NAMES:
        return "a hidden or system file"
    if entry.is_dir():
        return None
    if not entry.is_file() and not entry.is_symlink():
        return "not a regular file"
    return "an export beside its Bruker spectrum" if in_bruker else None


def _is_data_of_imzml(path: Path) -> bool:
    suffixes = (".imzML", ".imzml", ".IMZML")
    return path.suffix.lower() == ".ibd" and any(path.with_suffix(s).exists() for s in suffixes)


_VENDOR_CONTENT = frozenset(
    {"analysis.baf", "analysis.tdf", "analysis.tsf", "data.ms", "_header.txt"}
)


def _is_export(name: str) -> bool:
    return name.endswith((".mzml", ".mzxml", ".txt", ".csv"))


def _generated_folder(names: set[str], named: bool) -> str | None:
    if "zarr.json" in names:
        return "a store"
    # Among the files that they came from, exports would count each sample twice.
    if not named and (EXPORT_INDEX in names or "peaks_by_spectrum.csv" in names):
        return "exported by msdask"
    return "the results of an analysis" if {"summary.json", "qc.csv"} <= names else None


def _why_stray(path: Path, kind: Kind, named: bool) -> str | None:
    name = plain_name(path.name).lower()
    stem, suffix = os.path.splitext(name)  # noqa: PTH122
    if name.startswith((".", "~$")) or name in _SYSTEM_NAMES:
        return "a hidden or system file"
    if suffix in ARCHIVE_SUFFIXES or suffix in VENDOR_SUFFIXES or suffix == ".ibd":
        return None
    if suffix == ".toml":
        return "settings apply only with --config"
    if suffix in _NOT_DATA_SUFFIXES:
        return "not a file of measurements"
    if suffix in TABLE_SUFFIXES:
        if is_sample_sheet(path, kind=kind):
            return "a sample sheet"
        return "notes or a log" if _NOTES.search(stem) and sniff_format(path) != "table" else None
    if suffix in FORMATS or sniff_format(path):
        return None
    if suffix == ".xml" and not _is_well_formed(path):
        return None
    return None if named and not _NOTES.search(stem) else "not a known format"


def _is_well_formed(path: Path) -> bool:
    """Damaged XML may have been a spectrum; intact XML of another kind never was."""
    from msdask.readers.instruments.xml import stream_elements

    try:
        return not list(stream_elements(path, "tofDataSamples"))
    except (InputError, OSError):
        return False
