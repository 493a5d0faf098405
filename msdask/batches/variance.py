"""What share of the peaks' variance the factors, the batch and the replicates explain."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from msdask.robust import column_means

SHARED, UNEXPLAINED, REPLICATES = "Several at once", "Other, between samples", "Replicates"
_CACHED_VALUES = 2**18


def variance_shares(
    values: np.ndarray,
    labels: pd.DataFrame,
    factors: list[str],
    as_logs: Callable[[np.ndarray], np.ndarray] = np.asarray,
) -> dict[str, float]:
    """The mean over the peaks, adding up to 1. A factor's share is what only it explains.

    What a factor would explain by chance is taken off, so that many levels alone earn nothing.
    `as_logs` gets a few columns of the values at a time.
    """
    cells = labels.groupby(["sample", "batch"], sort=False).ngroup().to_numpy()
    sizes, parts = np.bincount(cells), 1 + values.size // _CACHED_VALUES
    sums, squares = [], 0.0
    for part in np.array_split(values, min(parts, values.shape[1]), axis=1):
        for scores in _standardised(as_logs(np.asfortranarray(part))).T:
            sums.append(np.bincount(cells, scores))
            squares += scores @ scores
    means, repeats = np.transpose(sums) / sizes[:, None], len(cells) - len(sizes)
    within = max(squares - (sizes @ means**2).sum(), 0) / len(sums) / max(repeats, 1)
    rows = labels.iloc[np.unique(cells, return_index=True)[1]]
    left = _unexplained(means, rows, factors)
    own = {
        name: max(_unexplained(means, rows, [f for f in factors if f != name]) - left, 0)
        for name in factors
    }
    explained = max(_unexplained(means, rows, []) - left, 0)
    shares = own | {
        SHARED: max(explained - sum(own.values()), 0),
        # A sample's mean still holds a part of its replicates' noise.
        UNEXPLAINED: max(left - within * np.mean(1 / sizes), 0),
    }
    shares |= {REPLICATES: within} if repeats else {}
    return {name: float(share / sum(shares.values())) for name, share in shares.items()}


def _standardised(logs: np.ndarray) -> np.ndarray:
    """The columns that vary, with 0 for what is missing."""
    centred = logs - column_means(logs)
    centred[np.isnan(centred)] = 0
    spread = centred.std(axis=0, ddof=1)
    return centred[:, spread > 0] / spread[spread > 0]


def _unexplained(values: np.ndarray, rows: pd.DataFrame, factors: list[str]) -> float:
    """The residual variance, as the mean over the columns."""
    # The factor with the most levels may have thousands. Centring within them stands in for it.
    others = sorted(factors, key=lambda name: rows[name].nunique())
    levels = pd.factorize(rows[others.pop()])[0] if others else np.zeros(len(rows), int)
    sizes = np.bincount(levels)

    def means(columns: np.ndarray) -> np.ndarray:
        return np.transpose([np.bincount(levels, each) / sizes for each in columns.T])

    squares, rank = (values**2).sum() - (sizes @ means(values) ** 2).sum(), len(sizes)
    if others:
        design = np.column_stack([pd.get_dummies(rows[name], dtype=float) for name in others])
        basis, lengths, _ = np.linalg.svd(design - means(design)[levels], False)
        basis = basis[:, lengths > 1e-8]
        squares, rank = squares - ((basis.T @ values) ** 2).sum(), rank + basis.shape[1]
    return float(max(squares, 0) / values.shape[1] / max(len(rows) - rank, 1))
