"""The defaults on cohorts that are unlike the public data and unlike the demo's."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from msdask.align.landmarks import distance_to
from msdask.peaks.cohort import cohort_peaks, survey
from msdask.profiles.cleaning import position_of
from msdask.settings.profiles import PeakSettings
from tests.science.profiles.cohorts import learn, spectrum


def cohort(
    *,
    spectra=8,
    span=(1000, 10_000),
    points=20_000,
    resolution=600,
    peaks=30,
    height=2000,
    background=200,
    noise=None,
    drift=3e-4,
    isotopes=1,
    export=lambda y: np.ones(len(y), bool),
):
    """Spectra and their true masses. Noise is Poisson unless a standard deviation is given."""
    rng = np.random.default_rng(0)
    mz = np.linspace(*np.sqrt(span), points) ** 2
    places = np.linspace(0.1, 0.9, peaks) + rng.uniform(-0.2, 0.2, peaks) / peaks
    masses = span[0] * (span[1] / span[0]) ** places
    shares = np.array([(masses / 1800) ** k / math.factorial(k) for k in range(isotopes)])
    heights = (height * rng.lognormal(0, 0.5, peaks) * shares).ravel()
    masses = (masses + 1.00286 * np.arange(isotopes)[:, None]).ravel()
    made = []
    for error in np.linspace(-drift, drift, spectra) if np.isscalar(drift) else drift:
        y = background * (1 + 3 * np.exp(-5 * np.linspace(0, 1, points)))
        for mass, top in zip(masses * (1 + error), heights, strict=True):
            near = slice(*np.searchsorted(mz, mass + np.r_[-6, 6] * mass / resolution))
            y[near] += top * 0.5 ** (2 * resolution * (mz[near] / mass - 1)) ** 2
        y = rng.poisson(y) if noise is None else rng.normal(y, noise)
        made.append(spectrum(y[export(y)], mz[export(y)]))
    return made, np.sort(masses)


def score(pipeline, spectra, masses, options):
    """The share of true peaks that the cohort's list has, and its number of false ones."""
    outcomes = [pipeline(each) for each in spectra]
    assert [each.reason for each in outcomes] == [""] * len(spectra)
    rows, widths = np.array([each.intensity for each in outcomes]), pipeline.recipe.widths
    floors = [
        each.measures.get("noise_floor", 0) / each.measures["normalisation_factor"]
        for each in outcomes
    ]
    surveyed = survey(rows, np.array(floors), widths=widths, snr=options.rare_snr)
    peaks, _ = cohort_peaks(surveyed, widths=widths, options=options)
    found, width_at = position_of(pipeline.recipe.axis, peaks.centre), pipeline.reference.width_at
    recall = np.mean(distance_to(found, masses) < width_at(masses) / 2)
    return recall, np.sum(distance_to(masses, found) > width_at(found) / 2)


REFLECTOR = {"span": (900, 4000), "points": 100_000, "resolution": 15_000, "isotopes": 4}
CASES = {
    "resolved isotopes": REFLECTOR,
    "very broad peaks": {"span": (5000, 150_000), "resolution": 40, "peaks": 10},
    "a million points": {"points": 10**6, "resolution": 60_000, "spectra": 3, "drift": 1e-5},
    "200 points": {"points": 200, "resolution": 30, "peaks": 6},
    "a point or two per peak": {"points": 3000, "resolution": 1000},
    "drift of three widths": {"drift": 5e-3, "spectra": 9},
    "one spectrum": {"spectra": 1, "drift": 0},
    "no noise": {"noise": 0},
    "baseline already subtracted": {"background": 0, "noise": 30},
    "single ions": {"background": 0.05, "height": 30},
    "zeros dropped": {"background": 0.05, "height": 50, "export": lambda y: y > 0},
    "noise mostly cut off": {"background": 0, "noise": 10, "export": lambda y: y > 25},
    "only narrow peaks left": {"background": 0, "points": 6000, "export": lambda y: y > 60},
}


@pytest.mark.parametrize("case", CASES)
def test_the_defaults_find_the_planted_peaks(case):
    spectra, masses = cohort(**CASES[case])
    recall, false = score(learn(spectra), spectra, masses, PeakSettings())
    assert recall >= 0.95
    assert false <= 2


@pytest.mark.parametrize("case", ["single ions", "zeros dropped", "drift of three widths"])
def test_the_logarithm_and_wavelets_find_them_too(case):
    spectra, masses = cohort(**CASES[case])
    preprocess = {"transform": "log", "smoothing": "median", "baseline": "tophat"}
    pipeline = learn(spectra, preprocess=preprocess, align={"reference": "mean_spectrum"})
    recall, false = score(pipeline, spectra, masses, PeakSettings(method="cwt"))
    assert recall >= 0.95
    assert false <= 2


def test_single_ions_alone_are_noise():
    pipeline = learn(cohort(**CASES["single ions"])[0])
    blanks, _ = cohort(background=0.05, height=0, spectra=20)
    assert {pipeline(each).reason[:10] for each in blanks} == {"noise only"}


def test_a_spectrum_is_never_aligned_one_isotope_off():
    pipeline = learn(cohort(**REFLECTOR, drift=[0, 0, 0])[0])
    errors = np.arange(-1800, 1801, 300)
    for error, each in zip(errors, cohort(**REFLECTOR, drift=errors * 1e-6)[0], strict=True):
        outcome = pipeline(each)
        if abs(error) > 1000:
            assert outcome.reason.startswith("unalignable: its masses are off")
        else:
            assert outcome.measures["mass_shift_ppm"] == pytest.approx(error, abs=5)


def test_a_huge_drift_is_corrected_once_allowed():
    spectra, masses = cohort(drift=0.02, spectra=9)
    pipeline = learn(spectra, align={"max_shift_ppm": 50_000})
    recall, false = score(pipeline, spectra, masses, PeakSettings())
    assert recall == 1
    assert false <= 2


@pytest.fixture(scope="module")
def ordinary():
    spectra, _ = cohort(points=4000, resolution=300)
    return spectra[0], learn(spectra)


@given(seed=st.integers(0, 10**6))
def test_any_spectrum_gives_a_finite_row_or_a_reason(ordinary, seed):
    (original, pipeline), rng = ordinary, np.random.default_rng(seed)
    for _ in range(10):
        mz, y = original.mz.copy(), original.intensity.astype(float)
        for _ in range(rng.integers(1, 4)):
            hit = rng.random(len(y)) < rng.choice([0.001, 0.1, 0.9, 0.999])
            if rng.random() < 0.5:
                hit = np.roll(np.sort(hit), rng.integers(len(y)))
            damage = rng.integers(4)
            if damage == 0:
                y[hit] = rng.choice([0, -5, 1e9, np.nan, np.inf, 1e-40])
            elif damage == 1 and (~hit).any():
                mz, y = mz[~hit], y[~hit]
            elif damage == 2:
                y *= 10.0 ** rng.integers(-45, 30)
            else:
                mz = rng.choice([mz.round(), mz - 1000, mz * 1.01])
        made = spectrum(y, mz)
        if hasattr(made, "mz"):
            outcome = pipeline(made)
            if outcome.intensity is None:
                assert outcome.reason
            else:
                assert np.isfinite(outcome.intensity).mean() > 0.85
                assert not np.isinf(outcome.intensity).any()
