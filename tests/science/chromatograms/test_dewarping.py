import numpy as np
import pytest

from msdask.chromatograms.areas import peak_areas, peak_windows, retention_times
from msdask.chromatograms.dewarping import dewarp, learn_recipe
from msdask.chromatograms.reference import landmark_warp
from msdask.chromatograms.traces import cleaned, common_axis
from msdask.errors import InputError
from msdask.settings.chromatograms import DewarpSettings
from msdask.simulate.chromatograms import simulate_chromatograms
from msdask.spectrum import Spectrum


@pytest.fixture(scope="module")
def study():
    return simulate_chromatograms()


@pytest.fixture(scope="module")
def recipe(study):
    return learn_recipe(study.runs, DewarpSettings(normalise=False))


def landmark_times(runs, recipe):
    return np.array([dewarp(run, recipe).measures["landmark_times"] for run in runs], float)


@pytest.mark.parametrize(
    "options",
    [
        {"seed": 11},
        {"seed": 12, "irregularity": 10},
        {"seed": 13, "missing": 0.3},
        {"seed": 14, "width": 10, "height_spread": 0.3},  # no baseline between the peaks
        {"seed": 15, "duration": 5400, "runs": 4},  # more peaks than are matched
    ],
)
def test_matches_landmarks_across_shifts_of_more_than_two_peaks(options):
    study = simulate_chromatograms(shift=46, spacing=20, **options)
    times = landmark_times(study.runs, learn_recipe(study.runs, DewarpSettings()))
    distance = np.abs(np.nan_to_num(times)[:, :, None] - study.retention[:, None])
    compounds = np.where(distance.min(axis=2) < 2, distance.argmin(axis=2), -1)
    usual = [np.bincount(column[column >= 0]).argmax() for column in compounds.T]
    correct = (compounds == usual).sum()
    assert correct >= 0.98 * np.isfinite(times).sum()
    if times.shape[1] < 100:
        assert correct >= 0.98 * (study.areas > 0).sum()
    else:
        assert correct >= 150 * len(times)


def test_rounds_find_more_landmarks_and_settle_at_mean_times(study, recipe):
    assert recipe.reference.converged
    assert recipe.reference.counts[0] < recipe.reference.counts[-1]
    np.testing.assert_allclose(recipe.targets, study.retention.mean(axis=0), rtol=0, atol=1)


def test_steadies_peaks_that_are_not_landmarks(study, recipe):
    others = np.delete(study.retention, np.s_[::3], axis=1)
    every_third = landmark_times(study.runs, recipe)[:, ::3]
    warps = [landmark_warp(row, recipe.targets[::3]) for row in every_third]
    after = np.array([warp(times) for warp, times in zip(warps, others, strict=True)])
    assert (after.std(axis=0) < 0.5 * others.std(axis=0)).all()


def test_areas_and_spreads_match_the_truth(study, recipe):
    axis, targets = recipe.grid.axis, recipe.targets
    runs = [dewarp(run, recipe) for run in study.runs]
    windows = peak_windows(np.mean([run.intensity for run in runs], axis=0), recipe.grid, snr=5)
    areas, times = [], []
    for run in runs:
        own = np.array(run.measures["landmark_times"], float)
        warp = landmark_warp(own, targets)
        areas.append(peak_areas(run.intensity, axis, windows, warp, run.measures["covered"]))
        times.append(
            retention_times(np.array(run.measures["peak_times"]), own, targets, axis, windows)
        )
    ratio = np.array(areas) / np.where(study.areas > 200, study.areas, np.nan)
    # Each run has a gain of its own. Stretches of up to 30% must not show.
    assert np.nanquantile(np.abs(ratio / np.nanmedian(ratio, axis=1)[:, None] - 1), 0.99) < 0.03
    before, after = np.swapaxes(times, 0, 1)
    truth = np.where(study.areas > 0, study.retention, np.nan)
    np.testing.assert_allclose(np.nanstd(before, axis=0), np.nanstd(truth, axis=0), rtol=0.05)
    # The planted jitter of 0.3 s cannot be dewarped away by a peak's neighbours.
    assert 0.3 < np.median(np.nanstd(after, axis=0)) < 1


