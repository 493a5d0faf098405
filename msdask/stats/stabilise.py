"""Making the spread of intensities independent of their level."""

import numpy as np

_OFTEN_ABSENT = 0.05


def generalised_log(values: np.ndarray, knee_quantile: float = 0.05) -> np.ndarray:
    """log2((x + sqrt(x^2 + c^2)) / 2) per column: log2(x) well above c, and linear around zero.

    c is a quarter of a low quantile of the column's non-zero magnitudes. So ratios stay fold
    changes even if a small group is far below the rest, zeros and negative values stay finite, and
    no label is used. A column that often reaches zero takes at least its lower quartile, or noise
    around zero would outweigh its real values.
    """
    is_known = np.isfinite(values)
    magnitudes = np.where(is_known & (values != 0), abs(values), np.inf).T
    counts = np.isfinite(magnitudes).sum(axis=1)
    is_faint = (values <= 0).sum(axis=0) > _OFTEN_ABSENT * is_known.sum(axis=0)
    places = (np.maximum(counts - 1, 0) * np.maximum(knee_quantile, 0.25 * is_faint)).astype(int)
    knee = np.ones(len(counts), magnitudes.dtype)
    for place in np.unique(places[counts > 0]):
        alike = (places == place) & (counts > 0)
        knee[alike] = np.partition(magnitudes[alike], place, axis=1)[:, place] / 4
    return np.arcsinh(values / knee) / np.log(2) + np.log2(knee / 2)
