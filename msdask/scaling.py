"""One factor per spectrum that makes its peaks comparable with a cohort's, without any label.

Dividing by the total intensity lets one tall peak that changes move all the others. Here every peak
has a vote by how steady it is, so peaks that differ between samples hardly count.
"""

import numpy as np

from msdask.batches.logs import column_medians
from msdask.results import Record, entry
from msdask.robust import CACHED_VALUES, column_means
from msdask.sentences import MethodSentence

FEWEST_PEAKS = 8
SCALING_METHOD = MethodSentence(
    "Each spectrum's peaks were divided by the geometric mean of their ratios to the cohort's "
    "typical values, in which each peak was weighted by the inverse of its variance; no labels "
    "were used."
)

_ROUNDS = 6
_OUTLYING = 4.0
# A variance from a few spectra is drawn towards the typical one, as if by this many more.
_PRIOR_DF = 4


class PeakScaling(Record):
    """Each peak's typical log2 value, and its weight: 1 / variance, or 0 if it has no vote."""

    levels: np.ndarray = entry(dimensions=["feature"])
    weights: np.ndarray = entry(dimensions=["feature"])

    @property
    def is_usable(self) -> bool:
        return bool(self.weights.any())

    def factors(self, values: np.ndarray) -> np.ndarray:
        """What to divide each row by; 1 if it has no usable peak. Other rows play no part."""
        voting = self.weights > 0
        if not voting.any():
            return np.ones(len(values))
        levels, weights = self.levels[voting], self.weights[voting]
        offsets = [
            _robust_offsets(_logs(part.compress(voting, axis=1)) - levels, weights)
            for part in np.array_split(values, 1 + values.size // CACHED_VALUES)
        ]
        return np.exp2(np.concatenate(offsets))


def learn_scaling(values: np.ndarray) -> PeakScaling:
    """From intensities with a row per spectrum. Values that are not positive count as absent."""
    logs = _logs(values)
    counts = np.isfinite(logs).sum(axis=0)
    voting = counts >= min(max(3, len(logs) // 10), max(len(logs), 1))
    levels, weights = np.zeros((2, logs.shape[1]))
    if voting.sum() < FEWEST_PEAKS:
        return PeakScaling(levels=levels, weights=weights)

    logs, df = logs.compress(voting, axis=1), counts[voting] - 1
    offsets = _row_medians(logs - column_means(logs))
    precision = np.ones(logs.shape[1])
    for _ in range(_ROUNDS):
        typical = column_means(logs - offsets[:, None])
        squares = np.nansum((logs - typical - offsets[:, None]) ** 2, axis=0)
        prior = np.median(squares / np.maximum(df, 1))
        precision = precisions((squares + _PRIOR_DF * prior) / (df + _PRIOR_DF), precision)
        offsets = _robust_offsets(logs - typical, precision)
        offsets -= offsets.mean()
    levels[voting], weights[voting] = typical, precision
    return PeakScaling(levels=levels, weights=weights)


def precisions(variances: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """New weights, from the peaks' variances about their mean under the old `weights`.

    A peak pulls that mean towards itself and so looks steadier than it is. Without the correction
    and the limit, one peak would end up with all the weight.
    """
    corrected = variances / (1 - weights / weights.sum()) ** 2
    return 1 / np.maximum(corrected, max(np.quantile(corrected, 0.1), 1e-12))


def weighted_offsets(deviations: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each row's weighted mean over the values that it has; 0 if it has none."""
    if (known := np.isfinite(deviations)).all():
        return deviations @ weights / (weights.sum() or 1)
    totals = known @ weights
    return np.where(known, deviations, 0) @ weights / np.where(totals > 0, totals, 1)


def _robust_offsets(deviations: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A peak that is far out in one spectrum, as under a contaminant, has a limited say."""
    offsets, limits = _row_medians(deviations), _OUTLYING / np.sqrt(weights)
    for _ in range(3):
        offsets += weighted_offsets((deviations - offsets[:, None]).clip(-limits, limits), weights)
    return offsets


def _row_medians(values: np.ndarray) -> np.ndarray:
    return np.nan_to_num(column_medians(values.T))


def _logs(values: np.ndarray) -> np.ndarray:
    return np.log2(np.where(np.isfinite(values) & (values > 0), values, np.nan), dtype=float)
