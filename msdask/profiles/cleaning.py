"""One spectrum on its own axis: trim, transform, smooth, remove the baseline, pick peaks."""

from typing import NamedTuple

import numpy as np
from numba import njit

from msdask.align.warp import finite_span
from msdask.compiled import count_below, read_only
from msdask.peaks.maxima import pick_peaks, without_ringing
from msdask.preprocess.baseline import remove_baseline, snip
from msdask.preprocess.noise import local_noise, noise_passed, sparse_floor
from msdask.preprocess.smoothing import smooth
from msdask.preprocess.transformation import transform
from msdask.preprocess.windows import Size, Windows
from msdask.profiles.screening import FEWEST_POINTS, Rejection, Trace
from msdask.sentences import Reason
from msdask.settings.profiles import PreprocessSettings

PEAK_SNR = 5.0
"""The signal to noise from which a peak of one spectrum counts."""

LEVELLING = ("snip", "tophat")
_SNIP_PASSES_PER_WIDTH = 3
_SEPARATE = 5  # peak widths
_RIPPLES = 20  # peak widths
_MOST_FOR_ALIGNMENT = 80
_MARGIN_WIDTHS = 10  # kept beyond the cohort's axis, for the windows and for the alignment


class Cleaned(NamedTuple):
    """A smoothed, baseline-free profile, with the mass and signal to noise of its peaks."""

    mz: np.ndarray
    intensity: np.ndarray
    smoothed: np.ndarray
    """With its baseline."""
    peaks: np.ndarray
    snr: np.ndarray
    noise: float
    noise_floor: float
    separate: int
    """How many peaks there are if close neighbours count once."""

    def baseline_at(self, mz: np.ndarray) -> np.ndarray:
        return _difference_at(mz, read_only(self.mz), self.smoothed, self.intensity)

    def strongest_peaks(self) -> np.ndarray:
        if len(self.peaks) <= _MOST_FOR_ALIGNMENT:
            return np.sort(self.peaks)
        return np.sort(self.peaks[np.argsort(-self.snr, kind="stable")[:_MOST_FOR_ALIGNMENT]])


