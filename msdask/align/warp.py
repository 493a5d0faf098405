"""The one warping function: a monotone map of the axis, and resampling through it."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from msdask.preprocess.windows import as_signal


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
        if not all((knots[1:] > knots[:-1]).all() for knots in (self.source, self.target)):
            raise ValueError("the knots of a warp must rise strictly")

    def __call__(self, positions: np.ndarray) -> np.ndarray:
        return positions + np.interp(positions, self.source, self.target - self.source)

    def inverse(self) -> "Warp":
        return Warp(self.target, self.source)


IDENTITY = Warp(np.zeros(1), np.zeros(1))


def monotone_warp(source: np.ndarray, target: np.ndarray, *, least_slope: float = 0.1) -> Warp:
    """The warp through the given knots, with targets that would fold the axis moved apart."""
    excess = target - least_slope * source
    if (excess[1:] < excess[:-1]).any():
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
    knots, shifts = _read_only(warp.target), _read_only(warp.source - warp.target)
    return _interpolate(_read_only(axis), as_signal(intensity), _read_only(onto), knots, shifts)


def finite_span(row: np.ndarray) -> slice:
    """The part of a resampled row between the NaN at its ends."""
    known = row == row
    first = int(known.argmax())
    return slice(first, first + int(np.count_nonzero(known)))


def _read_only(values: np.ndarray) -> np.ndarray:
    """Numba would compile once for writable arrays and once more for shared, read-only ones."""
    view = np.ascontiguousarray(values, dtype=np.float64).view()
    view.flags.writeable = False
    return view


@njit(cache=True, nogil=True, error_model="numpy")
def _interpolate(
    axis: np.ndarray, signal: np.ndarray, onto: np.ndarray, knots: np.ndarray, shifts: np.ndarray
) -> np.ndarray:
    out = np.empty(len(onto), np.float32)
    one, last = np.uint64(1), np.uint64(len(axis) - 1)  # unsigned indices need no wraparound check
    above, knot = one, 0
    origin, shift, slope, next_knot = 0.0, shifts[0], 0.0, knots[0]
    for i in range(len(onto)):
        while onto[i] >= next_knot:
            origin, shift, slope, next_knot = knots[knot], shifts[knot], 0.0, np.inf
            knot += 1
            if knot < len(knots):
                next_knot = knots[knot]
                slope = (shifts[knot] - shift) / (next_knot - origin)
        position = onto[i] + (shift + slope * (onto[i] - origin))
        if position < axis[0] or position > axis[last]:
            out[i] = np.nan
            continue
        while above < last and axis[above] <= position:
            above += one
        below = above - one
        share = (position - axis[below]) / (axis[above] - axis[below])
        out[i] = signal[below] * (1 - share) + signal[above] * share
    return out
