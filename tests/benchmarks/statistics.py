"""ANOVA, mixed models and permutations against statsmodels, lmerTest, scikit-learn and multtest."""

import shutil
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from scipy.stats import ttest_ind
from sklearn.feature_selection import f_classif
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm

from msdask import anova
from msdask.settings.statistics import TestSettings
from msdask.stats.analysis import FeatureAnalysis
from tests.benchmarks.commands import msdask
from tests.benchmarks.harness import Comparison, Measurement, median_time, run_r
from tests.science.stats.cohorts import analyse, as_matrix, crossed, shared_noise

PEAKS = 1000

_LMERTEST = """
suppressMessages(library(lmerTest))
d <- read.csv(commandArgs(TRUE)[1])
fit <- function(y) unlist(anova(lmer(d[[y]] ~ isolate + (1|sample), d))[4:5])
peaks <- grep("^f", names(d), value=TRUE)
invisible(fit(peaks[1]))
cat(system.time(results <- sapply(peaks, fit))[["elapsed"]], results)
"""
_MAXT = """
suppressMessages(library(multtest))
d <- as.matrix(read.csv(commandArgs(TRUE)[1]))
count <- as.integer(commandArgs(TRUE)[2])
x <- t(d[, -1])
invisible(capture.output(
  took <- system.time(r <- mt.maxT(x, d[, 1], test="t", B=count))[["elapsed"]]))
cat(took, r$adjp[order(r$index)])
"""


def factorial_anova(scratch: Path, quick: bool) -> Comparison:
    design = crossed(4, genotype="abc", diet="xyz", week="3468").sample(120, random_state=0)
    values = pd.DataFrame(np.random.default_rng(0).normal(size=(120, PEAKS)), index=design.index)
    formula, part = "y ~ genotype * diet + week", 20 if quick else 200
    ours, found = median_time(lambda: anova(values, design, formula), repeats=5)

    def peer():
        fits = (ols(formula, design.assign(y=values[peak])).fit() for peak in range(part))
        return pd.concat(anova_lm(fit, typ=2)[:-1] for fit in fits)

    theirs, expected = median_time(peer)
    assert_allclose(found["p"][: len(expected)], expected["PR(>F)"], rtol=1e-8)
    note = f"p agrees to 1e-8; peer scaled from {part} peaks"
    work = "Factorial ANOVA, 120 samples x 1,000 peaks"
    return Comparison(work, "statsmodels", ours, theirs * PEAKS / part, 500, note)


def random_intercept(scratch: Path, quick: bool) -> Comparison:
    rng = np.random.default_rng(0)
    samples = crossed(5, isolate=[f"i{number:02}" for number in range(20)])
    design = samples.loc[samples.index.repeat(4)].sample(330, random_state=0).reset_index(drop=True)
    noise = shared_noise(rng, design["sample"], PEAKS) + rng.normal(size=(330, PEAKS))
    values, part = pd.DataFrame(noise).add_prefix("f"), 10 if quick else 100
    ours, found = median_time(lambda: anova(values, design, "y ~ isolate + (1|sample)"))

    design.join(values.iloc[:, :part]).to_csv(scratch / "mixed.csv", index=False)
    theirs, *expected = _numbers(run_r(_LMERTEST, scratch / "mixed.csv"))
    assert_allclose(found[["df2", "statistic"]][:part].to_numpy().ravel(), expected, rtol=1e-3)
    note = f"F and df agree to 1e-3; peer scaled from {part} peaks"
    work = "Random-intercept model, 330 rows x 1,000 peaks"
    return Comparison(work, "lmerTest", ours, theirs * PEAKS / part, 100, note)


