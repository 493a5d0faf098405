"""A sample sheet and a study.toml for a folder of instrument files."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from msdask.errors import InputError
from msdask.naming import natural_order
from msdask.readers.acquisition import Mode, acquisition_facts
from msdask.readers.dispatch import read_file
from msdask.readers.notes import reading_notes, remarks
from msdask.readers.sheets.sample_names import Origin, default_samples
from msdask.settings import Settings
from msdask.settings.reference import study_template
from msdask.spectrum import Unreadable
from msdask.writers.csv_files import csv_text
from msdask_flows.ingest.batch import gather_batch
from msdask_flows.outputs import prepare_folder


@dataclass(frozen=True)
class Scaffold:
    rows: pd.DataFrame
    unreadable: list[Unreadable]
    written: list[Path]
    kept: list[Path]
    """Files that were there already and were left as they are."""
    notes: list[str]
    """How the files were understood."""


def write_scaffold(folder: Path, out: Path, settings: Settings) -> Scaffold:
    batch = gather_batch([folder], None, settings)
    origins, facts, unreadable, said = [], [], [], []
    for file in batch.files:
        for item in read_file(file, kind=settings.kind, options=settings.input):
            origins.append(Origin.of(item))
            if isinstance(item, Unreadable):
                unreadable.append(item)
            else:
                facts.append(acquisition_facts(item.metadata))
                said += remarks(item.metadata)
    if len(unreadable) == len(origins):
        first = f" {unreadable[0].file}: {unreadable[0].reason}" if unreadable else ""
        raise InputError(f"Nothing in {folder} could be read as {settings.kind}.{first}")
    root = batch.inputs[0]
    origins.sort(key=lambda origin: natural_order(origin.file))
    samples, guess = _guessed_samples(origins)
    rows = _sheet_rows(origins, samples, root if root.is_dir() else root.parent)
    texts = {out / "samples.csv": csv_text(rows), out / "study.toml": study_template(settings.kind)}
    prepare_folder(out)
    kept = [path for path in texts if path.exists()]
    written = [path for path in texts if path not in kept]
    for path in written:
        try:
            # Excel reads a CSV file as UTF-8 only if it has the byte-order mark.
            is_marked = path.suffix == ".csv" and not texts[path].isascii()
            path.write_text(texts[path], encoding="utf-8-sig" if is_marked else "utf-8")
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}. Choose --out.") from None
    notes = [*reading_notes(said), *_mode_notes(facts), *guess]
    return Scaffold(rows, unreadable, written, kept, notes)


def _mode_notes(facts: list[dict[str, str]]) -> list[str]:
    counts = Counter(map(Mode.of, facts))
    if all(one.admits(other) for one in counts for other in counts):
        return []
    listed = ", ".join(f"{count:,} {mode}" for mode, count in sorted(counts.items()) if any(mode))
    return [
        f"The spectra are of several modes ({listed}). An analysis takes one of them, and says "
        "how to choose another."
    ]


def _guessed_samples(origins: list[Origin]) -> tuple[list[str], list[str]]:
    """Each one's sample, and a note if that is in doubt.

    The folder above a Bruker spot is named by the operator, after a sample, a group or a target.
    Many folders with a few spots each are taken for samples.
    """
    spots, folders = default_samples(origins), default_samples(origins, by_folder=True)
    sizes = Counter(folder for folder, _ in dict.fromkeys(zip(folders, spots, strict=True)))
    ((fullest, most),) = sizes.most_common(1)
    if most == 1:
        return (folders if len(sizes) > 1 else spots), []
    if len(sizes) > most:
        return folders, [f"The spots in one folder, such as {fullest}, are taken as replicates."]
    return spots, [f"Each spot is taken as a sample of its own, also the {most} in {fullest}."]


def _sheet_rows(origins: list[Origin], samples: list[str], root: Path) -> pd.DataFrame:
    seen: Counter[str] = Counter()
    rows = []
    for (file, name, *_), sample in zip(origins, samples, strict=True):
        seen[sample] += 1
        path = Path(file).relative_to(root).as_posix()
        # A row that began with # would be a comment.
        rows.append((f"./{path}" if path.startswith("#") else path, name, sample, seen[sample], ""))
    table = pd.DataFrame(rows, columns=["file", "spectrum", "sample", "replicate", "group"])
    return table if any(origin.name for origin in origins) else table.drop(columns="spectrum")
