"""`msdask demo`: a simulated study, analysed like any other and scored against its truth."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from msdask.simulate.cohort import Truth, simulate_cohort
from msdask_flows.analysis import Analysis
from msdask_flows.cli.display import console
from msdask_flows.cli.execution import execute
from msdask_flows.outputs import prepare_folder

_TOLERANCE = 0.002
_FDR = 0.05


def demonstrate(folder: Path, flags: Mapping[str, Any]) -> None:
    plate = folder / "simulated-plate"
    prepare_folder(plate)
    console.print(f"Simulating a case-control study as Bruker files in {plate}")
    truth = simulate_cohort(plate)
    study = {
        "inputs": [plate],
        "samples": truth.sheet,
        "store": str(folder / "store.zarr"),
        "out": folder / "results",
        "formula": "group + sex",
        "classify": "group",
        "features": len(truth.markers),
    }
    if analysis := execute({**flags, **study}).analysis:
        for line in _score(analysis, truth):
            console.print(line)
    console.print(f"\nOpen {folder / 'results' / 'report.html'}", style="bold")


def _score(analysis: Analysis, truth: Truth) -> list[str]:
    tests = analysis.results["tests"]["tests"]
    significant = tests.loc[(tests["term"] == "group") & (tests["q_bh"] <= _FDR), "mz"]
    fingerprint = analysis.results["classify"]["fingerprint"]["mz"]
    tested, chosen = _near(truth.markers, significant), _near(truth.markers, fingerprint)
    qc = analysis.overview["qc"]
    rejected = qc.loc[qc["status"] == "rejected", "source"]
    caught = sum(rejected.str.endswith(file).any() for file in truth.failed)
    markers = [
        f"  m/z {mass:7.1f}  {'significant' if by_test else 'NOT significant'}, "
        f"{'in' if by_spa else 'NOT in'} the fingerprint"
        for mass, by_test, by_spa in zip(truth.markers, tested, chosen, strict=True)
    ]
    return [
        f"\nPlanted markers found: {tested.sum()} of {len(tested)} by the tests (FDR {_FDR:.0%}), "
        f"{chosen.sum()} of {len(chosen)} by the fingerprint.",
        *markers,
        f"Significant peaks that were not planted: {(~_near(significant, truth.markers)).sum()}.",
        f"Failed acquisitions rejected: {caught} of {len(truth.failed)}; "
        f"sound ones rejected: {len(rejected) - caught}.",
    ]


def _near(masses: np.ndarray | pd.Series, others: np.ndarray | pd.Series) -> np.ndarray:
    ratios = np.asarray(masses)[:, None] / np.asarray(others)[None, :]
    return (np.abs(ratios - 1) < _TOLERANCE).any(axis=1)
