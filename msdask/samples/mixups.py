"""Spectra that match another sample, or another class, far better than their own."""

import numpy as np
import pandas as pd

from msdask.samples.likeness import Kin, correlations, in_two_looks
from msdask.sentences import Reason

_FAR_BETTER = 4  # times as close, in 1 - correlation
_LEAST_DISTANCE = 0.05  # a spectrum that is closer to its own kind is left in peace
_PANEL = 500
_SEPARATED = 0.75  # the share of spectra whose nearest other sample must be of their class


def find_mixups(
    units: np.ndarray, labels: pd.DataFrame, classes: pd.DataFrame
) -> dict[int, Reason]:
    """The reason for each row that seems to bear another's name. `units` are `unit_rows`."""
    samples, names = pd.factorize(labels["sample"])
    reasons = {}
    strays = _stray_replicates(units, samples)
    for row, (match, own, other) in _without_victims(strays, samples, classes.to_numpy()).items():
        text = (
            f"matches {names[samples[match]]} far better than its own replicates: correlation "
            f"{other:.2f} against {own:.2f}"
        )
        reasons[row] = Reason("mixed-up-replicate", text)
    for column, codes in classes.items():
        cells = labels[column].to_numpy()
        for row, (match, own, other) in _misfits(units, samples, codes.to_numpy(), reasons).items():
            text = (
                f"matches {names[samples[match]]} ({column} {cells[match]}) far better than any "
                f"other {cells[row]}: correlation {other:.2f} against {own:.2f}"
            )
            reasons[row] = Reason("mixed-up-label", text)
    return reasons


_Matches = dict[int, tuple[int, float, float]]
"""By row: the row that it matches, and its correlation with its own kind and with that one."""


def _stray_replicates(units: np.ndarray, samples: np.ndarray) -> _Matches:
    own = _best_replicate(units, samples)
    if np.isnan(own).all():
        return {}
    limit = max(_FAR_BETTER * np.nanmedian(1 - own), _LEAST_DISTANCE)
    doubtful = np.flatnonzero(1 - own > limit)
    is_affected, found = np.isin(samples, samples[doubtful]), {}
    for block, r in correlations(units, doubtful):
        r[samples[block, None] == samples] = -1
        for row, each in zip(block.tolist(), r, strict=True):
            is_better = 1 - own[row] > _FAR_BETTER * (1 - each)
            # Among lookalikes, a sample with a stray of its own is the likely other half of a swap.
            is_partner = is_better & is_affected & (1 - each < limit)
            if is_better.any():
                match = int(
                    np.where(is_partner if is_partner.any() else is_better, each, -1).argmax()
                )
                found[row] = match, own[row], each[match]
    return found


def _best_replicate(units: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Each row's highest correlation within its sample; NaN if it is the only one."""
    own, order = np.full(len(units), np.nan), np.argsort(samples, kind="stable")
    sizes = np.bincount(samples)[samples[order]]
    for size in np.unique(sizes[sizes > 1]):
        rows = order[sizes == size].reshape(-1, size)
        replicates = units[rows]
        r = replicates @ replicates.transpose(0, 2, 1)
        r[:, np.arange(size), np.arange(size)] = -1
        own[rows] = r.max(axis=2)
    return own


def _without_victims(strays: _Matches, samples: np.ndarray, classes: np.ndarray) -> _Matches:
    """Of two replicates that disagree, the one that matches its own class is not at fault."""
    is_foreign = {row: (classes[row] != classes[match[0]]).any() for row, match in strays.items()}
    explained = {samples[row] for row in strays if is_foreign[row]}
    return {r: match for r, match in strays.items() if is_foreign[r] or samples[r] not in explained}


def _misfits(
    units: np.ndarray, samples: np.ndarray, codes: np.ndarray, known: dict[int, Reason]
) -> _Matches:
    """Rows that sit among another class, where the classes are otherwise well apart."""
    rows = np.setdiff1d(np.flatnonzero(codes >= 0), list(known), assume_unique=True)
    if len(rows) < 2:
        return {}
    panel = np.sort(np.random.default_rng(0).permutation(rows)[:_PANEL])
    _, own, other = _nearest(units, panel, rows, samples, codes)
    if not (has_kin := own > -1).any() or np.mean((own > other)[has_kin]) < _SEPARATED:
        return {}
    limit = max(_FAR_BETTER * np.median(1 - own[has_kin]), _LEAST_DISTANCE)
    doubtful = rows
    for others in in_two_looks(panel):
        doubtful = doubtful[1 - _nearest(units, doubtful, others, samples, codes)[1] > limit]
    match, own, other = _nearest(units, doubtful, rows, samples, codes)
    is_misfit = (own > -1) & (1 - own > np.maximum(limit, _FAR_BETTER * (1 - other)))
    return {int(doubtful[n]): (int(match[n]), own[n], other[n]) for n in np.flatnonzero(is_misfit)}


def _nearest(
    units: np.ndarray, rows: np.ndarray, others: np.ndarray, samples: np.ndarray, codes: np.ndarray
) -> np.ndarray:
    """Each row's best match in another class; its best correlation in its own class, and that."""
    others = others[np.argsort(codes[others], kind="stable")]
    found, kin, ordered = [np.empty((3, 0))], Kin(samples, others), codes[others]
    for block, r in correlations(units, rows, others):
        kin.hide(r, samples[block])
        own = np.empty(len(block))
        for code in np.unique(codes[block]):
            cells = codes[block] == code, slice(*np.searchsorted(ordered, [code, code + 1]))
            own[cells[0]], r[cells] = r[cells].max(axis=1, initial=-1), -1
        found.append(np.array([others[r.argmax(axis=1)], own, r.max(axis=1)]))
    return np.concatenate(found, axis=1)
