"""Moderated statistics under relabellings that keep each gel's channels together."""

import numpy as np
import pandas as pd
from scipy import special

from msdask.stats.design import combine_labels, is_constant_within
from msdask.stats.freedman_lane import FreedmanLane
from msdask.stats.moderated_bayes import log_odds
from msdask.stats.moderated_fit import ModeratedFit
from msdask.stats.permutation import P_EDGES, PermutationTest
from msdask.stats.relabelling import Scheme
from msdask.stats.subspaces import nested_bases

# What moderating one score costs, in the engine's unit of multiplications.
_MODERATION_COST = 1000


class BlockScheme(Scheme):
    """Whole blocks trade places with blocks of their size, and rows trade within a block."""

    def __init__(self, labels: np.ndarray, *, strata: np.ndarray, blocks: np.ndarray) -> None:
        super().__init__(labels, strata=combine_labels([strata, blocks], len(labels)))
        self._inside = self.distinct
        kinds = _contents(strata, blocks)
        self._between = Scheme(
            _contents(combine_labels([labels, strata], len(labels)), blocks), strata=kinds
        )
        self.distinct *= self._between.distinct
        self.reach = combine_labels([kinds[blocks], strata], len(labels))
        """Equal for rows that can take each other's labels."""
        self._blocks, self._ordered = blocks, np.lexsort((strata, blocks))
        self._first = np.searchsorted(blocks[self._ordered], np.arange(len(kinds)))
        self._place = np.argsort(self._ordered) - self._first[blocks]

    @property
    def smallest_p(self) -> float:
        return 1 / self.distinct

    def draw(self, *, seed: int, block: int, count: int) -> np.ndarray:
        inside = super().draw(seed=seed, block=2 * block, count=count)
        return self._move(inside, self._between.draw(seed=seed, block=2 * block + 1, count=count))

    def enumerate(self, start: int, stop: int) -> np.ndarray:
        outer, inner = np.divmod(np.arange(start, min(stop, self.distinct)), self._inside)
        between = self._between.enumerate(outer[0], outer[-1] + 1)[outer - outer[0]]
        inside = super().enumerate(inner.min(), inner.max() + 1)[inner - inner.min()]
        return self._move(inside, between)

    def _move(self, inside: np.ndarray, between: np.ndarray) -> np.ndarray:
        donors = self._ordered[self._first[between[:, self._blocks]] + self._place]
        return np.take_along_axis(inside, donors, axis=1)


def _contents(labels: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """A number per block, equal for blocks that hold the same labels equally often."""
    return pd.factorize(pd.Series(labels).groupby(blocks).agg(lambda s: tuple(sorted(s))))[0]


def relabelling_scheme(fit: ModeratedFit, row: int) -> Scheme | None:
    """None if no relabelling can change the labels that the question is about."""
    units, design = fit.units, fit.design
    own = design.cells({v for term in fit.questions[row].hypothesis.terms for v in term})
    labels = combine_labels([design.cells(design.formula.variables), *units.dyes.T], len(own))
    reach = units.samples.strata
    if units.linked is not None and not units.fixed:
        blocked = BlockScheme(labels, strata=reach, blocks=units.linked)
        return None if is_constant_within(own, blocked.reach) else blocked
    if units.linked is not None:
        reach = combine_labels([reach, units.linked], len(own))
    return None if is_constant_within(own, reach) else Scheme(labels, strata=reach)


class NullStatistics:
    """One question's moderated F or t, with the correlation and priors of the observed data.

    Whitening commutes with relabellings that keep blocks together, so it is done once.
    """

    def __init__(self, fit: ModeratedFit, row: int, features: np.ndarray | None = None) -> None:
        question, units = fit.questions[row], fit.units
        hypothesis = question.hypothesis
        residuals = np.full(units.samples.values.shape, np.nan)
        for rows, columns, given in fit.patterns():
            values, null = fit.whiten(rows, given, question.matrix[rows][:, hypothesis.adjusted])
            (basis,) = nested_bases(null)
            residuals[np.ix_(rows, columns)] = values - basis @ (basis.T @ values)
        residuals[:, np.isnan(fit.f[row])] = np.nan
        residuals = residuals if features is None else residuals[:, features]
        (matrix,) = fit.whiten(np.arange(len(residuals)), question.matrix)
        blocks = units.linked if units.fixed else None
        self._engine = FreedmanLane(residuals, matrix, hypothesis, blocks=blocks)
        self._prior = fit.prior
        self.is_possible = min(self._engine.df1, self._engine.df2) > 0
        self.cost = _MODERATION_COST + (self._engine.test(Scheme(np.zeros(1))).cost or 0)
        if question.has_sign:
            (direction,) = hypothesis.directions(matrix).T
            self._direction = direction * np.sign(direction @ matrix[:, hypothesis.tested])
            self._residuals = np.nan_to_num(residuals)

    def f(self, relabellings: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """F and its degrees of freedom, each (relabelling x feature)."""
        tested, residual, df1, df2 = self._engine.sums(relabellings)
        return (
            tested / df1 / self._prior.shrink(residual / df2, df2),
            df1,
            self._prior.total_df(df2),
        )

    def t(self, relabellings: np.ndarray) -> np.ndarray:
        signs = self._direction[relabellings] @ self._residuals
        return np.copysign(np.sqrt(self.f(relabellings)[0]), signs)


class _Scores:
    """Log-odds; for several degrees of freedom, a normal deviate with about F's p-value."""

    def __init__(self, fit: ModeratedFit, row: int) -> None:
        self.null = NullStatistics(fit, row)
        self.unscaled = fit.unscaled[row] if fit.questions[row].has_sign else None
        self.priors = {"proportion": fit.proportion, "effect_variance": fit.effect_variances[row]}

    def __call__(self, relabellings: np.ndarray) -> np.ndarray:
        return self.score(*self.null.f(relabellings), self.unscaled)

    def score(
        self, f: np.ndarray, df1: np.ndarray, df2: np.ndarray, unscaled: np.ndarray | None
    ) -> np.ndarray:
        if unscaled is not None:
            return log_odds(f, unscaled, df2, **self.priors)
        # Bartlett's chi-square, then Wilson and Hilferty's cube root: exact tails are slow.
        mean_square = (df2 + df1 / 2 - 1) * np.log1p(df1 * f / df2) / df1
        return (np.cbrt(mean_square) - 1 + 2 / (9 * df1)) * np.sqrt(4.5 * df1)


def permutation_test(fit: ModeratedFit, row: int) -> PermutationTest | None:
    scheme, tested = relabelling_scheme(fit, row), np.isfinite(fit.f[row])
    if scheme is None or not tested.any():
        return None
    scores = _Scores(fit, row)
    if not scores.null.is_possible:
        return None
    df1, df2, unscaled = (np.median(x[tested]) for x in (fit.df1[row], fit.df2, fit.unscaled[row]))
    f = special.fdtri(df1, df2, 1 - P_EDGES[1:-1])
    cuts = scores.score(f, df1, df2, None if scores.unscaled is None else unscaled)
    return PermutationTest(scheme, scores, cuts, scores.null.cost)
