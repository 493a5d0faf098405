"""Accepted spectra on the recipe's axis, with what finding and measuring their peaks needs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from msdask.profiles.pipeline import Processed


class ProfileRows(NamedTuple):
    """A row of each member for every spectrum."""

    intensity: np.ndarray
    baseline: np.ndarray | None
    """What was subtracted, at the recipe's `baseline_points`."""
    quality: pd.DataFrame
    """The measures that the pipeline gave."""

    @classmethod
    def stack(cls, accepted: Sequence["Processed"]) -> Self:
        intensity = np.array([each.intensity for each in accepted])
        baseline = np.array([each.baseline for each in accepted])
        return cls(intensity, baseline, pd.DataFrame([each.measures for each in accepted]))

    def take(self, rows: np.ndarray | slice) -> "ProfileRows":
        baseline = None if self.baseline is None else self.baseline[rows]
        return ProfileRows(self.intensity[rows], baseline, self.quality.iloc[rows])

    @property
    def factors(self) -> np.ndarray:
        """What each row was divided by."""
        return self.quality["normalisation_factor"].to_numpy(float)

    @property
    def noise_floors(self) -> np.ndarray:
        """On the scale of `intensity`; zero for a spectrum that has none."""
        if "noise_floor" not in self.quality:
            return np.zeros(len(self.quality))
        return np.nan_to_num(self.quality["noise_floor"].to_numpy(float)) / self.factors
