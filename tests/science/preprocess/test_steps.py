import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pybaselines import Baseline
from scipy import ndimage, signal, spatial

from msdask.peaks.maxima import local_maxima
from msdask.preprocess.baseline import convex_hull, remove_baseline, snip, tophat
from msdask.preprocess.noise import local_noise
from msdask.preprocess.normalisation import area_weights, scale_factor
from msdask.preprocess.smoothing import smooth
from msdask.preprocess.transformation import transform
from msdask.preprocess.windows import Windows

ORACLES = {
    "savitzky_golay": lambda y, half: signal.savgol_filter(y, 2 * half + 1, 3),
    "gaussian": lambda y, half: ndimage.gaussian_filter1d(y, half / 2, radius=half, mode="mirror"),
    "median": lambda y, half: ndimage.median_filter(y, 2 * half + 1, mode="mirror"),
    "moving_average": lambda y, half: ndimage.uniform_filter1d(y, 2 * half + 1, mode="mirror"),
}


def counts(length, seed=0):
    return np.random.default_rng(seed).poisson(50, length).astype(float)


def test_each_step_matches_maldiquant(shared):
    steps = pd.read_csv(shared / "reference/species_first_spectrum_steps.csv.gz")
    mz = steps["mz"].to_numpy()
    smoothed = smooth(transform(steps["raw"].to_numpy()), half_window=10)
    assert_allclose(smoothed, steps["savgol"], rtol=5e-7)
    assert_allclose(snip(smoothed, half_window=25), steps["snip_baseline"], rtol=5e-7)
    assert_allclose(tophat(smoothed, half_window=100), steps["tophat_baseline"], rtol=5e-7)
    assert_allclose(convex_hull(mz, smoothed), steps["hull_baseline"], rtol=5e-7)
    corrected = remove_baseline(mz, smoothed, half_window=25)
    scaled = corrected / scale_factor(corrected, area_weights(mz))
    assert_allclose(scaled, steps["tic"], atol=1e-6 * steps["tic"].max())

    mad = 1.4826 * np.median(np.abs(scaled - np.median(scaled)))
    expected = pd.read_csv(shared / "reference/species_first_spectrum_peaks.csv")
    assert_allclose(mz[local_maxima(scaled, half_window=10, above=3 * mad)], expected["mz"])


@pytest.mark.parametrize("method", ORACLES)
@given(half=st.integers(2, 40), length=st.integers(81, 5000))
def test_smoothing_matches_scipy(method, half, length):
    y = counts(length)
    assert_allclose(smooth(y, method=method, half_window=half), ORACLES[method](y, half), rtol=1e-6)


@pytest.mark.parametrize("method", ORACLES)
def test_each_stretch_is_smoothed_with_its_own_window(method):
    y = counts(900)
    smoothed = smooth(y, method=method, half_window=Windows(np.array([0, 400, 900]), np.r_[3, 12]))
    assert_allclose(smoothed[:400], ORACLES[method](y, 3)[:400], rtol=1e-6)
    assert_allclose(smoothed[400:], ORACLES[method](y, 12)[400:], rtol=1e-6)


@given(half=st.integers(1, 70), length=st.integers(141, 900))
def test_tophat_matches_scipy(half, length):
    y = counts(length)
    opened = ndimage.grey_opening(y, 2 * half + 1, mode="nearest")
    assert_array_equal(tophat(y, half_window=half), opened)


def test_snip_matches_pybaselines_away_from_the_ends():
    y = counts(3000)
    expected, _ = Baseline().snip(y, max_half_window=20, decreasing=True)
    assert_allclose(snip(y, half_window=20)[210:-210], expected[210:-210], rtol=1e-6)


@pytest.mark.parametrize("step", [1, 7])
@pytest.mark.parametrize(
    ("edges", "halves"),
    [([0, 4096], [17]), ([0, 100, 2049, 6000, 9001], [3, 120, 40, 300]), ([0, 7000], [2500])],
)
def test_snip_in_tiles_equals_whole_passes(edges, halves, step):
    y = counts(edges[-1]).astype(np.float32)
    expected, reach, distance = y.copy(), np.repeat(halves, np.diff(edges)), max(halves)
    while distance:
        inner = expected[distance:-distance]
        means = (expected[: -2 * distance] + expected[2 * distance :]) / 2
        np.minimum(inner, means, out=inner, where=reach[distance:-distance] >= distance)
        distance = max(distance - step, distance // 2)
    windows = Windows(np.array(edges), np.array(halves))
    assert_array_equal(snip(y, half_window=windows, step=step), expected)


def test_convex_hull_matches_qhull():
    x = np.linspace(30, 100, 500) ** 2
    y = counts(500) + np.round(1e6 / x)
    lid = [[x[0], 1e6], [x[-1], 1e6]]
    corners = np.sort(spatial.ConvexHull(np.vstack([np.c_[x, y], lid])).vertices)[:-2]
    assert_allclose(convex_hull(x, y), np.interp(x, x[corners], y[corners]), rtol=1e-6)


@pytest.mark.parametrize("options", [{}, {"step": 3}, {"method": "tophat"}])
def test_growing_windows_keep_a_wide_peak_and_remove_an_equally_wide_hump(options):
    x = np.arange(4000.0)
    y = 10 + sum(np.exp(-0.5 * ((x - centre) / 30) ** 2) for centre in (1000, 3000))
    halves = Windows(np.array([0, 2000, 4000]), np.r_[6, 150])
    corrected = remove_baseline(x, y, half_window=halves, **options)
    assert corrected[1000] < 0.1
    assert corrected[3000] == pytest.approx(1, abs=0.01)
    assert corrected.min() >= 0


@pytest.mark.parametrize("length", [1, 2, 3, 4, 7])
def test_windows_longer_than_the_profile_are_harmless(length):
    y = np.full(length, 5.0)
    for method in ORACLES:
        assert_allclose(smooth(y, method=method, half_window=50), y, rtol=1e-6)
    assert_array_equal(snip(y, half_window=50), y)
    assert_array_equal(tophat(y, half_window=50), y)


def test_transformations_take_negative_values_as_zero():
    y = np.array([-4, 0, 9, 63])
    assert_allclose(transform(y), [0, 0, 3, np.sqrt(63)])
    assert_allclose(transform(y, method="log", offset=9), [0, 0, 1, 3])
    assert_array_equal(transform(y, method="none"), y)


def test_quotient_normalisation_is_not_swayed_by_one_huge_peak():
    reference = counts(1000)
    y = 3 * reference
    y[500:505] *= 200
    weights = area_weights(np.arange(1000.0))
    assert scale_factor(y, weights, method="pqn", reference=reference) == pytest.approx(3)
    assert scale_factor(y, weights, method="median") == np.median(y)
    assert scale_factor(y, weights) == pytest.approx(np.trapezoid(y))


def test_noise_is_local_and_ignores_peaks():
    x = np.arange(40_000)
    deviation = np.linspace(1, 4, len(x))
    y = np.random.default_rng(0).normal(2, deviation)
    y += 300 * np.exp(-0.5 * ((x % 200 - 100) / 4) ** 2)
    noise = local_noise(y, width=10)
    assert np.median(noise.spread_at(x) / deviation) == pytest.approx(1, abs=0.1)
    assert np.corrcoef(noise.spread_at(x), deviation)[0, 1] > 0.9
    assert np.median(noise.level) == pytest.approx(2, abs=0.2)
