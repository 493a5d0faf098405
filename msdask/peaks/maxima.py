"""The default peak picker: local maxima that stand out of the local noise."""

from typing import NamedTuple

import numpy as np
from numba import njit

from msdask.compiled import count_below, value_at
from msdask.preprocess.noise import Noise, local_noise
from msdask.preprocess.windows import Size, as_signal, as_windows, whole_halves

_REACH = 5  # peak widths within which a peak's foot is sought
_TOP = 0.25  # the share of a peak whose middle is its centre; lower down, neighbours interfere
_RINGING = 0.03  # of a peak's height: what smoothing and clipping can leave beside it


class Peaks(NamedTuple):
    """Peaks in ascending order: highest point, centre in fractional points, signal to noise."""

    apex: np.ndarray
    centre: np.ndarray
    snr: np.ndarray


def pick_peaks(
    intensity: np.ndarray, *, width: Size, snr: float, noise: Noise | None = None
) -> Peaks:
    """Peaks of a smoothed, baseline-free profile whose peaks are `width` points wide.

    A peak is the highest point within half a width and lies `snr` standard deviations above the
    background. It rises half as much above the valleys beside it, which ripples on a flank do not.
    """
    signal = as_signal(intensity)
    widths = as_windows(width, len(signal))
    if noise is None:
        noise = local_noise(signal, width=widths)
    edges, halves = whole_halves(widths.times(0.5), len(signal))
    return Peaks(*_pick(signal, edges, halves, widths.sizes.astype(float), *noise, float(snr)))


def without_ringing(peaks: Peaks, intensity: np.ndarray, *, width: Size) -> Peaks:
    """Drop peaks below 3% of one within five widths: the filters make those."""
    apex = peaks.apex
    if len(apex) < 2:
        return peaks
    reach = _REACH * as_windows(width, len(intensity)).at(apex)
    real = _stand_out(apex.astype(float), intensity[apex].astype(float), reach.astype(float))
    return Peaks(apex[real], peaks.centre[real], peaks.snr[real])


def local_maxima(intensity: np.ndarray, *, half_window: Size, above: float = -np.inf) -> np.ndarray:
    """The points that are highest within their window; of equal ones, the first."""
    signal = as_signal(intensity)
    edges, halves = whole_halves(half_window, len(signal))
    return _maxima(signal, edges, halves, float(above))


def peak_shapes(
    intensity: np.ndarray, apex: np.ndarray, *, reach: np.ndarray, depth: float = 0.5
) -> np.ndarray:
    """Three rows: each peak's prominence, and where it has fallen by `depth` of it on either side.

    Prominence is the height above the higher of the two valleys that lie between the peak and
    the next higher point, at most `reach` points away.
    """
    return _shapes(as_signal(intensity), apex.astype(np.int64), reach.astype(np.int64), depth)


@njit(cache=True, nogil=True, error_model="numpy")
def _pick(
    signal: np.ndarray,
    edges: np.ndarray,
    halves: np.ndarray,
    widths: np.ndarray,
    centres: np.ndarray,
    level: np.ndarray,
    spread: np.ndarray,
    snr: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    lowest = np.inf
    for k in range(len(level)):
        lowest = min(lowest, level[k] + snr * spread[k])
    apex = _maxima(signal, edges, halves, lowest)
    centre, ratio, count = np.empty(len(apex)), np.empty(len(apex)), 0
    for point in apex:
        noise = value_at(float(point), centres, spread)
        ratio[count] = (signal[point] - value_at(float(point), centres, level)) / noise
        if ratio[count] >= snr:
            reach = int(_REACH * widths[count_below(edges, point + 0.5) - 1])
            prominence, left, right = _shape(signal, point, reach, _TOP)
            apex[count], centre[count] = point, (left + right) / 2
            count += prominence >= snr / 2 * noise
    return apex[:count], centre[:count], ratio[:count]


@njit(cache=True, nogil=True)
def _stand_out(apex: np.ndarray, heights: np.ndarray, reach: np.ndarray) -> np.ndarray:
    real = np.ones(len(apex), np.bool_)
    for k in range(len(apex)):
        first, stop = count_below(apex, apex[k] - reach[k]), count_below(apex, apex[k] + reach[k])
        for other in range(first, stop):
            real[k] &= heights[k] >= _RINGING * heights[other]
    return real


@njit(cache=True, nogil=True)
def _maxima(signal: np.ndarray, edges: np.ndarray, halves: np.ndarray, above: float) -> np.ndarray:
    # Few points are higher than both neighbours, and the marks of eight are tested at once.
    words = np.zeros(len(signal) // 8 + 1, np.uint64)
    marks, last = words.view(np.uint8), len(signal) - 1
    inner, centre, right = marks[1:], signal[1:], signal[2:]
    for i in range(len(right)):
        inner[i] = (centre[i] > above) & ~((signal[i] >= centre[i]) | (right[i] > centre[i]))
    found, count, stretch = np.empty(len(signal) // 2 + 1, np.int64), 0, 0
    for word in range(len(words)):
        if not words[word]:
            continue
        for i in range(8 * word, 8 * word + 8):
            if not marks[i]:
                continue
            while i >= edges[stretch + 1]:
                stretch += 1
            value = signal[i]
            for lag in range(2, halves[stretch] + 1):
                if signal[max(i - lag, 0)] >= value or signal[min(i + lag, last)] > value:
                    break
            else:
                found[count] = i
                count += 1
    return found[:count]


@njit(cache=True, nogil=True)
def _shapes(signal: np.ndarray, apex: np.ndarray, reach: np.ndarray, depth: float) -> np.ndarray:
    shapes = np.empty((3, len(apex)))
    for k in range(len(apex)):
        shapes[0, k], shapes[1, k], shapes[2, k] = _shape(signal, apex[k], reach[k], depth)
    return shapes


@njit(cache=True, nogil=True)
def _shape(signal: np.ndarray, apex: int, reach: int, depth: float) -> tuple[float, float, float]:
    top, foot = signal[apex], -np.inf
    for side in range(-1, 2, 2):
        valley = top
        for lag in range(1, min(reach, apex if side < 0 else len(signal) - 1 - apex) + 1):
            value = signal[np.uint64(apex + side * lag)]  # Unsigned: no test for an index below 0.
            if value > top:
                break
            valley = value if value < valley else valley
        foot = max(foot, valley)
    cut, left, right = top - depth * (top - foot), 0.0, 0.0
    for side in range(-1, 2, 2):
        i = apex
        while signal[i] > cut:
            i += side
        past = (cut - signal[i]) / (signal[i - side] - signal[i]) if i != apex else 0.0
        left, right = right, i - side * past
    return top - foot, left, right
