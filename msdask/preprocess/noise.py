"""The local level and spread of the background between peaks."""

from typing import NamedTuple

import numpy as np

from msdask.preprocess.windows import Size, as_windows

_MAD_TO_SD = 1.4826
_VALUES = 192  # per neighbourhood; more would mostly repeat each other after smoothing
_WIDTHS = 80  # the length of a neighbourhood, in peak widths
_MOST_NEIGHBOURHOODS = 256
_FLOOR = 1e-5  # of the highest point: what counts as noise in a profile that has none


class Noise(NamedTuple):
    """The background's median and standard deviation around the points `centres`."""

    centres: np.ndarray
    level: np.ndarray
    spread: np.ndarray

    def level_at(self, points: np.ndarray) -> np.ndarray:
        return np.interp(points, self.centres, self.level)

    def spread_at(self, points: np.ndarray) -> np.ndarray:
        return np.interp(points, self.centres, self.spread)


def local_noise(intensity: np.ndarray, *, width: Size) -> Noise:
    """Median and MAD in half-overlapping neighbourhoods of 80 peak widths, peaks left out.

    `intensity` is free of baseline, and `width` is the peak width in points.
    """
    edges, sizes = as_windows(width, len(intensity))
    in_widths = np.concatenate([[0], np.cumsum(np.diff(edges) / np.maximum(sizes, 2))])
    count = int(min(max(2 * in_widths[-1] / _WIDTHS - 1, 1), _MOST_NEIGHBOURHOODS))
    grid = np.linspace(0, in_widths[-1], (count + 1) * _VALUES // 2, endpoint=False)
    points = np.interp(grid, in_widths, edges).astype(np.intp).reshape(count + 1, -1)
    halves = intensity[points]
    values = np.sort(np.concatenate([halves[:-1], halves[1:]], axis=1), axis=1)

    rows = np.arange(count)
    kept = np.full(count, _VALUES)
    for _ in range(3):
        level = values[rows, kept // 2]
        # The values left out are the farthest from the level, so they sort to the end.
        spread = _MAD_TO_SD * np.sort(np.abs(values - level[:, None]), axis=1)[rows, kept // 2]
        kept = np.maximum((values <= (level + 3 * spread)[:, None]).sum(axis=1), _VALUES // 2)
    # Sparse counts are mostly zero, and so is their MAD.
    sparse = values[:, int(0.84 * _VALUES)] - level
    floor = max(_FLOOR * float(intensity.max()), float(np.finfo(np.float32).tiny))
    spread = np.maximum(np.where(spread > 0, spread, sparse), floor)
    return Noise(points[1:, 0].astype(float), level.astype(float), spread.astype(float))
