"""Moderated tests of a feature matrix, from settings to tables."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from msdask.errors import InputError
from msdask.features import FeatureMatrix
from msdask.settings.gels import ModeratedSettings
from msdask.settings.statistics import TestSettings
from msdask.stats import cautions, moderated_wording, wording
from msdask.stats.formula import term_name
from msdask.stats.model_tests import fold_change
from msdask.stats.moderated_fit import ModeratedFit, Question
from msdask.stats.moderated_null import permutation_test
from msdask.stats.moderated_units import prepare_units
from msdask.stats.permutation import DEFAULT_PERMUTATIONS, PermutationResult, PermutationTest
from msdask.stats.tables import finish_contrasts, finish_tests, long_table, p_histograms

MOST_PERMUTED_PAIRS = 28
_PERMUTED = {"p_perm": "p", "q_perm": "q", "p_maxt": "p_maxt"}


class ModeratedAnalysis:
    """Empirical-Bayes tests of every term and contrast. Creating it fits the model.

    `run` adds the permutations in this process; the stage hands `result` those it ran on Dask.
    """

    def __init__(
        self, matrix: FeatureMatrix, tests: TestSettings, settings: ModeratedSettings | None = None
    ) -> None:
        if tests.formula is None:
            raise InputError("The tests need a formula.")
        if not matrix.values.shape[1]:
            raise InputError("There are no features to test.")
        self.matrix, self.settings = matrix, settings or ModeratedSettings()
        self.tests = tests.model_copy(update={"method": "moderated"})
        self.fit = ModeratedFit(
            prepare_units(matrix, self.tests, self.settings), tests, self.settings
        )
        questions = self.fit.questions
        self._terms = [row for row, each in enumerate(questions) if each.contrast is None]
        self._contrasts = [row for row, each in enumerate(questions) if each.contrast]

    @cached_property
    def distinct_questions(self) -> dict[str, int]:
        """The rows of `fit` worth permuting: terms, and the contrasts that are not one of them."""
        named = len(self.tests.contrasts)
        few = len(self._contrasts) - named <= MOST_PERMUTED_PAIRS
        contrasts = self._contrasts if few else self._contrasts[:named]
        rows = [*self._terms, *(row for row in contrasts if self._twin(row) == row)]
        return {self.fit.questions[row].name: row for row in rows}

    @cached_property
    def permutation_tests(self) -> dict[str, PermutationTest]:
        tests = {
            name: permutation_test(self.fit, row) for name, row in self.distinct_questions.items()
        }
        return {name: test for name, test in tests.items() if test is not None}

    def run(self, *, permutations: int = DEFAULT_PERMUTATIONS, seed: int = 0) -> dict[str, Any]:
        tests = self.permutation_tests if permutations else {}
        permuted = {name: test.run(permutations, seed=seed) for name, test in tests.items()}
        return self.result(permuted, permutations=permutations)

    def result(
        self, permuted: Mapping[str, PermutationResult], *, permutations: int
    ) -> dict[str, Any]:
        """The tables `tests`, `contrasts`, `log_odds_cutoffs` and `p_histogram`, and sentences."""
        fit, samples = self.fit, self.fit.units.samples
        tests = finish_tests(self._term_table(), self.matrix.features, permuted)
        tables = {"tests": tests}
        if self._contrasts:
            tables["contrasts"] = finish_contrasts(
                self._contrast_table(permuted), self.matrix.features
            )
        if cutoffs := list(self._cutoffs(permuted)):
            tables["log_odds_cutoffs"] = pd.DataFrame(cutoffs)
        notes = [*self.cautions(), *cautions.small_study(samples, tests, alpha=self.tests.alpha)]
        notes += cautions.unusual_features(samples.values, tests, "anova")
        for name in (fit.questions[row].name for row in self._terms if permutations):
            test = self.permutation_tests.get(name)
            notes += cautions.relabellings(name, test, fit.design, permutations, self.tests.alpha)
        summary = wording.summary(samples, fit.design, tests, permuted, self.tests)
        summary["moderated"] = moderated_wording.summary(fit, self.settings)
        return {
            **tables,
            "exports": list(tables),
            "p_histogram": p_histograms(tests, permuted),
            "summary": {"tests": summary},
            "cautions": notes,
            "findings": wording.findings(summary) + moderated_wording.findings(cutoffs),
            "methods": moderated_wording.methods(summary, self.tests),
        }

    def cautions(self) -> list[str]:
        """What the design cannot show, whatever is then tested."""
        fit, samples = self.fit, self.fit.units.samples
        modelled = ["dye"] * bool(fit.units.dyes.size) + ["gel"] * (samples.blocks == "gel")
        known = [*self.tests.strata, *modelled]
        notes = [
            *samples.cautions,
            *cautions.confounding(self.matrix.rows, samples, fit.design, known),
        ]
        if len(self._contrasts) - len(self.tests.contrasts) > MOST_PERMUTED_PAIRS:
            notes.append(
                "There are too many pairs of levels to permute each. Name the comparisons that "
                "need log-odds cut-offs or set tests in tests.contrasts."
            )
        return notes

    def comparison(self, question: Question) -> str:
        """What a positive effect is the difference of; "" for several degrees of freedom."""
        if question.contrast or not question.has_sign:
            return question.contrast.name if question.contrast else ""
        levels, (term,) = self.fit.design.levels, question.hypothesis.terms
        parts = [" - ".join(levels[v][::-1]) if v in levels else f"per unit of {v}" for v in term]
        return parts[0] if len(parts) == 1 else " x ".join(f"({part})" for part in parts)

    def _twin(self, row: int) -> int:
        """The term with this contrast's statistics (a factor of two levels), or else itself."""
        fit = self.fit
        for term in self._terms:
            alike = fit.questions[term].hypothesis.terms == fit.questions[row].hypothesis.terms
            if alike and np.allclose(fit.log_odds[term], fit.log_odds[row], equal_nan=True):
                return term
        return row

    def _term_table(self) -> pd.DataFrame:
        fit, rows = self.fit, self._terms
        effect, names = map(np.array, zip(*map(self._effect, rows), strict=True))
        results = {
            "statistic": fit.f[rows],
            "df1": fit.df1[rows],
            "df2": np.where(np.isnan(fit.f[rows]), np.nan, fit.df2),
            "p": fit.p[rows],
            "partial_eta2": fit.partial_eta2[rows],
            "effect": effect,
            "fold_change": fold_change(effect, fit.units.samples.is_log),
            "comparison": np.where(np.isnan(effect), "", names),
            "n": np.isfinite(fit.units.samples.values).sum(axis=0),
            "t": fit.t[rows],
            "log_odds": fit.log_odds[rows],
        }
        labels = {"term": [fit.questions[row].name for row in rows]}
        return long_table(len(fit.df2), labels, results)

    def _effect(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        """The effect per feature and its name. For several levels it is the widest difference."""
        fit, question = self.fit, self.fit.questions[row]
        effect = fit.effect[row].copy()
        names = np.full(len(effect), self.comparison(question), dtype=object)
        for other in self._contrasts if not question.has_sign else ():
            pair = fit.questions[other].contrast
            if pair and (pair.term,) == question.hypothesis.terms and len(pair.term) == 1:
                if len(pair.plus + pair.minus) > 2:
                    continue
                levels, size = fit.design.levels[pair.term[0]], fit.effect[other]
                up, down = levels[pair.plus[0][0]], levels[pair.minus[0][0]]
                wider = np.abs(size) > np.nan_to_num(effect)
                effect[wider] = np.abs(size[wider])
                names[wider] = np.where(size[wider] > 0, f"{up} - {down}", f"{down} - {up}")
        return effect, names

    def _contrast_table(self, permuted: Mapping[str, PermutationResult]) -> pd.DataFrame:
        fit, rows, is_log = self.fit, self._contrasts, self.fit.units.samples.is_log
        effect = fit.effect[rows]
        quantile = special.stdtrit(fit.df2, 1 - self.tests.alpha / 2)
        margin = quantile * np.sqrt(fit.unscaled[rows] * fit.variances)
        found = [permuted.get(fit.questions[self._twin(row)].name) for row in rows]
        blank = np.full(len(fit.df2), np.nan)
        results = {
            "effect": effect,
            "effect_low": effect - margin,
            "effect_high": effect + margin,
            "fold_change": fold_change(effect, is_log),
            "fold_low": fold_change(effect - margin, is_log),
            "fold_high": fold_change(effect + margin, is_log),
            "statistic": fit.t[rows],
            "df": np.where(np.isnan(effect), np.nan, fit.df2),
            "p": fit.p[rows],
            "log_odds": fit.log_odds[rows],
            **{
                column: np.array([getattr(each, name, blank) for each in found])
                for column, name in _PERMUTED.items()
            },
        }
        questions = [fit.questions[row] for row in rows]
        labels = {
            "term": [term_name(each.hypothesis.terms[0]) for each in questions],
            "comparison": [self.comparison(each) for each in questions],
        }
        return long_table(len(fit.df2), labels, results)

    def _cutoffs(self, permuted: Mapping[str, PermutationResult]) -> Iterator[dict[str, Any]]:
        for name, result in permuted.items():
            row = self.distinct_questions[name]
            question, odds = self.fit.questions[row], self.fit.log_odds[row]
            known = np.flatnonzero(np.isfinite(odds) & np.isfinite(result.q))
            if not len(known):
                continue
            best_first = known[np.argsort(-odds[known], kind="stable")]
            rates = np.maximum.accumulate(result.q[best_first])
            levels = [(level, False) for level in sorted(self.settings.fdr_levels)]
            for level, lowest in [*levels, (rates[0], True)]:
                count = int((rates <= level).sum())
                yield {
                    "term": term_name(question.hypothesis.terms[0]),
                    "comparison": self.comparison(question),
                    "fdr": level,
                    "lowest": lowest,
                    "log_odds": odds[best_first[count - 1]] if count else np.nan,
                    "features": count,
                }
