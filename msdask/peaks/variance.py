"""Does a peak's variance depend on its mean, and which logarithm removes that?"""

import numpy as np

from msdask.robust import column_moments

_ROWS_FOR_SEARCH = 500


def second_log(values: np.ndarray, pseudo_count: float) -> np.ndarray:
    """log2(1 + value / pseudo_count): the log with a pseudo-count, offset so that 0 stays 0."""
    return np.log2(1 + np.maximum(values, 0) / pseudo_count)


def variance_trend(values: np.ndarray) -> float:
    """Spearman's correlation of the columns' variances with their means; NaN if too few."""
    if len(values) < 2 or values.shape[1] < 3:
        return np.nan
    moments = column_moments(values)
    if not np.ptp(moments, axis=1).all():
        return np.nan
    ranks = moments.argsort(axis=1).argsort(axis=1)
    return float(np.asarray(np.corrcoef(ranks))[0, 1])


def choose_pseudo_count(values: np.ndarray) -> float:
    """The pseudo-count, from 1/16 to 16 times the median value, that leaves the least trend."""
    rows = values[:: len(values) // _ROWS_FOR_SEARCH + 1]
    middle = float(np.median(rows[rows > 0])) if (rows > 0).any() else 1.0
    choices = middle * 2.0 ** np.arange(-4, 4.5, 0.5)
    trends = np.abs([variance_trend(second_log(rows, choice)) for choice in choices])
    return middle if np.isnan(trends).all() else float(choices[np.nanargmin(trends)])
