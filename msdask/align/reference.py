"""What spectra are aligned to."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from msdask.preprocess.windows import Windows

_SEARCH_WIDTHS = 4
_SEARCH_AT_LEAST = 1e-3  # of the mass: a reflector drifts by many of its narrow widths


@dataclass(frozen=True, eq=False)
class Reference:
    """Landmark masses, and the peak width and point spacing at `knots` that span the axis.

    `given` says that the user named the landmarks, so every spectrum should have them.
    """

    knots: np.ndarray
    widths: np.ndarray
    spacings: np.ndarray
    landmarks: np.ndarray = field(default_factory=lambda: np.empty(0))
    given: bool = False
    max_shift_ppm: float | None = None

    @classmethod
    def on_axis(
        cls, axis: np.ndarray, widths: Windows, *, max_shift_ppm: float | None = None
    ) -> "Reference":
        """A reference without landmarks, from peak widths in points."""
        points = np.unique(np.minimum(widths.edges, len(axis) - 1))
        spacings = np.gradient(axis[points], points)
        middles = (widths.edges[:-1] + widths.edges[1:]) / 2
        sizes = np.interp(points, middles, widths.sizes)
        return cls(axis[points], sizes * spacings, spacings, max_shift_ppm=max_shift_ppm)

    @cached_property
    def ends(self) -> np.ndarray:
        return self.knots[[0, -1]]

    def width_at(self, mz: np.ndarray) -> np.ndarray:
        return np.interp(mz, self.knots, self.widths)

    def spacing_at(self, mz: np.ndarray) -> np.ndarray:
        return np.interp(mz, self.knots, self.spacings)

    def max_shift_at(self, mz: np.ndarray) -> np.ndarray:
        if self.max_shift_ppm is not None:
            return mz * self.max_shift_ppm * 1e-6
        return np.maximum(_SEARCH_WIDTHS * self.width_at(mz), _SEARCH_AT_LEAST * mz)
