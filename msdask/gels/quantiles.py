"""Quantile normalisation."""

import numpy as np
import pandas as pd


def normalise_quantiles(values: np.ndarray) -> np.ndarray:
    """Give every row the mean distribution of all rows, keeping the order within each.

    Rows with missing values are matched by interpolating their quantiles, which assumes that
    values are missing regardless of size. Ties share the value of their mean rank.
    """
    counts = np.isfinite(values).sum(axis=1)
    rows = np.flatnonzero(counts > 1)
    grid = np.linspace(0, 1, values.shape[1])
    target = np.zeros_like(grid)
    for row in rows:
        ordered = np.sort(values[row])[: counts[row]]
        target += np.interp(grid, np.linspace(0, 1, counts[row]), ordered) / len(rows)
    normalised = np.array(values, dtype=float)
    for row in rows:
        ranks = pd.Series(values[row]).rank().to_numpy()
        normalised[row] = np.interp((ranks - 1) / (counts[row] - 1), grid, target)
    return normalised
