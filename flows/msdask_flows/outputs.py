"""Writing an analysis's files into the output folder."""

import json
import os
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from msdask.errors import InputError
from msdask.features import FeatureMatrix
from msdask.results import StageResult
from msdask.writers.csv_files import csv_parts
from msdask_flows.analysis import Analysis, tidy_up
from msdask_flows.report import REPORT, write_report
from msdask_flows.stages.batches.files import tree_files
from msdask_storage.files import LocalFiles
from msdask_storage.store import Store

_SUMMARY = "summary.json"


def prepare_folder(folder: Path) -> None:
    """Fail before the work, not after it, if the folder cannot be written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write results to {folder}: {error.strerror}.") from None


def write_outputs(analysis: Analysis, folder: Path) -> list[str]:
    """Write every file, and remove those of an earlier analysis that this one does not have."""
    prepare_folder(folder)
    out = LocalFiles(str(folder))
    result, earlier = _written_before(out)
    if result == analysis.key and _untouched(folder, earlier):
        return sorted([*earlier, _SUMMARY])
    contents = dict(_files(analysis))
    listed = sorted([*contents, REPORT])
    refuse_to_overwrite_inputs(analysis.store, [folder / name for name in (*contents, _SUMMARY)])
    for name in set(earlier).intersection(out.children("")) - contents.keys():
        (out.root / name).unlink(missing_ok=True)
    tidy_up(analysis.store)
    with ThreadPoolExecutor(1) as beside:
        writing = beside.submit(_write_files, out, contents)
        write_report(analysis, folder)
    writing.result()
    # Last, since it vouches for the rest.
    summary = {**analysis.summary, "files": listed, "result": analysis.key}
    out.write(_SUMMARY, (json.dumps(summary, indent=2) + "\n").encode())
    return sorted([*listed, _SUMMARY])


def _write_files(out: LocalFiles, contents: dict[str, pd.DataFrame | str]) -> None:
    for name in list(contents):
        content = contents.pop(name)
        parts = [content.encode()] if isinstance(content, str) else csv_parts(content)
        out.write_parts(name, parts)


def refuse_to_overwrite_inputs(store: Store, paths: Iterable[Path]) -> None:
    written = {path.name: path for path in paths if path.exists()}
    for entry in store.ledger.state().entries.values() if written else ():
        path = written.get(entry.file.rpartition(os.sep)[2])
        if path and path.resolve() == Path(entry.file).resolve():
            raise InputError(f"This would overwrite the input {path}. Choose another --out.")


def _written_before(out: LocalFiles) -> tuple[str | None, list[str]]:
    """The key of the result that the folder holds, and its files."""
    try:
        summary = json.loads(out.read(_SUMMARY))
        return summary.get("result"), list(map(str, summary["files"]))
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None, []


def _untouched(folder: Path, names: list[str]) -> bool:
    try:
        finished = (folder / _SUMMARY).stat().st_mtime_ns
        return all((folder / name).stat().st_mtime_ns <= finished for name in names)
    except OSError:
        return False


def _files(analysis: Analysis) -> Iterator[tuple[str, pd.DataFrame | str]]:
    tables = analysis.tables()
    if "peaks" not in tables:
        tables["peaks"] = peak_table(analysis.features.by_sample())
    if corrected := analysis.corrected_features:
        tables["peaks_corrected"] = peak_table(corrected.by_sample())
    for name, table in tables.items():
        yield f"{name}.csv", table
    yield from tree_files(analysis.results.get("samples", {}))
    for result in analysis.results.values():
        for name in StageResult.of(result).exports:
            if name not in tables:
                yield f"{name}.txt", "".join(f"{line}\n" for line in result[name])


def peak_table(matrix: FeatureMatrix) -> pd.DataFrame:
    """A row per row of the matrix, and a column per feature under its name or position."""
    table = pd.DataFrame(matrix.values, columns=feature_names(matrix), copy=False)
    table.insert(0, "sample", matrix.rows["sample"].to_numpy(), allow_duplicates=True)
    return table


def feature_names(matrix: FeatureMatrix) -> list[str]:
    if "label" in matrix.features:
        return [str(label) for label in matrix.features["label"]]
    # Every digit, so that the names join with the axis column of the other tables.
    return [np.format_float_positional(float(place), trim="-") for place in matrix.positions]