def permutations_against_loop(scratch: Path, quick: bool) -> list[Comparison]:
    """Each side computes the same statistic: the classical F, and the default, Welch's."""
    values, rows = _two_groups()
    count, part = (10_000, 200) if quick else (100_000, 2000)
    classical, _ = _permute(values, rows, count, equal_spread=True)
    welch, _ = _permute(values, rows, count)

    # The loops meet the same relabellings, so they must give the same p-values.
    test = FeatureAnalysis(
        as_matrix(values, rows), TestSettings(formula="group", equal_spread=True)
    ).permutation_tests["group"]
    labels = (rows["group"] == "b").to_numpy()
    relabelled = labels[test.scheme.draw(seed=0, block=0, count=part)]

    def loop(statistic):
        observed = statistic(labels)
        seconds, reached = median_time(lambda: sum(statistic(b) >= observed for b in relabelled))
        return seconds * count / part, (reached + 1) / (part + 1)

    f_loop, p = loop(lambda b: f_classif(values, b)[0])
    assert_allclose(test.run(part).p, p)
    t_loop, p = loop(lambda b: -ttest_ind(values[b], values[~b], equal_var=False).pvalue)
    found = analyse(values, rows, "group", permutations=part)["tests"]["p_perm"]
    assert_allclose(found, p, atol=0.01)
    note = f"the peer computes no FDR or max-T, and is scaled from {part:,} permutations"
    unlike = f"{note}; against f_classif, {f_loop / welch:.0f}×"
    return [
        Comparison(
            f"{_work(count)}, classical F", "f_classif in a loop", classical, f_loop, 50, note
        ),
        Comparison("The same with Welch's test", "ttest_ind in a loop", welch, t_loop, 50, unlike),
    ]


def permutations_against_maxt(scratch: Path, quick: bool) -> Comparison:
    values, rows = _two_groups()
    count, part = (10_000, 1000) if quick else (100_000, 10_000)
    ours, tests = _permute(values, rows, count)

    pd.DataFrame(np.c_[rows["group"] == "b", values]).to_csv(scratch / "maxt.csv", index=False)
    theirs, *expected = _numbers(run_r(_MAXT, scratch / "maxt.csv", part))
    assert_allclose(tests["p_maxt"], expected, atol=4 * 0.5 * (1 / part + 1 / count) ** 0.5)
    note = f"max-T agrees within sampling error; peer scaled from {part:,} permutations"
    return Comparison(_work(count), "multtest mt.maxT", ours, theirs * count / part, 1, note)


def permutation_memory(scratch: Path, quick: bool) -> Measurement:
    values, rows = _two_groups()
    folder = scratch / "permutation-memory"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    peaks = pd.DataFrame(np.exp(values), rows["sample"], 1000.5 + np.arange(PEAKS))
    peaks.to_csv(folder / "peaks.csv")
    rows.to_csv(folder / "samples.csv", index=False)
    store = ["--store", folder / "store.zarr"]
    run = [*store, "--out", folder / "out", "--formula", "group", "--no-prefect", "--workers", 2]
    labelled = [folder / "peaks.csv", "--samples", folder / "samples.csv", "--kind", "peaks"]
    msdask("run", *labelled, *run, "--permutations", 100)  # Numba may compile here.

    many = 100_000 if quick else 1_000_000
    # Seeds differ, or the second run would start from the first one's checkpoints.
    few, more = (
        msdask("analyze", *run, "--permutations", count, "--seed", count)
        for count in (10_000, many)
    )
    smallest = pd.read_csv(folder / "out/tests.csv")["p_perm"].min()
    assert_allclose(smallest, 1 / (many + 1))
    growth = max(more.client_gb / few.client_gb, more.worker_gb / few.worker_gb)
    note = (
        f"peak resident GB: client {few.client_gb:.2f} and {more.client_gb:.2f}, "
        f"worker {few.worker_gb:.2f} and {more.worker_gb:.2f}"
    )
    work = f"Memory of {many:,} permutations over that of 10,000, 200 x 1,000"
    return Measurement(work, growth, "×", at_most=1.1, note=note)


def _two_groups():
    rows = crossed(100, group="ab")
    values = np.random.default_rng(0).normal(size=(200, PEAKS))
    values[1::2, :50] += np.linspace(0.2, 0.8, 50)
    return values, rows


def _permute(values, rows, count, **options):
    return median_time(
        lambda: analyse(values, rows, "group", permutations=count, **options)["tests"]
    )


def _work(count):
    return f"Permutation p, FDR and max-T, 200 x 1,000, {count:,} permutations"


def _numbers(printed):
    return np.loadtxt(StringIO(printed))