@pytest.mark.parametrize("seed", range(20, 25))
def test_flags_a_run_of_other_compounds(recipe, seed):
    stranger = simulate_chromatograms(runs=1, spacing=10, irregularity=15, seed=seed).runs[0]
    done = dewarp(stranger, recipe)
    assert done.intensity is not None
    assert "under 30%" in done.reason


def test_flags_a_run_that_fits_at_several_shifts():
    comb = simulate_chromatograms(runs=8, height_spread=0, missing=0, effect=1, shift=10)
    recipe = learn_recipe(comb.runs, DewarpSettings())
    time, signal = comb.runs[0].mz, comb.runs[0].intensity
    first, last = comb.retention[0, [3, -4]]
    middle = Spectrum(time, np.where((time > first - 10) & (time < last + 10), signal, signal[0]))
    assert dewarp(middle, recipe).reason.startswith("ambiguous")


def test_a_few_peaks_far_apart():
    study = simulate_chromatograms(runs=12, spacing=200, irregularity=40, missing=0)
    times = landmark_times(study.runs, learn_recipe(study.runs, DewarpSettings()))
    np.testing.assert_allclose(times, study.retention, rtol=0, atol=0.5)


def test_runs_of_other_units_rates_and_lengths(study, recipe):
    runs = []
    for number, run in enumerate(study.runs):
        points = slice(number, run.mz.size - 3 * number, 1 + number % 2)
        unit, seconds = ("Seconds", 1) if number % 3 == 0 else ("min", 60)
        runs.append(Spectrum(run.mz[points] / seconds, run.intensity[points], {"time_unit": unit}))
    mixed = learn_recipe(runs, DewarpSettings())
    assert mixed.unit == "min"
    expected = landmark_times(study.runs, recipe)
    np.testing.assert_allclose(60 * landmark_times(runs, mixed), expected, rtol=0, atol=0.5)


def test_rejects_failed_runs(study, recipe):
    time, signal = study.runs[0].mz, study.runs[0].intensity
    failed = {
        "flat": Spectrum(time, np.ones(time.size)),
        "noise only": Spectrum(time, np.random.default_rng(0).normal(5, 1, time.size)),
        "truncated": Spectrum(time[:3000], signal[:3000]),
        "empty": Spectrum(time[:0], signal[:0]),
    }
    for reason, run in failed.items():
        done = dewarp(run, recipe)
        assert done.intensity is None
        assert done.reason.startswith(reason)
    again = learn_recipe([*failed.values(), *study.runs], DewarpSettings())
    np.testing.assert_allclose(again.targets, recipe.targets, rtol=0, atol=0.5)


def test_noise_alone_has_no_peaks():
    blank = Spectrum(np.arange(6000.0), np.random.default_rng(0).normal(8, 0.5, 6000))
    with pytest.raises(InputError, match="No chromatogram has a peak"):
        learn_recipe([blank], DewarpSettings())


def test_trims_to_the_common_start_and_length():
    spans = [(0, 100), (2, 103), (1, 98), (0, 30)]
    runs = [Spectrum(np.arange(a, b + 1.0), np.ones(b + 1 - a)) for a, b in spans]
    np.testing.assert_allclose(common_axis(runs, start=None, end=None), np.arange(2, 99))
    np.testing.assert_allclose(common_axis(runs, start=10, end=500), np.arange(10, 99))


@pytest.mark.parametrize(
    ("options", "slope"),
    [
        ({"baseline": "convex_hull"}, 0.01),
        ({"baseline": "snip"}, 0.01),
        ({"baseline": "offset"}, 0),
        ({"baseline": "offset", "offset_points": 20}, 0),
    ],
)
def test_baselines_and_three_point_smoothing(recipe, options, slope):
    time = recipe.grid.axis
    peak = 100 * np.exp(-0.5 * ((time - 600) / 2) ** 2)
    trace = (peak + 7 + slope * time).astype(np.float32)
    signal, total = cleaned(trace, recipe.grid, DewarpSettings(**options))
    np.testing.assert_allclose(signal, np.convolve(peak, np.ones(3) / 3, "same"), atol=0.05)
    assert total == pytest.approx(200 * np.sqrt(2 * np.pi), rel=0.03)
