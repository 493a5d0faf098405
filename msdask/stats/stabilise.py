"""Making the spread of intensities independent of their level."""

import numpy as np


def generalised_log(values: np.ndarray) -> np.ndarray:
    """log2((x + sqrt(x^2 + c^2)) / 2) per column: log2(x) well above c, and linear around zero.

    c is a quarter of the lower quartile of the column's non-zero magnitudes. So ratios of ordinary
    values stay fold changes, zeros and negative values stay finite, and no label is used.
    """
    magnitudes = np.sort(np.where(np.isfinite(values) & (values != 0), abs(values), np.nan), axis=0)
    counts = np.isfinite(magnitudes).sum(axis=0)
    quartile = magnitudes[np.maximum(counts - 1, 0) // 4, np.arange(values.shape[1])]
    knee = np.where(counts > 0, quartile / 4, 1)
    return np.arcsinh(values / knee) / np.log(2) + np.log2(knee / 2)
