"""From a feature matrix and settings to the tables of tests."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import pandas as pd

from msdask.errors import InputError
from msdask.features import FeatureMatrix
from msdask.settings.statistics import TestSettings
from msdask.stats import cautions, wording
from msdask.stats.model_tests import ModelTests
from msdask.stats.permutation import DEFAULT_PERMUTATIONS, PermutationResult, PermutationTest
from msdask.stats.ranks import RankTests
from msdask.stats.samples import prepare_samples
from msdask.stats.tables import finish_contrasts, finish_tests, p_histograms

Method = ModelTests | RankTests
_METHODS: dict[str, type[Method]] = {
    "anova": ModelTests,
    "wilcoxon": RankTests,
    "kruskal": RankTests,
}


class Analysis:
    """A study's tests. Creating it checks the design; `run` computes everything in this process.

    The tests stage does the same work in blocks on Dask, and hands it to `result`.
    """

    def __init__(self, matrix: FeatureMatrix, settings: TestSettings) -> None:
        if settings.method not in _METHODS:
            raise InputError(f"The method '{settings.method}' has an analysis of its own.")
        if not matrix.values.shape[1]:
            raise InputError("There are no features to test.")
        self.matrix, self.settings = matrix, settings
        self.samples = prepare_samples(matrix, settings)
        self.method = _METHODS[settings.method](self.samples, settings)

    @cached_property
    def permutation_tests(self) -> dict[str, PermutationTest]:
        """The terms whose labels can be permuted."""
        values = self.samples.values
        tests = {term: self.method.permutation_test(values, term) for term in self.method.terms}
        possible = {term: test for term, test in tests.items() if test is not None}
        if self.settings.strata and not possible:
            raise InputError(
                f"'{self.samples.formula}' is aliased with the strata "
                f"({', '.join(self.settings.strata)}): no labels can be exchanged within them."
            )
        return possible

    def run(self, *, permutations: int = DEFAULT_PERMUTATIONS, seed: int = 0) -> dict[str, Any]:
        tests = self.permutation_tests if permutations else {}
        permuted = {term: test.run(permutations, seed=seed) for term, test in tests.items()}
        values = self.samples.values
        return self.result(
            self.method.test(values),
            self.method.compare(values),
            permuted,
            permutations=permutations,
        )

    def result(
        self,
        tests: pd.DataFrame,
        contrasts: pd.DataFrame | None,
        permuted: Mapping[str, PermutationResult],
        *,
        permutations: int,
    ) -> dict[str, Any]:
        """The tables `tests`, `p_histogram` and perhaps `contrasts`, and what to say about them."""
        features, samples, design = self.matrix.features, self.samples, self.method.design
        tests = finish_tests(tests, features, permuted)
        tables = {"tests": tests}
        if contrasts is not None:
            tables["contrasts"] = finish_contrasts(contrasts, features)
        notes = [
            *samples.cautions,
            *cautions.confounding(self.matrix.rows, samples, design, self.settings.strata),
            *cautions.small_study(samples, tests, alpha=self.settings.alpha),
            *cautions.unusual_features(samples.values, tests, self.settings.method),
        ]
        if isinstance(self.method, ModelTests):
            notes += cautions.overlap(design, self.method.hypotheses.values())
        for term in self.method.terms if permutations else ():
            test = self.permutation_tests.get(term)
            notes += cautions.relabellings(term, test, design, permutations, self.settings.alpha)
        summary = wording.summary(samples, design, tests, permuted, self.settings)
        return {
            **tables,
            "exports": list(tables),
            "p_histogram": p_histograms(tests, permuted),
            "summary": {"tests": summary},
            "cautions": notes,
            "findings": wording.findings(summary),
            "methods": wording.methods(summary, self.settings),
        }
