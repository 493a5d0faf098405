"""One 2D-DIGE gel."""

from dataclasses import dataclass

import numpy as np

DYES = ("Cy2", "Cy3", "Cy5")
CY2, CY3, CY5 = range(3)


@dataclass(frozen=True, eq=False)
class Gel:
    """Spot volumes of shape (3, spots), a row for each of `DYES`, and positions (spots, 2).

    NaN marks a spot that was not found or a dye that was not used. `pool` is the row that carries
    the internal standard, if one does.
    """

    name: str
    volumes: np.ndarray
    positions: np.ndarray
    pool: int | None = CY2

    @property
    def logs(self) -> np.ndarray:
        """Log2 volumes. A volume that is not positive has no logarithm and counts as missing."""
        usable = np.isfinite(self.volumes) & (self.volumes > 0)
        return np.log2(np.where(usable, self.volumes, np.nan), dtype=float)


def used_dyes(logs: np.ndarray) -> np.ndarray:
    """The rows of a gel that hold any value."""
    return np.flatnonzero(np.isfinite(logs).any(axis=1))


def ratio_and_level(logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """M and A of Cy5 against Cy3, or of the two dyes that a two-dye gel has."""
    lower, upper = logs[used_dyes(logs)[-2:]]
    return upper - lower, (upper + lower) / 2
