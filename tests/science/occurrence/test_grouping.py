import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from msdask.occurrence import matrices
from msdask.occurrence.grouping import group_peaks
from msdask.occurrence.replicates import best_replicate_count
from msdask.occurrence.window import Window


@given(st.integers(0, 10_000), st.sampled_from([Window(0.5), Window(0, 3e-4)]), st.integers(1, 4))
def test_groups_keep_their_promises_in_any_order(seed, tolerance, decimals):
    rng = np.random.default_rng(seed)
    # Crowded, and rounded so that masses tie.
    lists = [
        np.unique(rng.uniform(1000, 1020, rng.integers(1, 40)).round(decimals)) for _ in range(12)
    ]

    def grouped(order):
        sizes = [lists[number].size for number in order]
        mz, owners = np.concatenate([lists[n] for n in order]), np.repeat(np.arange(12), sizes)
        masses, groups = group_peaks(mz, owners, tolerance=tolerance)
        assert (np.abs(mz - masses[groups]) <= tolerance.at(masses[groups]) + 1e-9).all()
        assert len(set(zip(owners, groups, strict=True))) == mz.size
        np.testing.assert_allclose(masses, np.bincount(groups, mz) / np.bincount(groups))
        return masses.tolist(), sorted(zip(np.repeat(order, sizes), mz, groups, strict=True))

    assert grouped(np.arange(12)) == grouped(rng.permutation(12))


def test_isotopes_stay_apart_when_stray_peaks_bridge_them():
    rng = np.random.default_rng(0)
    true = np.array([1500.0, 1501.0, 1502.0]) + rng.normal(0, 0.06, (200, 3))
    mz = np.column_stack([true, rng.uniform(1499, 1503, 200)])
    masses, groups = group_peaks(mz.ravel(), np.arange(200).repeat(4), tolerance=Window(0.5))
    np.testing.assert_allclose(masses[np.bincount(groups) == 200], [1500, 1501, 1502], 0, 0.02)


def test_memory_is_a_few_numbers_per_peak():
    mz = np.random.default_rng(0).uniform(800, 4000, 200_000)
    owners = np.arange(100, dtype=np.int32).repeat(2000)
    group_peaks(mz[:9], owners[:9], tolerance=Window(0, 5e-6))
    tracemalloc.start()
    group_peaks(mz, owners, tolerance=Window(0, 5e-6))
    _, most = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert most / mz.size < 100


def small_matrices(**options):
    groups, intensity = np.array([0, 1, 0, 0, 2, 2]), np.array([2, 5, 4, 7, 1, 2.0])
    masses = np.array([900, 1000, 1100.0])
    return matrices.occurrence_matrices(masses, groups, intensity, np.array([0, 3, 6]), **options)


def test_three_matrices():
    found = small_matrices(presence=2)
    assert found.occurrence.tolist() == [[2, 1, 0], [1, 0, 2]]
    assert found.presence.tolist() == [[1, 0, 0], [0, 0, 1]]
    np.testing.assert_array_equal(found.intensity, [[3, 5, np.nan], [7, np.nan, 1.5]])


def test_the_rarest_masses_go_when_a_matrix_would_be_too_large(monkeypatch):
    monkeypatch.setattr(matrices, "MAX_CELLS", 4)
    found = small_matrices(presence=1)
    assert (found.mz.tolist(), found.min_samples) == ([900], 2)
    assert small_matrices(presence=1, min_samples=1).mz.size == 3


@pytest.mark.parametrize(
    ("usable", "best"), [([4, 4, 4, 4, 3], 4), ([4, 3, 3, 0], 3), ([1, 1, 1, 2], 1), ([1, 2], 1)]
)
def test_default_replicate_count_uses_the_most_spectra(usable, best):
    assert best_replicate_count(np.array(usable)) == best
