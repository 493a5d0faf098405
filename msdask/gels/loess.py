"""Local linear regression in one or more dimensions (Cleveland's loess)."""

import numpy as np
from scipy.spatial import KDTree

DEFAULT_NEIGHBOURS = 100
ROBUST_REFITS = 3
_PAIRS_AT_ONCE = 1_000_000


def loess(
    positions: np.ndarray, values: np.ndarray, *, span: float | None = None, robust: bool = False
) -> np.ndarray:
    """The smooth trend of `values` at every position, with tricube weights on plain distances.

    `positions` is (n,) or (n, dimensions). Missing values take no part in the fit but get a fitted
    value. `span` is the fraction of the points in each local fit; the default, 100 / n, keeps the
    fit equally local on gels with few and many spots. `robust` refits with bisquare weights, so
    that a few extreme values do not pull the trend. Every point is fitted exactly, as by R's
    `loess(degree=1, normalize=FALSE, surface="direct")`.
    """
    points = np.asarray(positions, dtype=float).reshape(len(values), -1)
    placed = np.isfinite(points).all(axis=1)
    points, values = points[placed], np.asarray(values, dtype=float)[placed]
    known = np.isfinite(values)
    trend = np.full(len(placed), np.nan)
    if not known.any():
        return trend
    count = int(known.sum())
    wanted = DEFAULT_NEIGHBOURS if span is None else int(count * span + 1e-5)
    neighbours = min(count, max(wanted, 2 * points.shape[1] + 2))

    tree, observed = KDTree(points[known]), values[known]
    parts = np.array_split(points, 1 + len(points) * neighbours // _PAIRS_AT_ONCE)
    kept = _Neighbourhoods(tree, points, neighbours) if len(parts) == 1 else None

    def smooth(trust: np.ndarray) -> np.ndarray:
        local = (kept or _Neighbourhoods(tree, part, neighbours) for part in parts)
        return np.concatenate([each.fit(observed, trust) for each in local])

    fitted = smooth(np.ones(count))
    for _ in range(ROBUST_REFITS if robust else 0):
        residuals = np.abs(observed - fitted[known])
        limit = 6 * np.median(residuals)
        if limit <= 1e-12 * np.abs(observed).max():
            break
        fitted = smooth(np.clip(1 - (residuals / limit) ** 2, 0, None) ** 2)
    trend[placed] = fitted
    return trend


class _Neighbourhoods:
    """The nearest known points of each target, with their weights and local regressors."""

    def __init__(self, tree: KDTree, targets: np.ndarray, neighbours: int) -> None:
        distances, self.index = tree.query(targets, k=np.arange(1, neighbours + 1))
        radius = np.where(distances[:, -1:] > 0, distances[:, -1:], 1.0)
        self.weights = (1 - (distances / radius) ** 3) ** 3
        self.weights[self.weights.sum(axis=1) == 0] = 1  # all neighbours equally far away
        self.offsets = (tree.data[self.index] - targets[:, None]) / radius[..., None]

    def fit(self, values: np.ndarray, trust: np.ndarray) -> np.ndarray:
        weights = self.weights * trust[self.index]
        distrusted = weights.sum(axis=1) == 0
        weights[distrusted] = self.weights[distrusted]
        weights = (weights / weights.sum(axis=1, keepdims=True))[:, None]
        local = values[self.index][..., None]
        # Centring first lets a direction without spread (spots in one row) lose only its slope.
        centre = weights @ self.offsets
        centred = self.offsets - centre
        weighted = centred.transpose(0, 2, 1) * weights
        ridge = 1e-12 * np.eye(centred.shape[2])
        slopes = np.linalg.solve(weighted @ centred + ridge, weighted @ local)
        return (weights @ local - centre @ slopes).ravel()
