"""Centres and spreads of values among which some are missing or extreme."""

import numpy as np

MAD_TO_SD = 1.482602218505602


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
