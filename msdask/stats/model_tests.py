"""A study's F tests: effect sizes, contrasts, and the relabellings that suit each term."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from msdask.settings.statistics import TestSettings
from msdask.stats.contrasts import requested_contrasts
from msdask.stats.design import build_design, combine_labels, is_constant_within
from msdask.stats.formula import term_name
from msdask.stats.freedman_lane import FreedmanLane
from msdask.stats.hypotheses import Hypothesis, nested_hypothesis, term_hypotheses
from msdask.stats.linear import fit_model, missing_patterns
from msdask.stats.permutation import PermutationTest
from msdask.stats.relabelling import Scheme
from msdask.stats.samples import Samples
from msdask.stats.subspaces import group_means
from msdask.stats.tables import long_table


class ModelTests:
    """ANOVA or a mixed model. Holds the design but no values, so it is cheap to send to workers."""

    def __init__(self, samples: Samples, settings: TestSettings) -> None:
        self.design = build_design(samples.table, samples.formula)
        hypotheses = term_hypotheses(self.design, ss_type=settings.ss_type)
        if settings.reduced is not None:
            hypotheses.append(nested_hypothesis(self.design, settings.reduced))
        self.hypotheses = {hypothesis.name: hypothesis for hypothesis in hypotheses}
        self.terms = list(self.hypotheses)
        self._contrasts = requested_contrasts(
            self.design, settings.contrasts, pairwise=settings.pairwise, skip=samples.blocks
        )
        self._blocks = pd.factorize(samples.table[samples.blocks])[0] if samples.blocks else None
        self._strata, self._is_log, self._alpha = samples.strata, samples.is_log, settings.alpha

    def test(self, values: np.ndarray) -> pd.DataFrame:
        """A row per term and feature."""
        weights = [self._effect_weights(hypothesis) for hypothesis in self.hypotheses.values()]
        fit = fit_model(values, self.design, list(self.hypotheses.values()), np.vstack(weights))
        estimates = np.split(fit.estimate, np.cumsum([len(each) for each in weights])[:-1])
        effects = list(map(self._effect, self.hypotheses.values(), estimates))
        effect = np.array([size for size, _ in effects])
        results = {
            "statistic": fit.statistic,
            "df1": fit.df1,
            "df2": fit.df2,
            "p": fit.p,
            "partial_eta2": fit.partial_eta2,
            "effect": effect,
            "fold_change": fold_change(effect, self._is_log),
            "comparison": np.where(np.isnan(effect), "", [names for _, names in effects]),
            "n": np.isfinite(values).sum(axis=0),
        }
        if group := self.design.formula.group:
            results |= {f"var_{group}": fit.variances[0], "var_residual": fit.variances[1]}
        return long_table(values.shape[1], {"term": self.terms}, results)

    def compare(self, values: np.ndarray) -> pd.DataFrame | None:
        """A row per contrast and feature."""
        if not self._contrasts:
            return None
        weights = np.array([contrast.weights(self.design) for contrast in self._contrasts])
        fit = fit_model(values, self.design, contrasts=weights)
        # Contrasts of an ordinary model share their df, and the quantile is slow to compute.
        distinct, where = np.unique(fit.df, return_inverse=True)
        margin = special.stdtrit(distinct, 1 - self._alpha / 2)[where] * fit.error
        with np.errstate(divide="ignore", invalid="ignore"):
            t = np.where((fit.error == 0) & (abs(fit.estimate) < 1e-10), np.nan, fit.estimate)
            t /= fit.error
        results = {
            "effect": fit.estimate,
            "effect_low": fit.estimate - margin,
            "effect_high": fit.estimate + margin,
            "fold_change": fold_change(fit.estimate, self._is_log),
            "fold_low": fold_change(fit.estimate - margin, self._is_log),
            "fold_high": fold_change(fit.estimate + margin, self._is_log),
            "statistic": t,
            "df": fit.df,
            "p": 2 * special.stdtr(fit.df, -abs(t)),
        }
        labels = {
            "term": [term_name(contrast.term) for contrast in self._contrasts],
            "comparison": [contrast.name for contrast in self._contrasts],
        }
        return long_table(values.shape[1], labels, results)

    def permutation_test(self, values: np.ndarray, term: str) -> PermutationTest | None:
        """Whole blocks trade places for a term that is constant in them, else rows within blocks.

        None if no relabelling can change the term's labels.
        """
        design, hypothesis = self.design, self.hypotheses[term]
        matrix, strata, blocks = design.matrix, self._strata, self._blocks
        own, labels = self._own_labels(hypothesis), design.cells(design.formula.variables)
        if blocks is not None:
            between = {is_constant_within(design.cells(each), blocks) for each in hypothesis.terms}
            if between == {False}:
                strata = combine_labels([strata, blocks], len(blocks))
            elif between == {True} and design.groups is not None:
                values = _block_means(values, matrix, blocks)
                matrix = group_means(matrix, blocks)
                hypothesis = replace(hypothesis, needs_all_cells=False)
                # Sums that cancel must be zero, or their rounding would count as a column.
                matrix[abs(matrix) < 1e-12 * abs(design.matrix).max(axis=0)] = 0
                own, labels = _per_block(own, blocks, counted=False), _per_block(labels, blocks)
                strata, blocks = _per_block(strata, blocks, counted=False), None
            else:
                return None
        if is_constant_within(own, strata):
            return None
        statistic = FreedmanLane(values, matrix, hypothesis, blocks=blocks)
        if min(statistic.df1, statistic.df2) < 1:
            return None
        return statistic.test(Scheme(labels, strata=strata))

    def _own_labels(self, hypothesis: Hypothesis) -> np.ndarray:
        return self.design.cells({variable for term in hypothesis.terms for variable in term})

    def _effect_weights(self, hypothesis: Hypothesis) -> np.ndarray:
        design, term = self.design, hypothesis.terms[0]
        if len(hypothesis.terms) == 1 and len(term) == 1:
            places = range(len(design.levels.get(term[0], "01")))
            means = np.array([design.marginal_mean({term[0]: place}) for place in places])
            return means[1:] - means[0]
        single = hypothesis.tested if len(hypothesis.tested) == 1 else []
        return np.eye(design.matrix.shape[1])[single]

    def _effect(self, hypothesis: Hypothesis, estimates: np.ndarray) -> tuple[np.ndarray, Any]:
        """The effect per feature, and what it is the difference of."""
        count, term = estimates.shape[1], hypothesis.terms[0]
        if len(estimates) > 1:
            return widest_difference(
                np.vstack([np.zeros(count), estimates]), self.design.levels[term[0]]
            )
        if not len(estimates):
            return np.full(count, np.nan), np.full(count, "")
        levels = self.design.levels
        parts = [" - ".join(levels[v][::-1]) if v in levels else f"per unit of {v}" for v in term]
        name = parts[0] if len(parts) == 1 else " x ".join(f"({part})" for part in parts)
        return estimates[0], np.full(count, name)


def fold_change(effect: np.ndarray, is_log: bool) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.exp2(effect) if is_log else np.full(effect.shape, np.nan)


def widest_difference(means: np.ndarray, levels: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The highest minus the lowest of the `means` (level x feature), and which levels those are."""
    names = np.array(levels, dtype=object)
    return np.ptp(means, axis=0), names[means.argmax(axis=0)] + " - " + names[means.argmin(axis=0)]


