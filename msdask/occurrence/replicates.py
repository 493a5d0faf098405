"""Giving every sample the same number of replicates, and reporting who is left out."""

import numpy as np
import pandas as pd

IN_MATRIX = "in matrix"
TOO_FEW = "too few replicates"
NONE_USABLE = "no usable spectrum"


def best_replicate_count(usable: np.ndarray) -> int:
    """Given each sample's usable spectra, the count that puts the most spectra in the matrix."""
    counts = np.arange(1, usable.max(initial=1) + 1)
    return int(counts[np.argmax([count * (usable >= count).sum() for count in counts])])


def choose_replicates(spectra: pd.DataFrame, *, replicates: int) -> np.ndarray:
    """Which rows are among the first usable replicates of a sample that has enough of them.

    `spectra` has the columns `sample` and `usable`, and its rows are in order of preference.
    """
    usable = spectra["usable"].groupby(spectra["sample"])
    enough = usable.transform("sum") >= replicates
    return (spectra["usable"] & enough & (usable.cumsum() <= replicates)).to_numpy()


def sample_outcomes(spectra: pd.DataFrame, *, replicates: int) -> pd.DataFrame:
    """A row per sample: its spectra by `fault`, and whether it is in the matrix."""
    tallies = pd.DataFrame(
        {
            "spectra": 1,
            "usable": spectra["usable"],
            "noisy": spectra["fault"] == "noisy",
            "not_calibrated": spectra["fault"] == "not_calibrated",
        }
    )
    samples = tallies.groupby(spectra["sample"]).sum().reset_index()
    samples["outcome"] = np.select(
        [samples["usable"] >= replicates, samples["usable"] > 0], [IN_MATRIX, TOO_FEW], NONE_USABLE
    )
    return samples


def quality_report(outcomes: pd.DataFrame, factors: pd.DataFrame) -> pd.DataFrame:
    """The paper's counts for all samples and for each group; `factors` is indexed by sample."""
    counts = pd.DataFrame(
        {
            "samples": 1,
            "in_matrix": outcomes["outcome"] == IN_MATRIX,
            "too_few_replicates": outcomes["outcome"] == TOO_FEW,
            "no_usable_spectrum": outcomes["outcome"] == NONE_USABLE,
            "spectra": outcomes["spectra"],
            "noisy_spectra": outcomes["noisy"],
            "uncalibrated_spectra": outcomes["not_calibrated"],
        }
    )
    groupings = {"all": np.full(len(counts), "all")}
    for factor in factors:
        groupings[factor] = factors[factor].reindex(outcomes["sample"]).fillna("").to_numpy()
    tables = {factor: counts.groupby(groups).sum() for factor, groups in groupings.items()}
    return pd.concat(tables, names=["factor", "group"]).reset_index()
