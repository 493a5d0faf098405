"""Window sizes that change along the axis."""

from typing import NamedTuple

import numpy as np

TILE = 2048
"""Points that stay in the first-level cache while a kernel passes over them many times."""


class Windows(NamedTuple):
    """A size in points for each stretch of a profile: `sizes[k]` holds from `edges[k]` on.

    `edges` has one more entry than `sizes` and runs from 0 to the length of the profile.
    """

    edges: np.ndarray
    sizes: np.ndarray

    def times(self, factor: float) -> "Windows":
        return Windows(self.edges, self.sizes * factor)

    def between(self, start: int, stop: int) -> "Windows":
        """The windows of the slice `start:stop` of the profile."""
        return Windows(np.minimum(np.maximum(self.edges, start), stop) - start, self.sizes)

    def at(self, points: np.ndarray) -> np.ndarray:
        """The size at each of the given points."""
        return self.sizes[np.searchsorted(self.edges[1:-1], points, side="right")]


Size = float | Windows


def as_windows(size: Size, length: int) -> Windows:
    """Let one number stand for the same size everywhere."""
    if not isinstance(size, Windows):
        return Windows(np.array([0, length]), np.array([float(size)]))
    if size.edges[0] != 0 or size.edges[-1] != length:
        raise ValueError(f"the windows cover {size.edges[-1]} points, the profile has {length}")
    return size


def whole_halves(half_window: Size, length: int, *, at_least: int = 1) -> Windows:
    """Half windows as the kernels take them: whole numbers that fit into the profile."""
    edges, sizes = as_windows(half_window, length)
    halves = np.minimum(np.maximum(np.rint(sizes), at_least), max(length - 1, 0) // 2)
    return Windows(edges.astype(np.int64), halves.astype(np.int64))


def as_signal(intensity: np.ndarray) -> np.ndarray:
    """The one array type the kernels are compiled for."""
    signal = np.ascontiguousarray(intensity, dtype=np.float32)
    return signal if signal.flags.writeable else signal.copy()