def _per_block(labels: np.ndarray, blocks: np.ndarray, *, counted: bool = True) -> np.ndarray:
    """A number per block, equal for blocks that hold the same labels (equally often)."""
    contents = pd.Series(labels).groupby(blocks)
    return pd.factorize(contents.agg(lambda s: tuple(sorted(s if counted else set(s)))))[0]


def _block_means(values: np.ndarray, matrix: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """Block means. A missing value counts as what its block and the within-block effects predict.

    Otherwise a subject that lacks its last visit would seem to differ from the others.
    """
    means = np.full((blocks.max() + 1, values.shape[1]), np.nan)
    whole = group_means(matrix, blocks)
    scale = np.maximum(np.linalg.norm(matrix, axis=0), 1e-300)
    for rows, features in missing_patterns(values):
        seen, local = np.unique(blocks[rows], return_inverse=True)
        given = values[np.ix_(rows, features)]
        found = group_means(given, local)
        if len(rows) < len(values):
            partial = group_means(matrix[rows], local)
            left, sizes, right = np.linalg.svd((matrix[rows] - partial[local]) / scale, False)
            kept = sizes > 1e-9
            effects = (right[kept].T / sizes[kept]) @ (left[:, kept].T @ given)
            found += (whole[seen] - partial) / scale @ effects
        means[np.ix_(seen, features)] = found
    return means
