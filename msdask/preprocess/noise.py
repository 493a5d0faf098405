"""The local level and spread of the background between peaks."""

from typing import NamedTuple

import numpy as np
from numba import njit

from msdask.preprocess.windows import Size, Windows, as_signal, as_windows
from msdask.robust import MAD_TO_SD

_VALUES = 192  # per neighbourhood; more would mostly repeat each other after smoothing
_WIDTHS = 80  # the length of a neighbourhood, in peak widths
_FEWEST_WIDTHS = 32  # on an axis so short that noise would not be local otherwise
_MOST_NEIGHBOURHOODS = 256
_FLOOR = 1e-5  # of the highest point: what counts as noise in a profile that has none
_TINY = float(np.finfo(np.float32).tiny)
_SPARSE = 0.1  # the share of zeros from which a profile counts as sparse
_BLIP_TO_SD = 0.75  # of a high blip: more than their spread, since they are far from normal


class Noise(NamedTuple):
    """The background's median and standard deviation around the points `centres`."""

    centres: np.ndarray
    level: np.ndarray
    spread: np.ndarray

    def level_at(self, points: np.ndarray) -> np.ndarray:
        return np.interp(points, self.centres, self.level)

    def spread_at(self, points: np.ndarray) -> np.ndarray:
        return np.interp(points, self.centres, self.spread)


def local_noise(intensity: np.ndarray, *, width: Size, floor: float = 0.0) -> Noise:
    """Median and MAD in half-overlapping neighbourhoods of 80 peak widths, peaks left out.

    `intensity` is free of baseline, and `width` is the peak width in points. The spread is never
    below what smoothing over one width leaves of white noise with the standard deviation `floor`.
    """
    edges, sizes = as_windows(width, len(intensity))
    values, centres = _neighbourhoods(
        as_signal(intensity), edges.astype(np.float64), sizes.astype(np.float64)
    )
    values.sort(axis=1)  # NumPy sorts far quicker than Numba.
    level, spread = _background(values, max(_FLOOR * float(intensity.max()), _TINY))
    if floor:
        spread = np.maximum(spread, floor * noise_passed(Windows(edges, sizes).at(centres) / 2))
    return Noise(centres, level, spread)


def noise_passed(half_window: np.ndarray | float) -> np.ndarray:
    """About the share of white noise that a cubic Savitzky-Golay filter lets through."""
    return np.minimum(1.5 / np.sqrt(2 * half_window + 1), 1)


def sparse_floor(intensity: np.ndarray) -> float:
    """The least standard deviation of the noise in an unsmoothed profile with many zeros, else 0.

    Where single ions arrive, or an export has cut off the background, the MAD is zero and every
    blip would be a peak. Blips are runs of one or two points between zeros. If most runs are
    longer, the noise has been cut off altogether, somewhere below the least value that is left.
    """
    if intensity.min() > 0 or np.count_nonzero(intensity == 0) < _SPARSE * len(intensity):
        return 0.0
    starts, stops = np.flatnonzero(np.diff(intensity > 0, prepend=0, append=0)).reshape(-1, 2).T
    if not len(starts):
        return 0.0
    short = stops - starts <= 2
    if short.mean() < 0.5:
        return float(intensity[intensity > 0].min()) / 4
    blips = np.maximum(intensity[starts[short]], intensity[stops[short] - 1])
    return _BLIP_TO_SD * float(np.quantile(blips, 0.9))


@njit(cache=True, nogil=True)
def _neighbourhoods(
    signal: np.ndarray, edges: np.ndarray, sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A row of values for each neighbourhood, evenly spaced in peak widths, and its centre."""
    in_widths = np.zeros(len(edges))
    for k in range(len(sizes)):
        in_widths[k + 1] = in_widths[k] + (edges[k + 1] - edges[k]) / max(sizes[k], 2.0)
    length = min(_WIDTHS, max(in_widths[-1] / 4, _FEWEST_WIDTHS))
    count, half = (
        int(min(max(2 * in_widths[-1] / length - 1, 1), _MOST_NEIGHBOURHOODS)),
        _VALUES // 2,
    )
    values, centres = np.empty((count, _VALUES), np.float32), np.empty(count)
    step, k = in_widths[-1] / ((count + 1) * half), 0
    for row in range(count + 1):
        for i in range(half):
            place = (row * half + i) * step
            while k < len(sizes) - 1 and in_widths[k + 1] <= place:
                k += 1
            slope = (edges[k + 1] - edges[k]) / (in_widths[k + 1] - in_widths[k])
            point = int(slope * (place - in_widths[k]) + edges[k])
            if row < count:
                values[row, i] = signal[point]
            if row > 0:
                values[row - 1, half + i] = signal[point]
                if i == 0:
                    centres[row - 1] = point
    return values, centres


@njit(cache=True, nogil=True)
def _background(values: np.ndarray, least: float) -> np.ndarray:
    """Level and spread of each sorted row, after twice dropping what lies 3 spreads above."""
    out = np.empty((2, len(values)))
    for number in range(len(values)):
        row, kept = values[number], _VALUES
        level = spread = 0.0
        for _ in range(3):
            level = row[kept // 2]
            spread = MAD_TO_SD * _middle_deviation(row, kept // 2)
            kept = _VALUES
            while kept > _VALUES // 2 and row[kept - 1] > level + 3 * spread:
                kept -= 1
        if spread == 0:  # most values are equal, as whole counts can be
            spread = row[int(0.84 * _VALUES)] - level
        out[0, number], out[1, number] = level, max(spread, least)
    return out


@njit(cache=True, nogil=True)
def _middle_deviation(row: np.ndarray, middle: int) -> float:
    """How far from `row[middle]` one must reach to take in `middle` other values of the row."""
    level, low, high = row[middle], 0, min(middle, len(row) - 1 - middle)
    while low < high:  # The values taken in are a run. This bisects for its start.
        start = (low + high) // 2
        if level - row[start] > row[start + middle + 1] - level:
            low = start + 1
        else:
            high = start
    return max(level - row[low], row[low + middle] - level)
