"""Whether a correction helped: the spread of spectra that should agree, before and after."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from msdask.batches.levels import group_effects
from msdask.batches.logs import column_medians
from msdask.sentences import Caution

_FEWEST_REPEATS = 5


def pooled_deviation(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Each column's standard deviation within the groups; NaN if no group has two values."""
    grouped = pd.DataFrame(values, copy=False).groupby(groups)
    freedom = (grouped.count() - 1).clip(lower=0)
    return np.sqrt((grouped.var() * freedom).sum() / freedom.sum()).to_numpy()


def units_of(labels: pd.DataFrame) -> pd.Series:
    """Each row's subject, or else its sample."""
    subjects = labels.get("subject", pd.Series("", labels.index))
    return ("subject " + subjects).where(subjects != "", "sample " + labels["sample"])


def benefit_table(
    before: np.ndarray,
    after: np.ndarray,
    labels: pd.DataFrame,
    design: np.ndarray,
    *,
    is_sample: np.ndarray,
    is_qc: np.ndarray,
) -> pd.DataFrame:
    """The median peak's SD of log2 values, in each set of spectra that should agree.

    No row of `after` may have had a say in its own correction. The first row is the one to trust.
    """
    deviations: dict[str, list[np.ndarray]] = {}
    for logs in (before, after):
        for name, deviation in _spreads(logs, labels, design, is_sample, is_qc):
            deviations.setdefault(name, []).append(deviation)
    rows = []
    for name, pair in deviations.items():
        both = np.column_stack(pair)
        if len(both := both[np.isfinite(both).all(axis=1)]):
            rows.append((name, *column_medians(both), np.mean(both[:, 1] < both[:, 0])))
    columns = ["spread_between", "sd_before", "sd_after", "share_of_peaks_improved"]
    return pd.DataFrame(rows, columns=columns)


def verdict(table: pd.DataFrame, method: str) -> tuple[list[str], list[Caution]]:
    """The finding, or the caution."""
    if table.empty:
        return [], []
    name, before, after, improved = table.iloc[0]
    evidence = (
        f"in spectra that it did not learn from, the SD of log2 values between {name} went from "
        f"{before:.3f} to {after:.3f} for the median peak, and fell for {improved:.0%} of peaks."
    )
    if after < before:
        helped = "helped" if after < 0.95 * before else "made little difference"
        return [f"The correction '{method}' {helped}: {evidence}"], []
    text = f"The correction '{method}' did not help: {evidence}"
    return [], [Caution("correction-did-not-help", text)]


def _spreads(
    logs: np.ndarray,
    labels: pd.DataFrame,
    design: np.ndarray,
    is_sample: np.ndarray,
    is_qc: np.ndarray,
) -> Iterator[tuple[str, np.ndarray]]:
    own, rows, design = logs[is_sample], labels[is_sample], design[is_sample]
    # Without the batch in the model, so that what the batches add stays in the residuals.
    residuals = own - design @ group_effects(own, pd.DataFrame(np.ones(len(own))), design)
    units = units_of(rows)
    if (rows["batch"].groupby(units).nunique() > 1).sum() >= _FEWEST_REPEATS:
        unit = "subject" if units.nunique() < rows["sample"].nunique() else "sample"
        yield f"repeats of one {unit}", pooled_deviation(residuals, units.to_numpy())
    name = "samples of one group" if design.size else "samples"
    yield name, pooled_deviation(residuals, np.zeros(len(own)))
    if is_qc.any():
        yield "QC spectra", pooled_deviation(logs[is_qc], np.zeros(is_qc.sum()))
