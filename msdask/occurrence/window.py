"""Mass windows in Da or ppm."""

from typing import NamedTuple

import numpy as np


class Window(NamedTuple):
    """A half width of `da` Da plus the fraction `relative` of the mass."""

    da: float
    relative: float = 0.0

    @classmethod
    def of(cls, da: float, ppm: float | None) -> "Window":
        return cls(da) if ppm is None else cls(0.0, ppm * 1e-6)

    def at(self, mz: np.ndarray) -> np.ndarray:
        return self.da + self.relative * mz

    def __str__(self) -> str:
        return f"±{self.relative * 1e6:g} ppm" if self.relative else f"±{self.da:g} Da"
