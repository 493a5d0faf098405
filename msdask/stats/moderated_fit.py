"""Generalised least squares with one correlation, and variances shrunk towards a common prior."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from msdask.errors import InputError
from msdask.settings.gels import ModeratedSettings
from msdask.settings.statistics import TestSettings
from msdask.stats.contrasts import Contrast, requested_contrasts
from msdask.stats.design import build_design
from msdask.stats.formula import term_name
from msdask.stats.hypotheses import Hypothesis, nested_hypothesis, term_hypotheses
from msdask.stats.linear import LeastSquares, missing_patterns
from msdask.stats.moderated_bayes import fit_effect_prior, fit_variance_prior, log_odds
from msdask.stats.moderated_correlation import consensus_correlation, lowest_correlation, whitener
from msdask.stats.moderated_units import Units
from msdask.stats.subspaces import column_squares, nested_bases


@dataclass(frozen=True, eq=False)
class Question:
    """A term or a contrast, as a hypothesis on the columns of its own model matrix."""

    hypothesis: Hypothesis
    matrix: np.ndarray
    contrast: Contrast | None = None

    @property
    def name(self) -> str:
        return self.hypothesis.name

    @property
    def has_sign(self) -> bool:
        return len(self.hypothesis.tested) == 1


class ModeratedFit:
    """Moderated statistics of every question (rows) in every feature (columns); NaN if untested.

    `effect`, `unscaled` (its variance over the feature's), `t` and `log_odds` exist for questions
    with one degree of freedom.
    """

    def __init__(self, units: Units, tests: TestSettings, settings: ModeratedSettings) -> None:
        self.units, self.proportion = units, settings.proportion
        self.design = build_design(units.samples.table, units.samples.formula)
        nuisance = [
            units.dyes,
            *([units.blocks] if units.fixed and units.blocks is not None else []),
        ]
        self.matrix = np.hstack([self.design.matrix, *nuisance])
        self.questions = [*self._terms(tests), *self._contrasts(tests)]
        self.correlation = self._correlation(settings.correlation)

        squares, variances = self._least_squares(settings.min_df)
        tested = np.isfinite(variances)
        if not tested.any():
            raise InputError(
                f"No feature varies and has {settings.min_df} residual degrees of freedom "
                f"(moderated.min_df) under the model '{self.design.formula}'."
            )
        self.prior = fit_variance_prior(variances[tested], self.residual_df[tested])
        self.variances = self.prior.shrink(variances, self.residual_df)
        self.df2 = self.prior.total_df(self.residual_df)
        self.f = squares / self.df1 / self.variances
        self.p = special.fdtrc(self.df1, self.df2, self.f)
        self.partial_eta2 = squares / (squares + variances * self.residual_df)
        self.t = self.effect / np.sqrt(self.unscaled * self.variances)
        self.effect_variances = [self._effect_prior(row) for row in range(len(self.questions))]
        self.log_odds = np.array(
            [
                log_odds(f, unscaled, self.df2, proportion=self.proportion, effect_variance=prior)
                for f, unscaled, prior in zip(
                    self.f, self.unscaled, self.effect_variances, strict=True
                )
            ]
        )

    def whiten(self, rows: np.ndarray, *arrays: np.ndarray) -> list[np.ndarray]:
        """The arrays, which have these rows of the model, with the correlation taken out."""
        if not self.correlation or self.units.blocks is None:
            return list(arrays)
        root = whitener(self.units.blocks[rows], self.correlation)
        return [root @ array for array in arrays]

    def patterns(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Rows, features and their centred values, for each pattern of missing values."""
        values = self.units.samples.values
        for rows, features in missing_patterns(values):
            given = values[np.ix_(rows, features)]
            yield rows, features, given - given.mean(axis=0)

    def _terms(self, tests: TestSettings) -> Iterator[Question]:
        hypotheses = term_hypotheses(self.design, ss_type=tests.ss_type)
        if tests.reduced is not None:
            hypotheses.append(nested_hypothesis(self.design, tests.reduced))
        width = self.design.matrix.shape[1]
        independent = _independent_columns(self.matrix, first=width)
        for plain in hypotheses:
            if self.units.fixed and plain.name == self.units.samples.blocks:
                continue
            adjusted = np.r_[plain.adjusted, width : self.matrix.shape[1]]
            hypothesis = replace(plain, adjusted=adjusted, needs_all_cells=False)
            if not hypothesis.df(self.matrix):
                raise InputError(self._aliasing(plain))
            if plain.needs_all_cells:  # That check counts columns, so none may be redundant.
                adjusted = np.r_[plain.adjusted, width : len(independent)]
                yield Question(replace(plain, adjusted=adjusted), self.matrix[:, independent])
            else:
                yield Question(hypothesis, self.matrix)

    def _aliasing(self, plain: Hypothesis) -> str:
        with_dyes = np.c_[self.design.matrix[:, plain.adjusted], self.units.dyes]
        if not nested_bases(with_dyes, self.design.matrix[:, plain.tested])[1].size:
            return (
                f"'{plain.name}' is aliased (completely confounded) with the dye: without dye "
                "swaps, a protein's preference for one dye cannot be told from a change. "
                "moderated.dye_effect = false tests it all the same, on the assumption that no "
                "spot has such a preference."
            )
        return (
            f"'{plain.name}' does not vary within a {self.units.samples.blocks}, so ratios within "
            "one cannot test it. Use moderated.model = 'channels'."
        )

    def _contrasts(self, tests: TestSettings) -> Iterator[Question]:
        """Each contrast becomes the last coefficient of a model with the same fit."""
        skip, width = self.units.samples.blocks, self.matrix.shape[1]
        for contrast in requested_contrasts(
            self.design, tests.contrasts, pairwise=tests.pairwise, skip=skip
        ):
            weights = np.zeros(width)
            weights[: self.design.matrix.shape[1]] = contrast.weights(self.design)
            pivot = np.abs(weights).argmax()
            column = self.matrix[:, pivot] / weights[pivot]
            others = np.delete(self.matrix - np.outer(column, weights), pivot, axis=1)
            name = f"{term_name(contrast.term)}: {contrast.name}"
            hypothesis = Hypothesis(name, (contrast.term,), np.r_[width - 1], np.r_[: width - 1])
            yield Question(hypothesis, np.c_[others, column], contrast)

    def _correlation(self, given: float | None) -> float | None:
        blocks = self.units.blocks
        if blocks is None or self.units.fixed:
            return None
        if given is None:
            found = consensus_correlation(self.units.samples.values, self.matrix, blocks)
            if np.isnan(found):
                raise InputError(
                    f"Too few samples to estimate the correlation within a "
                    f"{self.units.samples.blocks}. Set moderated.correlation, or for gels that "
                    "each carry both groups, moderated.model = 'ratios'."
                )
            return found
        if given < (lowest := lowest_correlation(blocks)):
            raise InputError(f"moderated.correlation must be at least {lowest:.2f} in this design.")
        return given

    def _least_squares(self, min_df: int) -> tuple[np.ndarray, np.ndarray]:
        """Sets what needs no prior, and returns the sums of squares and residual variances."""
        count = self.units.samples.values.shape[1]
        squares, self.df1, self.effect, self.unscaled = np.full(
            (4, len(self.questions), count), np.nan
        )
        variances, self.residual_df = np.full((2, count), np.nan)
        for rows, features, given in self.patterns():
            values, matrix, *matrices = self.whiten(
                rows, given, self.matrix[rows], *(each.matrix[rows] for each in self.questions)
            )
            (basis,) = nested_bases(matrix)
            if len(rows) - basis.shape[1] < min_df:
                continue
            model = LeastSquares(basis, values)
            variances[features], self.residual_df[features] = model.variances[1], model.df
            for row, (question, own) in enumerate(zip(self.questions, matrices, strict=True)):
                directions = question.hypothesis.directions(own)
                if not directions.size:
                    continue
                coordinates = directions.T @ values
                squares[row, features] = column_squares(coordinates)
                self.df1[row, features] = directions.shape[1]
                if question.has_sign:
                    length = (directions.T @ own[:, question.hypothesis.tested]).item()
                    self.effect[row, features] = coordinates[0] / length
                    self.unscaled[row, features] = length**-2
        return squares, variances

    def _effect_prior(self, row: int) -> float:
        known = np.isfinite(self.t[row])
        if not known.any():
            return np.nan
        given = self.t[row, known], self.unscaled[row, known], self.df2[known]
        return fit_effect_prior(*given, proportion=self.proportion, variance=self.prior.variance)


def _independent_columns(matrix: np.ndarray, *, first: int) -> list[int]:
    """The `first` columns, and those after them that add something."""
    bases = nested_bases(matrix[:, :first], *matrix.T[first:, :, None])
    return [*range(first), *(first + i for i, basis in enumerate(bases[1:]) if basis.size)]
