"""The one warping function: a monotone map of the axis, and resampling through it."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from msdask.compiled import count_below, read_only
from msdask.preprocess.windows import TILE, as_signal

_RUN = 64


@dataclass(frozen=True, eq=False)
class Warp:
    """Moves `source[k]` to `target[k]`, linearly in between and by a constant shift outside.

    Both must rise strictly, so a warp never folds the axis and always has an inverse.
    """

    source: np.ndarray
    target: np.ndarray

    def __post_init__(self) -> None:
        if not 0 < len(self.source) == len(self.target):
            raise ValueError("a warp needs as many targets as sources, and at least one")
        if not (_rises(self.source) and _rises(self.target)):
            raise ValueError("the knots of a warp must rise strictly")

    def __call__(self, positions: np.ndarray) -> np.ndarray:
        return positions + np.interp(positions, self.source, self.target - self.source)

    def inverse(self) -> "Warp":
        return Warp(self.target, self.source)


def _rises(values: np.ndarray) -> bool:
    return np.count_nonzero(values[1:] > values[:-1]) == len(values) - 1  # Quicker than `all`.


IDENTITY = Warp(np.zeros(1), np.zeros(1))


def monotone_warp(source: np.ndarray, target: np.ndarray, *, least_slope: float = 0.1) -> Warp:
    """The warp through the given knots, with targets that would fold the axis moved apart."""
    excess = target - least_slope * source
    if np.count_nonzero(excess[1:] < excess[:-1]):
        rising = np.maximum.accumulate(excess) + np.minimum.accumulate(excess[::-1])[::-1]
        target = rising / 2 + least_slope * source
    return Warp(source, target)


def resample(
    axis: np.ndarray, intensity: np.ndarray, onto: np.ndarray, *, warp: Warp = IDENTITY
) -> np.ndarray:
    """The profile's float32 values at `onto` once `warp` has moved its axis.

    Interpolates linearly, and gives NaN where the profile does not reach.
    """
    if len(axis) != len(intensity) or len(axis) < 2:
        raise ValueError("resampling needs an intensity for each of at least two positions")
    knots, shifts = read_only(warp.target), read_only(warp.source - warp.target)
    return _resample(read_only(axis), as_signal(intensity), read_only(onto), knots, shifts)


def finite_span(row: np.ndarray) -> slice:
    """The part of a resampled row between the NaN at its ends."""
    return slice(*_known_ends(row))


@njit(cache=True, nogil=True)
def _known_ends(row: np.ndarray) -> tuple[int, int]:
    start, stop = 0, len(row)
    while stop > 0 and row[stop - 1] != row[stop - 1]:
        stop -= 1
    while start < stop and row[start] != row[start]:
        start += 1
    return start, stop


@njit(cache=True, nogil=True)
def _resample(
    axis: np.ndarray, signal: np.ndarray, onto: np.ndarray, knots: np.ndarray, shifts: np.ndarray
) -> np.ndarray:
    """At `onto + np.interp(onto, knots, shifts)`, a tile at a time, in loops that vectorise."""
    out, room = np.empty(len(onto), np.float32), np.empty(TILE)
    begin = 0
    for knot in range(len(knots) + 1):
        origin, shift = knots[max(knot - 1, 0)], shifts[max(knot - 1, 0)]
        end, slope = len(onto), 0.0
        if knot < len(knots):
            end = count_below(onto, knots[knot])
            slope = (shifts[knot] - shift) / (knots[knot] - origin) if knot else 0.0
        for start in range(begin, end, TILE):
            wanted = onto[start : min(start + TILE, end)]
            positions = room[: len(wanted)]
            for i in range(len(wanted)):
                positions[i] = wanted[i] + (shift + slope * (wanted[i] - origin))
            _interpolate(axis, signal, positions, out[start : start + len(wanted)])
        begin = end
    return out


@njit(cache=True, nogil=True, error_model="numpy")
def _interpolate(
    axis: np.ndarray, signal: np.ndarray, positions: np.ndarray, out: np.ndarray
) -> None:
    start = count_below(positions, axis[0])
    stop = count_below(positions, np.nextafter(axis[-1], np.inf))
    out[:start] = out[stop:] = np.nan
    below, last = max(count_below(axis[:-1], positions[0]) - 1, 0), len(axis) - 2
    while start < stop:
        while below < last and axis[below + 1] <= positions[start]:
            below += 1
        # Axes are mostly alike, so that a run of positions lies in a run of intervals.
        count = min(_RUN, stop - start, last + 1 - below)
        run, values = positions[start : start + count], out[start:]
        low, high, left, right = (
            axis[below:],
            axis[below + 1 :],
            signal[below:],
            signal[below + 1 :],
        )
        strays = 0
        for i in range(len(run)):
            share = (run[i] - low[i]) / (high[i] - low[i])
            values[i] = left[i] * (1 - share) + right[i] * share
            strays += (run[i] < low[i]) | (run[i] > high[i])
        if strays:
            for i in range(len(run)):
                while below < last and axis[below + 1] <= run[i]:
                    below += 1
                share = (run[i] - axis[below]) / (axis[below + 1] - axis[below])
                values[i] = signal[below] * (1 - share) + signal[below + 1] * share
        else:
            below += count - 1
        start += count
