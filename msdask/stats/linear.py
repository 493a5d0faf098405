"""The linear-model engine: F tests and contrasts for all features at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from msdask.stats.design import Design
from msdask.stats.hypotheses import Hypothesis
from msdask.stats.mixed import RandomIntercept
from msdask.stats.subspaces import column_squares, nested_bases

# A sum of squares this far below the feature's total is rounding error.
NEGLIGIBLE = 1e-20
_BLOCK_VALUES = 4_000_000


@dataclass(frozen=True, eq=False)
class Fit:
    """Results with a column per feature; NaN where a feature's values cannot answer.

    `statistic`, `df1` and `df2` have a row per hypothesis; `estimate`, `error` and `df` one per
    contrast. `variances` holds the random intercept's (0 without one) and the residual variance.
    """

    statistic: np.ndarray
    df1: np.ndarray
    df2: np.ndarray
    estimate: np.ndarray
    error: np.ndarray
    df: np.ndarray
    variances: np.ndarray

    @property
    def p(self) -> np.ndarray:
        return special.fdtrc(self.df1, self.df2, self.statistic)

    @property
    def partial_eta2(self) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return 1 / (1 + self.df2 / (self.statistic * self.df1))


def fit_model(
    values: np.ndarray,
    design: Design,
    hypotheses: Sequence[Hypothesis] = (),
    contrasts: np.ndarray | None = None,
) -> Fit:
    """Fit each column of `values` (a row per `design.rows`) on the rows where it is finite.

    `contrasts` has a row of weights on the model matrix's columns for each contrast.
    """
    values = np.asarray(values, dtype=float)
    width = design.matrix.shape[1]
    contrasts = np.empty((0, width)) if contrasts is None else contrasts
    heights = [len(hypotheses)] * 3 + [len(contrasts)] * 3 + [2]
    fit = Fit(*(np.full((height, values.shape[1]), np.nan) for height in heights))
    per_feature = len(values) + (design.groups is not None) * width * (width + len(contrasts))
    step = max(1, _BLOCK_VALUES // per_feature)
    for rows, features in missing_patterns(values):
        groups = None if design.groups is None else design.groups[rows]
        for start in range(0, len(features), step):
            block = features[start : start + step]
            complete = values[np.ix_(rows, block)]
            with np.errstate(divide="ignore", invalid="ignore"):
                _fit_block(fit, block, complete, design.matrix[rows], groups, hypotheses, contrasts)
    return fit


def is_varying(values: np.ndarray) -> np.ndarray:
    """Which columns hold at least two different values, rounding aside."""
    finite = np.where(np.isfinite(values), values, np.nan)
    low, high = np.fmin.reduce(finite, axis=0), np.fmax.reduce(finite, axis=0)
    return high - low > 1e-12 * np.maximum(np.abs(low), np.abs(high))


def missing_patterns(values: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """(rows, features) for each set of varying features that are present in the same rows."""
    present = np.isfinite(values)
    packed = np.ascontiguousarray(np.packbits(present, axis=0).T)
    patterns: dict[bytes, list[int]] = {}
    for feature in np.flatnonzero(is_varying(values)):
        patterns.setdefault(packed[feature].tobytes(), []).append(feature)
    for features in patterns.values():
        yield np.flatnonzero(present[:, features[0]]), np.array(features)


def _fit_block(
    fit: Fit,
    features: np.ndarray,
    values: np.ndarray,
    matrix: np.ndarray,
    groups: np.ndarray | None,
    hypotheses: Sequence[Hypothesis],
    contrasts: np.ndarray,
) -> None:
    basis = np.hstack(nested_bases(matrix[:, :1], matrix[:, 1:]))
    if basis.shape[1] >= len(matrix):
        return
    mean = values.mean(axis=0)
    values = values - mean
    model: LeastSquares | RandomIntercept
    if groups is None:
        model = LeastSquares(basis, values)
    else:
        model = RandomIntercept(basis, values, groups)
        if not model.is_possible:
            return
    fit.variances[:, features] = model.variances

    for row, hypothesis in enumerate(hypotheses):
        directions = hypothesis.directions(matrix)
        if not directions.size:
            continue
        weights = directions.T @ basis
        if groups is not None and len(weights) == len(hypothesis.tested):
            # Satterthwaite's df depend a little on how a hypothesis is written. To agree with
            # lmerTest, each contrast is one coefficient given those before it.
            rotation, triangle = np.linalg.qr(directions.T @ matrix[:, hypothesis.tested])
            weights = (rotation / np.diag(triangle)).T @ weights
        fit.statistic[row, features], fit.df2[row, features] = model.f_test(weights)
        fit.df1[row, features] = len(weights)

    if len(contrasts):
        estimable, weights = _on_basis(contrasts, matrix, basis)
        where = np.ix_(estimable, features)
        fit.estimate[where], fit.error[where], fit.df[where] = model.estimate(weights)
        fit.estimate[where] += np.outer(contrasts[estimable, 0], mean)


def _on_basis(
    contrasts: np.ndarray, matrix: np.ndarray, basis: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The contrasts that these rows can estimate, as weights on the basis's coefficients."""
    lengths = np.linalg.norm(matrix, axis=0)
    lengths[lengths == 0] = 1
    coordinates, wanted = basis.T @ (matrix / lengths), contrasts / lengths
    weights = np.linalg.lstsq(coordinates.T, wanted.T)[0].T
    miss = np.linalg.norm(weights @ coordinates - wanted, axis=1)
    estimable = np.flatnonzero(miss < 1e-6 * np.linalg.norm(wanted, axis=1))
    return estimable, weights[estimable]


class LeastSquares:
    """The fit of complete, centred `values` (rows x features) on an orthonormal `basis`."""

    def __init__(self, basis: np.ndarray, values: np.ndarray) -> None:
        self.coefficients = basis.T @ values
        self.df = len(basis) - basis.shape[1]
        self._rounding = NEGLIGIBLE * column_squares(values)
        self._variance = self._squares(values - basis @ self.coefficients) / self.df
        self.variances = np.array([np.zeros_like(self._variance), self._variance])

    def estimate(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        error = np.outer(np.linalg.norm(weights, axis=1), np.sqrt(self._variance))
        return weights @ self.coefficients, error, self.df

    def f_test(self, weights: np.ndarray) -> tuple[np.ndarray, float]:
        """F and its denominator degrees of freedom, for orthonormal rows of `weights`."""
        return self._squares(weights @ self.coefficients) / len(weights) / self._variance, self.df

    def _squares(self, values: np.ndarray) -> np.ndarray:
        squares = column_squares(values)
        return np.where(squares > self._rounding, squares, 0)
