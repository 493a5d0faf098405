"""Parts that compiled loops share.

Numba's cache of a caller does not notice a change here: delete the `*.nbi` files after one.
"""

import numpy as np
from numba import njit

LINE = 16
"""Points in a cache line."""


def read_only(values: np.ndarray) -> np.ndarray:
    """Numba would compile once for writable arrays and once more for shared, read-only ones."""
    view = np.ascontiguousarray(values, dtype=np.float64).view()
    view.flags.writeable = False
    return view


@njit(cache=True, nogil=True)
def count_below(ascending: np.ndarray, limit: float) -> int:
    """As `np.searchsorted`. It does not branch on the values, which no processor could predict."""
    low, size = 0, len(ascending)
    while size > 0:
        half = size // 2
        low += (size - half) * (ascending[low + half] < limit)
        size = half
    return low


@njit(cache=True, nogil=True, error_model="numpy")
def value_at(place: float, knots: np.ndarray, values: np.ndarray) -> float:
    """As `np.interp`."""
    above = count_below(knots, place)
    if above == len(knots):
        return values[-1]
    if above == 0 or knots[above] == place:
        return values[above]
    slope = (values[above] - values[above - 1]) / (knots[above] - knots[above - 1])
    return slope * (place - knots[above - 1]) + values[above - 1]


@njit(cache=True, nogil=True)
def aligned_zeros(size: int) -> np.ndarray:
    """Points that begin at a cache line, so that no vector is written across two."""
    room = np.zeros(size + LINE, np.float32)
    start = LINE - np.int64(room.ctypes.data) // 4 % LINE
    return room[start : start + size]
