import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from msdask import InputError
from tests.science.stats.cohorts import analyse, crossed, of_term


@pytest.fixture
def counts():
    """Heavily tied values, some missing, and the samples of each of three groups."""
    rng = np.random.default_rng(0)
    rows = crossed(7, group="abc").iloc[:-2]
    values = rng.integers(0, 4, (len(rows), 12)).astype(float)
    values[rows["group"] == "b", 0] += 3
    values[[1, 5, 6], 3] = np.nan
    return values, rows, [values[rows["group"] == name] for name in "abc"]


def test_wilcoxon_matches_scipy(counts):
    values, rows, (a, b, _) = counts
    tests = analyse(values, rows, "group", method="wilcoxon", contrasts=["b - a"])["tests"]
    expected = stats.mannwhitneyu(b, a, method="asymptotic", nan_policy="omit")
    assert_allclose(tests[["statistic", "p"]].T, expected)
    assert (tests["direction"][0], tests["term"][0]) == ("up", "group: b - a")
    turned = analyse(values, rows, "group", method="wilcoxon", contrasts=["a - b"])["tests"]
    assert turned["direction"][0] == "down"
    assert_allclose(turned["auc"], 1 - tests["auc"])


def test_wilcoxon_tests_every_pair_of_a_few_groups(counts):
    values, rows, (_, b, c) = counts
    result = analyse(values, rows, "group", method="wilcoxon")
    expected = stats.mannwhitneyu(c, b, method="asymptotic", nan_policy="omit").pvalue
    assert_allclose(of_term(result, "group: c - b")["p"], expected)
    assert any("3 pairs of groups" in caution for caution in result["cautions"])


def test_wilcoxon_matches_r(shared):
    spots = pd.read_csv(shared / "data/dige/spots.txt", sep="\t")
    rows = pd.read_csv(shared / "data/dige/samples.csv")
    values = spots[rows["sample"]].to_numpy().T
    found = analyse(values, rows, "group", method="wilcoxon", contrasts=["G5 - BPH"])["tests"]
    assert_allclose(found["p"], pd.read_csv(shared / "reference/dige_expected.csv")["wilcoxon_p"])


def test_enumerated_p_is_the_exact_wilcoxon_p():
    values, rows = np.random.default_rng(1).normal(size=(11, 20)), crossed(6, group="ab")[:11]
    result = analyse(values, rows, "group", method="wilcoxon", permutations=1000)
    expected = stats.mannwhitneyu(values[1::2], values[::2], method="exact").pvalue
    assert_allclose(result["tests"]["p_perm"], expected)


def test_kruskal_matches_scipy(counts):
    values, rows, groups = counts
    values[rows["group"] == "c", 5] = np.nan
    result = analyse(values, rows, "group", method="kruskal", permutations=200)
    expected = np.array(stats.kruskal(*groups, nan_policy="omit"))
    expected[:, 5] = stats.kruskal(groups[0][:, 5], groups[1][:, 5])
    assert_allclose(result["tests"][["statistic", "p"]].T, expected)
    assert result["tests"]["df1"].tolist() == [2] * 5 + [1] + [2] * 6
    assert list(result["contrasts"]["comparison"].unique()) == ["b - a", "c - a", "c - b"]


@pytest.mark.parametrize("method", ["anova", "wilcoxon", "kruskal"])
def test_permuted_histogram_is_that_of_shuffled_labels(method):
    rng = np.random.default_rng(2)
    values, rows = (rng.random((6, 50)) < 0.4) * 3.0, crossed(3, group="ab")
    options = {"method": method, "scale": "count", "pairwise": False}
    histogram = analyse(values, rows, "group", permutations=100, **options)["p_histogram"]
    pairs = [(i, j) for j in range(1, 6) for i in range(1, j)]
    labellings = [np.where(np.isin(range(6), [0, *pair]), "a", "b") for pair in pairs]
    shuffled = [analyse(values, rows.assign(group=g), "group", **options) for g in labellings]
    expected = np.mean([each["p_histogram"]["observed"] for each in shuffled], axis=0)
    assert_allclose(histogram["permuted"], expected)


def test_numbers_are_groups(counts):
    values, rows, _ = counts
    doses = rows.assign(group=rows["group"].map({"a": 2.0, "b": 5.0, "c": 10.0}))
    found, expected = (analyse(values, table, "group", method="kruskal") for table in (doses, rows))
    assert_allclose(found["tests"]["p"], expected["tests"]["p"])
    assert found["summary"]["tests"]["factors"] == {"group": ["2", "5", "10"]}


def test_what_rank_tests_cannot_do(counts):
    values, rows, _ = counts
    with pytest.raises(InputError, match="two groups, but 'group' has 10"):
        analyse(values, rows.assign(group=rows.index // 2), "group", method="wilcoxon")
    with pytest.raises(InputError, match="one factor"):
        analyse(values, rows.assign(age=rows.index), "group + age", method="kruskal")
    with pytest.raises(InputError, match="varies within a subject"):
        analyse(values, rows.assign(subject=rows.index // 3), "group", method="kruskal")
