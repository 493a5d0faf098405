"""Peak areas of dewarped runs, and how much dewarping steadied each peak."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from msdask.align.warp import Warp
from msdask.chromatograms.reference import held_out_times, landmark_warp
from msdask.chromatograms.traces import Grid, find_peaks
from msdask.peaks.maxima import peak_shapes
from msdask.peaks.quantify import quantify
from msdask.preprocess.normalisation import area_weights

_AREA_WIDTHS = 2  # on either side; holds nearly all of a peak that is twice as wide in some runs
_WIDEST = 4  # times the usual width


class PeakWindows(NamedTuple):
    """Each peak's retention time and the points `start:stop` of its area."""

    times: np.ndarray
    start: np.ndarray
    stop: np.ndarray


def peak_windows(average: np.ndarray, grid: Grid, *, snr: float) -> PeakWindows:
    """The peaks of the cohort's average trace, each with a window to suit its own width.

    Neighbours are parted at the valley between them, so that a small peak gets no large one's tail.
    """
    times = find_peaks(average, grid, snr=snr, most=None).times
    centres, distinct = np.unique(np.searchsorted(grid.axis, times), return_index=True)
    valleys = [left + 1 + average[left:right].argmin() for left, right in pairwise(centres)]
    limits = np.array([0, *valleys, average.size])[: centres.size + 1]
    usual = grid.widths.at(centres)
    apexes = []
    for centre, width, (first, stop) in zip(centres, usual, pairwise(limits), strict=True):
        first = max(first, centre - int(width / 2))
        apexes.append(first + average[first : min(stop, centre + int(width / 2) + 1)].argmax())
    _, left, right = peak_shapes(average, np.array(apexes), reach=2 * _WIDEST * usual)
    reach = np.rint(_AREA_WIDTHS * np.clip(right - left, usual, _WIDEST * usual)).astype(np.int64)
    start = np.maximum(centres - reach, limits[:-1])
    return PeakWindows(times[distinct], start, np.minimum(centres + reach + 1, limits[1:]))


def peak_areas(
    trace: np.ndarray, axis: np.ndarray, windows: PeakWindows, warp: Warp, covered: list[float]
) -> np.ndarray:
    """Areas over the run's own time, since stretching a peak adds no substance.

    A peak has none if the run does not reach across the middle half of its window.
    """
    weights = area_weights(warp.inverse()(axis))
    areas = quantify(trace[None], weights, windows.start, windows.stop, measure="area")[0]
    first = (axis[windows.start] + windows.times) / 2
    last = (axis[windows.stop - 1] + windows.times) / 2
    return np.where((first >= covered[0]) & (last <= covered[1]), areas, np.nan)


def retention_times(
    peak_times: np.ndarray,
    landmark_times: np.ndarray,
    targets: np.ndarray,
    axis: np.ndarray,
    windows: PeakWindows,
) -> np.ndarray:
    """Two rows: when a run has each peak before and after dewarping; NaN if it lacks the peak.

    A landmark lands exactly on its target, which says nothing. Its time after is therefore where
    the other landmarks alone would put it.
    """
    warped = landmark_warp(landmark_times, targets)(peak_times)
    after = warped.copy()
    _, peaks, landmarks = np.intersect1d(peak_times, landmark_times, return_indices=True)
    after[peaks] = held_out_times(landmark_times, targets)[landmarks]
    nearest = np.abs(warped - windows.times[:, None]).argmin(axis=1)
    inside = (warped[nearest] >= axis[windows.start]) & (warped[nearest] <= axis[windows.stop - 1])
    return np.where(inside, [peak_times[nearest], after[nearest]], np.nan)
