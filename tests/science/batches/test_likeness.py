"""Outliers, mix-ups and the tree, with planted faults."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform

from msdask.samples import tree
from msdask.samples.likeness import unit_rows
from msdask.samples.review import review_samples
from tests.science.batches.studies import as_matrix


def cohort(sizes=(12, 12, 12), replicates=3):
    rng = np.random.default_rng(0)
    kinds = np.repeat(np.arange(len(sizes)), sizes)
    logs = rng.normal(0, 1.5, (len(sizes), 80))[kinds] + rng.normal(0, 0.3, (len(kinds), 80))
    rows = np.repeat(np.arange(len(kinds)), replicates)
    labels = pd.DataFrame(
        {"sample": [f"s{n}" for n in rows], "kind": [f"k{n}" for n in kinds[rows]]}
    )
    return as_matrix(np.exp(logs[rows] + rng.normal(0, 0.1, (len(rows), 80))), labels)


def review(matrix, similarity=0.8):
    return review_samples(matrix, np.full(len(matrix.rows), ""), studied=[], similarity=similarity)


def flags(matrix):
    quality = review(matrix).quality
    return (
        {} if quality is None else {row.id: (row.code, row.reason) for row in quality.itertuples()}
    )


@pytest.mark.parametrize("small", [1, 2, 3])
def test_a_small_class_is_no_outlier(small):
    assert flags(cohort((15, 15, small))) == {}


def test_three_unlabelled_samples_that_agree_are_a_class_but_two_are_not():
    three, two = cohort((15, 15, 3)), cohort((15, 15, 2))
    del three.rows["kind"], two.rows["kind"]
    assert flags(three) == {} and len(flags(two)) == 6


@pytest.mark.parametrize("samples", [36, 900])
def test_a_spectrum_that_lost_its_heavy_peaks_is_an_outlier(samples):
    matrix = cohort((samples,), replicates=1)
    matrix.values[:, :40] *= 30
    matrix.values[5, 40:] = matrix.values[5, :39:-1].copy()
    ((name, (code, reason)),) = flags(matrix).items()
    assert (name, code) == ("id5", "outlier") and "from m/z 1040" in reason


def test_swapped_replicates_name_each_other():
    matrix = cohort()
    matrix.values[[0, 50]] = matrix.values[[50, 0]]
    found = flags(matrix)
    assert found.keys() == {"id0", "id50"} and review(matrix).cautions[0].code == "mix-ups"
    assert "matches s16 " in found["id0"][1] and "matches s0 " in found["id50"][1]


def test_of_two_replicates_only_the_foreign_one_is_flagged():
    matrix = cohort(replicates=2)
    matrix.values[0] = matrix.values[50] * 1.1
    assert list(flags(matrix)) == ["id0"]


def test_a_wrong_class_is_named_but_classes_that_overlap_are_left_alone():
    matrix = cohort()
    matrix.rows.loc[matrix.rows["sample"] == "s0", "kind"] = "k2"
    matrix.rows["arm"] = np.repeat(np.random.default_rng(0).choice(["a", "b"], 36), 3)
    found = flags(matrix)
    assert list(found) == ["id0", "id1", "id2"]
    assert found["id0"][0] == "mixed-up-label" and "(kind k0)" in found["id0"][1]


def test_the_nearest_sample_is_found_across_tiles(monkeypatch):
    monkeypatch.setattr(tree, "_TILE", 7)
    values = np.random.default_rng(0).normal(size=(30, 12))
    r = np.corrcoef(values) - 3 * np.eye(30)
    nearest, similarity = tree.nearest_samples(unit_rows(values))
    assert nearest.tolist() == r.argmax(axis=1).tolist()
    assert similarity == pytest.approx(r.max(axis=1), abs=1e-5)


def test_distances_clusters_and_newick():
    matrix = cohort((4, 3, 2))
    result, expected = review(matrix), pdist(np.sqrt(matrix.by_sample().values), "correlation")
    np.testing.assert_allclose(result.distances, squareform(expected), atol=1e-6)
    assert result.sample_clusters["cluster"].tolist() == [1] * 4 + [2] * 3 + [3] * 2
    assert result.sample_clusters["nearest"].tolist()[-2:] == ["s8", "s7"]

    text = tree.newick(result.linkage, [f"s{n}" for n in range(9)])
    joined, depths = np.zeros((9, 9)), np.zeros(9)
    while pair := re.search(r"\(([s\d]+):([^,()]+),([s\d]+):([^,()]+)\)", text):
        left, right = ([int(n) for n in pair[side].split("s")[1:]] for side in (1, 3))
        depths[left] += float(pair[2])
        depths[right] += float(pair[4])
        joined[np.ix_(left, right)] = np.add.outer(depths[left], depths[right])
        text = text.replace(pair[0], pair[1] + pair[3])
    heights = hierarchy.cophenet(hierarchy.average(expected))
    np.testing.assert_allclose(squareform(joined + joined.T), heights, atol=1e-5)
    assert tree.newick(np.array([[0, 1, 1, 2]]), ["a_b", "O'Neil (2)"]) == (
        "('a_b':0.5,'O''Neil (2)':0.5);\n"
    )


def test_a_large_cohort_gets_no_table_of_distances_and_then_no_tree(monkeypatch):
    monkeypatch.setattr(tree, "MOST_IN_TABLE", 30)
    assert review(cohort()).distances is None and review(cohort()).linkage is not None
    monkeypatch.setattr(tree, "MOST_IN_TREE", 30)
    result = review(cohort())
    assert result.linkage is None and "no tree" in result.methods[0]
    assert len(result.sample_clusters) == 36
