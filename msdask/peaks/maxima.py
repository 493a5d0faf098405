"""The default peak picker: local maxima that stand out of the local noise."""

from typing import NamedTuple

import numpy as np
from numba import njit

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
    lowest = float((noise.level + snr * noise.spread).min())
    apex = local_maxima(signal, half_window=widths.times(0.5), above=lowest)
    spread = noise.spread_at(apex)
    ratio = (signal[apex] - noise.level_at(apex)) / spread
    high = ratio >= snr
    apex, spread, ratio = apex[high], spread[high], ratio[high]
    prominence, left, right = peak_shapes(signal, apex, reach=_REACH * widths.at(apex), depth=_TOP)
    distinct = prominence >= snr / 2 * spread
    return Peaks(apex[distinct], (left + right)[distinct] / 2, ratio[distinct])


def without_ringing(peaks: Peaks, intensity: np.ndarray, *, width: Size) -> Peaks:
    """Drop peaks below 3% of one within five widths: the filters make those."""
    apex = peaks.apex
    if len(apex) < 2:
        return peaks
    heights, reach = intensity[apex], _REACH * as_windows(width, len(intensity)).at(apex)
    bounds = np.searchsorted(apex, np.column_stack([apex - reach, apex + reach]).ravel())
    tallest = np.maximum.reduceat(np.append(heights, 0), bounds)[::2]
    real = heights >= _RINGING * tallest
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


@njit(cache=True, nogil=True)
def _maxima(signal: np.ndarray, edges: np.ndarray, halves: np.ndarray, above: float) -> np.ndarray:
    found = np.empty(len(signal) // 2 + 1, np.int64)
    count, last = 0, len(signal) - 1
    for stretch in range(len(halves)):
        for i in range(max(edges[stretch], 1), min(edges[stretch + 1], last)):
            value = signal[i]
            if not value > above:
                continue
            for lag in range(1, halves[stretch] + 1):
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
        top = signal[apex[k]]
        foot = -np.inf
        for side in range(-1, 2, 2):
            valley = top
            for lag in range(1, reach[k] + 1):
                i = apex[k] + side * lag
                if i < 0 or i >= len(signal) or signal[i] > top:
                    break
                valley = min(valley, signal[i])
            foot = max(foot, valley)
        shapes[0, k] = top - foot
        cut = top - depth * (top - foot)
        for side in range(-1, 2, 2):
            i = apex[k]
            while signal[i] > cut:
                i += side
            past = (cut - signal[i]) / (signal[i - side] - signal[i]) if i != apex[k] else 0.0
            shapes[1 + (side > 0), k] = i - side * past
    return shapes
