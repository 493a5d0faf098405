"""Spectra that resemble nothing else in the cohort."""

import numpy as np
import pandas as pd

from msdask.samples.likeness import FEWEST_PEAKS, Kin, correlations, in_two_looks, unit_rows
from msdask.sentences import Reason

_FEWEST_SAMPLES = 8
_PANEL = 500  # spectra that set the limit, and that each is first compared with
_FEW = 5  # samples; spots that failed in one way are somewhat alike, and must not clear each other
_LOOSE, _FAR = 3, 5  # times the usual distance from the second and from the fifth nearest sample
_LEAST_LOOSE, _LEAST_FAR = 0.1, 0.3  # in 1 - correlation
_ALIKE = 0.7  # the usual correlation, below which half of the peaks say too little


def find_outliers(
    profiles: np.ndarray, samples: np.ndarray, classes: pd.DataFrame, names: list[str]
) -> dict[int, Reason]:
    """The reason for each row that is an outlier. `samples` are numbers; `names` name the peaks.

    The lower and the upper half of the peaks are judged apart, because matrix peaks, which even a
    failed spot has, can fill one of them.
    """
    if len(np.unique(samples)) < _FEWEST_SAMPLES or len(names) < FEWEST_PEAKS:
        return {}
    parts = {"": slice(None)}
    if (half := len(names) // 2) >= 2 * FEWEST_PEAKS:
        parts[f" up to {names[half - 1]}"] = slice(half)
        parts[f" from {names[half]}"] = slice(half, None)
    sizes = _class_sizes(samples, classes)
    count = len(np.unique(samples))
    rare = np.where(sizes <= max(count / 10, min(_FEW, count / 3)), classes.to_numpy(), -1)
    reasons: dict[int, Reason] = {}
    for where, part in parts.items():
        found, usual = _unsupported(unit_rows(profiles[:, part]), samples, rare)
        for row, support in found.items() if not where or usual >= _ALIKE else ():
            text = (
                f"resembles nothing else: its peaks{where} correlate at {support:.2f} or less "
                f"with nearly all other samples, where {usual:.2f} is usual"
            )
            reasons.setdefault(row, Reason("outlier", text))
    # The only sample of its kind is expected to resemble no other.
    return {row: reason for row, reason in reasons.items() if not (sizes[row] == 1).any()}


def _unsupported(
    units: np.ndarray, samples: np.ndarray, rare: np.ndarray
) -> tuple[dict[int, float], float]:
    """The rows that are far from all but a few samples, and form no tight group with those."""
    every = np.arange(len(units))
    panel = np.sort(np.random.default_rng(0).permutation(every)[:_PANEL])
    few = int(np.clip(len(np.unique(samples)) // 6, 2, _FEW))
    usual = np.median(_neighbours(units, panel, every, samples, few)[1], axis=0)
    # Where samples are unlike anyway, only one that correlates with next to nothing is far.
    limit = max(min(_FAR * usual[-1], 1 - (1 - usual[-1]) ** 2 / 3), _LEAST_FAR)
    doubtful = every
    for others in in_two_looks(panel):
        doubtful = doubtful[_neighbours(units, doubtful, others, samples, few)[1][:, -1] > limit]
    nearest, distances = _neighbours(units, doubtful, every, samples, few)
    has_kin = ((rare[doubtful] >= 0) & (rare[doubtful] == rare[nearest])).any(axis=1)
    has_kin &= distances[:, 0] <= limit
    is_loose = distances[:, 1] > np.clip(_LOOSE * usual[1], _LEAST_LOOSE, limit)
    is_odd = (distances[:, -1] > limit) & is_loose & ~has_kin
    correlation = 1 - distances[is_odd, -1]
    return dict(zip(doubtful[is_odd].tolist(), correlation.tolist(), strict=True)), 1 - usual[-1]


def _neighbours(
    units: np.ndarray, rows: np.ndarray, others: np.ndarray, samples: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's best match in another sample, and 1 - correlation with the nearest samples."""
    nearest, distances = [np.empty(0, int)], [np.empty((0, count))]
    kin = Kin(samples, others)
    for block, r in correlations(units, rows, others):
        last, found = samples[block], []
        for _ in range(count):
            kin.hide(r, last)
            best = r.argmax(axis=1)
            found.append((others[best], 1 - r[np.arange(len(r)), best]))
            last = samples[found[-1][0]]
        nearest.append(found[0][0])
        distances.append(np.column_stack([distance for _, distance in found]))
    return np.concatenate(nearest), np.concatenate(distances)


def _class_sizes(samples: np.ndarray, classes: pd.DataFrame) -> np.ndarray:
    """How many samples share each row's class, in each column; infinite for a blank."""
    sizes = np.full(classes.shape, np.inf)
    for size, codes in zip(sizes.T, classes.to_numpy().T, strict=True):
        size[codes >= 0] = pd.Series(samples).groupby(codes).transform("nunique")[codes >= 0]
    return sizes
