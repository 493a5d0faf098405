"""The simulated data sets DS1 and DS2 of the SPA paper (Conrad et al. 2017)."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class SparseStudy:
    """Profiles, labels of ±1, the centres of all peaks, and the peaks that decide the label."""

    profiles: np.ndarray
    labels: np.ndarray
    centres: np.ndarray
    markers: np.ndarray

    def peaks_at(self, columns: np.ndarray) -> np.ndarray:
        """The distinct peaks nearest to the given points."""
        return np.unique(np.abs(columns[:, None] - self.centres).argmin(axis=1))

    def sensitivity(self, columns: np.ndarray) -> float:
        return float(np.isin(self.markers, self.peaks_at(columns)).mean())

    def specificity(self, columns: np.ndarray) -> float:
        wrong = np.setdiff1d(self.peaks_at(columns), self.markers)
        return 1 - len(wrong) / (len(self.centres) - len(self.markers))


def simulate_sparse_study(
    samples: int,
    *,
    noise: float = 0.1,
    correlated: bool = False,
    width: float = 10.0,
    points: int = 8192,
    peaks: int = 200,
    seed: int = 0,
) -> SparseStudy:
    """Equidistant Gaussian peaks of standard normal height; five, equally weighted, set the label.

    `width` is the peaks' standard deviation in points. `correlated` gives DS2: three pairs of
    other peaks, and one marker with another peak, correlate by 0.8.
    """
    rng = np.random.default_rng(seed)
    centres = np.round((np.arange(peaks) + 0.5) * points / peaks).astype(int)
    order = rng.permutation(peaks)
    markers = order[:5]
    heights = rng.standard_normal((samples, peaks))
    if correlated:
        for first, second in order[4:12].reshape(4, 2):
            heights[:, second] = 0.8 * heights[:, first] + 0.6 * heights[:, second]
    shapes = np.exp(-0.5 * ((np.arange(points) - centres[:, None]) / width) ** 2)
    profiles = heights @ shapes + noise * rng.standard_normal((samples, points))
    labels = np.where(profiles[:, centres[markers]] @ rng.choice([-1, 1], 5) > 0, 1, -1)
    return SparseStudy(profiles, labels, centres, markers)
