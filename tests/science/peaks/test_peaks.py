import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

from msdask.align.landmarks import distance_to
from msdask.peaks.cohort import cohort_peaks, survey
from msdask.peaks.maxima import local_maxima, peak_shapes
from msdask.peaks.quantify import peak_bounds, quantify
from msdask.peaks.variance import choose_pseudo_count, second_log, variance_trend
from msdask.preprocess.normalisation import area_weights
from msdask.profiles.cleaning import position_of
from msdask.robust import column_moments
from msdask.settings.profiles import PeakSettings
from tests.benchmarks.peak_picking import score
from tests.science.profiles.cohorts import INSTRUMENT, MZ, Species, learn, spectrum


def test_prominence_and_width_match_scipy():
    y = np.convolve(np.random.default_rng(0).random(2000), np.hanning(15)).astype(np.float32)
    apex = local_maxima(y, half_window=1)
    assert_allclose(apex, signal.find_peaks(y)[0])
    prominence, left, right = peak_shapes(y, apex, reach=np.full(len(apex), len(y)))
    assert_allclose(prominence, signal.peak_prominences(y, apex)[0], atol=1e-6)
    assert_allclose(right - left, signal.peak_widths(y, apex)[0], atol=1e-3)


def test_both_pickers_find_planted_peaks_and_wavelets_also_shoulders():
    table = score(spectra=4)
    assert (table.loc["strong", "recall"] > 0.99).all()
    assert (table["false_peaks"] < 3).all()
    assert table.loc[("shoulders", "cwt"), "recall"] > table.loc[("shoulders", "maxima"), "recall"]


@pytest.fixture(scope="module")
def cohort_with_a_rare_peak():
    """Three of 300 spectra have a peak that is small in the mean."""
    species = Species(6)
    widest = np.diff(species.masses).argmax()
    rare = species.masses[widest : widest + 2].mean()
    spectra = species.spectra(297)
    for _ in range(3):
        masses, heights = np.r_[species.masses, rare], np.r_[species.heights, 500]
        spectra.append(spectrum(INSTRUMENT.acquire(masses, heights, species.rng)))
    pipeline = learn(spectra[:32])
    rows, widths = np.array([pipeline(each).intensity for each in spectra]), pipeline.recipe.widths
    halves = [
        survey(part, np.zeros(len(part)), widths=widths, snr=PeakSettings().rare_snr)
        for part in np.split(rows, 2)
    ]
    return species.masses, rare, halves[0].plus(halves[1]), widths


@pytest.mark.parametrize("method", ["maxima", "cwt"])
def test_a_peak_of_one_percent_of_the_spectra_is_kept(cohort_with_a_rare_peak, method):
    common, rare, cohort, widths = cohort_with_a_rare_peak
    options = PeakSettings(method=method, snr=8)
    peaks, sightings = cohort_peaks(cohort, widths=widths, options=options)
    truth = np.sort(np.r_[common, rare])
    assert_allclose(position_of(MZ, peaks.centre), truth, rtol=3e-4)
    assert sightings[truth == rare] == 3
    without, _ = cohort_peaks(
        cohort, widths=widths, options=options.model_copy(update={"rare_spectra": 0})
    )
    assert distance_to(position_of(MZ, without.centre), np.r_[rare]) > 10


def test_stray_sightings_of_a_huge_cohort_make_no_peaks(cohort_with_a_rare_peak):
    _, _, cohort, widths = cohort_with_a_rare_peak
    strays = np.random.default_rng(0).poisson(0.2, len(MZ))
    peaks, _ = cohort_peaks(
        cohort._replace(sightings=strays), widths=widths, options=PeakSettings()
    )
    assert np.isnan(peaks.snr).sum() == 0


def test_stray_sightings_in_one_noisy_stretch_make_no_peaks(cohort_with_a_rare_peak):
    _, rare, cohort, widths = cohort_with_a_rare_peak
    noisy = slice(0, 1500) if rare > MZ[3000] else slice(9000, None)
    sightings = cohort.sightings.copy()
    sightings[noisy] += np.random.default_rng(0).poisson(0.1, len(MZ))[noisy]
    options = PeakSettings(snr=8)
    peaks, _ = cohort_peaks(cohort._replace(sightings=sightings), widths=widths, options=options)
    # Strays meet in dozens of places; only where the stretch ends may one or two pass.
    assert np.isnan(peaks.snr[np.isin(peaks.apex, np.arange(len(MZ))[noisy])]).sum() <= 2


def test_heights_and_areas_are_those_planted():
    x, apex = np.arange(300.0), np.array([50, 150, 290])
    heights = np.array([[1, 2, 0], [4, 0, 0]])
    rows = heights @ np.exp(-4 * np.log(2) * ((x - apex[:, None] - 1) / 12) ** 2)
    rows[:, 295:] = np.nan
    for measure, factor in {"height": 1, "area": 0.5 * 12 * 1.0645 * 0.984}.items():
        bounds = peak_bounds(apex, np.full(3, 12), slice(0, 295), measure=measure)
        values = quantify(rows, area_weights(x / 2), *bounds, measure=measure)
        assert_allclose(values, factor * heights, rtol=0.005, atol=1e-9)


def test_the_second_log_evens_out_multiplicative_variance():
    rng = np.random.default_rng(0)
    values = rng.lognormal(0, 1, 200) * rng.lognormal(0, 0.3, (80, 200)) + rng.random((80, 200))
    expected = stats.spearmanr(values.mean(axis=0), values.var(axis=0)).statistic
    assert variance_trend(values) == pytest.approx(expected)
    assert expected > 0.8
    assert abs(variance_trend(second_log(values, choose_pseudo_count(values)))) < 0.2


def test_moments_of_a_large_matrix_with_gaps_match_pandas():
    values = np.random.default_rng(0).lognormal(10, 0.01, (30_000, 5)).astype(np.float32)
    values[::7, 1] = values[1:, 2] = values[:, 3] = np.nan
    for part in (values, values[:, [0, 4]]):
        expected = pd.DataFrame(part, dtype=float).agg(["mean", "var"])
        np.testing.assert_allclose(column_moments(part, ddof=1), expected, rtol=1e-10)