def clean(
    trace: Trace, axis: np.ndarray, widths: Windows, log_offset: float, options: PreprocessSettings
) -> Cleaned:
    """`widths` are the peak widths in points of the cohort's `axis`."""
    bounds = axis[np.minimum(widths.edges, len(axis) - 1)]
    start, stop, edges, sizes = _own_windows(
        read_only(trace.mz), bounds, widths.edges, widths.sizes
    )
    inside, own = slice(start, stop), Windows(edges, sizes)
    mz = trace.mz[inside]
    if len(mz) < FEWEST_POINTS:
        raise Rejection(
            Reason("empty", f"empty: only {len(mz)} points within the cohort's m/z range")
        )

    signal = transform(trace.intensity[inside], method=options.transform, offset=log_offset)
    window: Size = options.smoothing_points or own.times(options.smoothing_widths)
    floor = _noise_floor(signal, own, options)
    smoothed = smooth(signal, method=options.smoothing, half_window=window)
    window = options.baseline_points or own.times(options.baseline_widths)
    step = 1 if options.baseline_points else _snip_step(own)
    signal = remove_baseline(mz, smoothed, method=options.baseline, half_window=window, step=step)

    level = _levelled(signal, own, options)
    noise = local_noise(level, width=own, floor=floor)
    peaks = pick_peaks(level, width=own, snr=PEAK_SNR, noise=noise)
    peaks = without_ringing(peaks, level, width=own)
    typical = float(np.sort(noise.spread)[len(noise.spread) // 2])
    masses = position_of(mz, peaks.centre)
    separate = _count_separate(peaks.apex, peaks.snr, own.at(peaks.apex))
    return Cleaned(mz, signal, smoothed, masses, peaks.snr, typical, floor, separate)


@njit(cache=True, nogil=True)
def _own_windows(
    mz: np.ndarray, bounds: np.ndarray, edges: np.ndarray, sizes: np.ndarray
) -> tuple[int, int, np.ndarray, np.ndarray]:
    """The points that are kept of a spectrum, and the cohort's windows in those points.

    `bounds` are the masses at the cohort's `edges`.
    """
    in_mz, own = np.empty(len(sizes)), np.zeros(len(edges), np.int64)
    for k in range(len(sizes)):
        in_mz[k] = sizes[k] * (bounds[k + 1] - bounds[k]) / (edges[k + 1] - edges[k])
    start = count_below(mz, bounds[0] - _MARGIN_WIDTHS * in_mz[0])
    stop = count_below(mz, bounds[-1] + _MARGIN_WIDTHS * in_mz[-1])
    mz, in_points = mz[start:stop], np.ones(len(sizes))
    for k in range(len(sizes) if len(mz) >= FEWEST_POINTS else 0):
        own[k + 1] = count_below(mz, bounds[k + 1]) if k + 1 < len(sizes) else len(mz)
        first = min(own[k], len(mz) - 2)
        last = max(min(own[k + 1], len(mz) - 1), first + 1)
        in_points[k] = max(in_mz[k] * (last - first) / (mz[last] - mz[first]), 1)
    return start, stop, own, in_points


@njit(cache=True, nogil=True)
def _count_separate(apex: np.ndarray, snr: np.ndarray, width: np.ndarray) -> int:
    """An electrical spike, and the ripples that the filters leave around it, count as one peak."""
    top = count = before = 0
    for k in range(len(apex)):
        top = k if snr[k] > snr[top] else top
    for k in range(len(apex)):
        if abs(apex[k] - apex[top]) >= _RIPPLES * width[k] or snr[k] >= snr[top] / 4:
            count += count == 0 or apex[k] - before > _SEPARATE * width[k]
            before = apex[k]
    return count


@njit(cache=True, nogil=True)
def _difference_at(
    places: np.ndarray, mz: np.ndarray, upper: np.ndarray, lower: np.ndarray
) -> np.ndarray:
    """At the first point from each of the ascending places on."""
    difference, point = np.empty(len(places), np.float32), 0
    for k in range(len(places)):
        reach = 128
        while point + reach < len(mz) and mz[point + reach] < places[k]:
            reach *= 2
        point = min(point + count_below(mz[point : point + reach], places[k]), len(mz) - 1)
        difference[k] = upper[point] - lower[point]
    return difference


def _noise_floor(signal: np.ndarray, widths: Windows, options: PreprocessSettings) -> float:
    """`local_noise` expects smoothing over one peak width; less smoothing leaves more noise."""
    floor = sparse_floor(signal)
    if not floor:
        return 0.0
    width = np.median(widths.sizes)
    half = options.smoothing_points or options.smoothing_widths * width
    passed = noise_passed(0 if options.smoothing == "none" else half)
    return floor * float(passed / noise_passed(width / 2))


def _levelled(signal: np.ndarray, widths: Windows, options: PreprocessSettings) -> np.ndarray:
    """A processed profile with a level background, as peak picking needs it."""
    if options.baseline in LEVELLING:
        return signal
    half_window = widths.times(options.baseline_widths)
    return signal - snip(signal, half_window=half_window, step=_snip_step(widths))


def level_rows(rows: np.ndarray, widths: Windows, options: PreprocessSettings) -> np.ndarray:
    """Give rows of the cube a level background."""
    if options.baseline not in LEVELLING:
        rows = rows.copy()
        for row in rows:
            span = finite_span(row)
            row[span] = _levelled(row[span], widths.between(span.start, span.stop), options)
    return rows


def position_of(axis: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The axis at fractional points."""
    below = np.minimum(points.astype(np.intp), len(axis) - 2)
    return axis[below] + (points - below) * (axis[below + 1] - axis[below])


def _snip_step(widths: Windows) -> int:
    return max(round(min(widths.sizes.tolist()) / _SNIP_PASSES_PER_WIDTH), 1)
