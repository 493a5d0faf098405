"""Writing an analysis's files into the output folder."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from msdask.errors import InputError
from msdask.features import FeatureMatrix, sample_table
from msdask.writers.tables import csv_text
from msdask_flows.analysis import Analysis
from msdask_storage.files import LocalFiles


def prepare_folder(folder: Path) -> None:
    """Fail before the work, not after it, if the folder cannot be written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write results to {folder}: {error.strerror}.") from None


def write_outputs(analysis: Analysis, folder: Path) -> list[str]:
    """Write every file, and remove those of an earlier analysis that this one does not have."""
    prepare_folder(folder)
    texts = dict(_files(analysis))
    texts["summary.json"] = (
        json.dumps({**analysis.summary, "files": sorted(texts)}, indent=2) + "\n"
    )
    out = LocalFiles(str(folder))
    sources = {entry.file for entry in analysis.store.ledger.state().entries.values()}
    if clashes := sources & {str(out.root / name) for name in texts}:
        raise InputError(f"The results would overwrite the input {min(clashes)}. Change --out.")
    for name in _earlier_files(out) - texts.keys():
        (out.root / name).unlink(missing_ok=True)
    for name, text in texts.items():
        out.write(name, text.encode())
    return sorted(texts)


def _earlier_files(out: LocalFiles) -> set[str]:
    try:
        return set(json.loads(out.read("summary.json"))["files"]) & set(out.children(""))
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def _files(analysis: Analysis) -> Iterator[tuple[str, str]]:
    labels = analysis.overview["labels"].drop(columns="id")
    yield "qc.csv", csv_text(analysis.overview["qc"].drop(columns="id"))
    yield "peaks.csv", csv_text(peak_table(analysis.features.by_sample()))
    yield "spectrum_metadata.csv", csv_text(labels)
    samples = sample_table(labels.drop(columns=["source", "acquired"]))
    yield "sample_metadata.csv", csv_text(samples)
    for result in analysis.results.values():
        for name in result.get("exports", []):
            if isinstance(result[name], pd.DataFrame):
                yield f"{name}.csv", csv_text(result[name])
            else:
                yield f"{name}.txt", "".join(f"{line}\n" for line in result[name])


def peak_table(matrix: FeatureMatrix) -> pd.DataFrame:
    """A row per row of the matrix, and a column per feature under its name or position."""
    table = pd.DataFrame(matrix.values, columns=feature_names(matrix))
    table.insert(0, "sample", matrix.rows["sample"].to_numpy(), allow_duplicates=True)
    return table


def feature_names(matrix: FeatureMatrix) -> list[str]:
    if "label" in matrix.features:
        return [str(label) for label in matrix.features["label"]]
    # Every digit, so that the names join with the axis column of the other tables.
    return [np.format_float_positional(float(place), trim="-") for place in matrix.positions]
