"""Centres and spreads of values among which some are missing or extreme."""

import numpy as np

MAD_TO_SD = 1.482602218505602
CACHED_VALUES = 2**16
"""A large matrix is quicker in parts of this size, which stay in the processor's cache."""


def mad(values: np.ndarray) -> float:
    """The median absolute deviation, scaled to estimate a normal standard deviation."""
    return MAD_TO_SD * float(np.nanmedian(np.abs(values - np.nanmedian(values))))


def mode(values: np.ndarray) -> float:
    """The top of a Gaussian kernel density, climbed from the densest quarter of the values."""
    ordered = np.sort(values[np.isfinite(values)])
    quarter = max(1, len(ordered) // 4)
    first = np.argmin(ordered[quarter:] - ordered[:-quarter])
    top = float(ordered[first + quarter // 2])
    # A mode is estimated best with a wider kernel than a density: n^(-1/7), not n^(-1/5).
    bandwidth = mad(ordered) * len(ordered) ** (-1 / 7)
    if bandwidth == 0:
        return float(np.median(ordered))
    for _ in range(500):
        weights = np.exp(-0.5 * ((ordered - top) / bandwidth) ** 2)
        previous, top = top, float(weights @ ordered / weights.sum())
        if abs(top - previous) < 1e-8 * bandwidth:
            break
    return top


def column_means(values: np.ndarray) -> np.ndarray:
    """Means over the first axis of what is there; NaN, without a warning, where nothing is."""
    if (known := np.isfinite(values)).all() and len(values):
        return values.sum(axis=0) / np.float64(len(values))
    counts = known.sum(axis=0)
    return np.nansum(values, axis=0) / np.where(counts > 0, counts, np.nan)


def column_moments(values: np.ndarray, ddof: int = 0) -> np.ndarray:
    """Two rows: the mean and the variance of each column's known values."""
    parts = np.array_split(values, 1 + values.size // CACHED_VALUES)
    counts = sum(len(part) - np.isnan(part).sum(axis=0) for part in parts)
    add = np.sum if np.all(counts == len(values)) else np.nansum
    means = sum(add(part, axis=0, dtype=float) for part in parts) / np.where(counts, counts, np.nan)
    squares = sum(add((part - means) ** 2, axis=0) for part in parts)
    return np.array([means, squares / np.where(counts > ddof, counts - ddof, np.nan)])
