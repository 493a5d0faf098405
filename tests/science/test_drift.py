import numpy as np
import pandas as pd
import pytest
from scipy import stats

from msdask.drift import batch_drift, compare


def cohort(rng, batches=4, samples=12, replicates=3):
    count = batches * samples

    def measure(spread):
        return rng.normal(0, spread, count).repeat(replicates) + rng.normal(
            0, spread / 4, count * replicates
        )

    return pd.DataFrame(
        {
            "batch": np.repeat([f"b{n}" for n in range(batches)], samples * replicates),
            "sample": np.arange(count).repeat(replicates),
            "mass_shift_ppm": measure(50),
            "total_intensity": 1e6 * np.exp(measure(0.2)),
            "noise": np.exp(measure(0.1)),
            "peak_count": (80 * np.exp(measure(0.1))).round(),
        }
    )


def test_the_comparison_is_yuens_test():
    rng = np.random.default_rng(0)
    values, earlier = rng.normal(1, 1, 11), rng.normal(0, 1, 37)
    shift = compare(values, earlier)
    assert shift.p == pytest.approx(stats.ttest_ind(values, earlier, trim=0.2).pvalue)
    assert shift.centre == pytest.approx(stats.trim_mean(values, 0.2))
    assert compare(*rng.normal(0, 3, (2, 100_000))).spread == pytest.approx(3, rel=0.01)


@pytest.mark.parametrize(
    ("column", "change", "words"),
    [
        ("mass_shift_ppm", lambda x: x - 250, "mass error"),
        ("total_intensity", lambda x: x / 3, "intensity"),
        ("noise", lambda x: x * 2, "noise"),
        ("peak_count", lambda x: x * 0, "peak count"),
    ],
)
def test_a_planted_drift_is_flagged_in_its_batch_alone(column, change, words):
    spectra = cohort(np.random.default_rng(1))
    spectra[column] = spectra[column].mask(spectra["batch"] == "b2", change)
    table, sentences = batch_drift(spectra, limit=2)
    assert table["drift"].tolist() == ["", "", words, ""]
    assert sentences[2][0].startswith(words)


@pytest.mark.parametrize("samples", [1, 3, 12])
def test_steady_batches_are_seldom_flagged(samples):
    table, _ = batch_drift(cohort(np.random.default_rng(2), 400, samples), limit=2)
    assert (table["drift"] != "").mean() <= 0.02


def test_a_few_failed_spectra_or_one_peak_more_are_no_drift():
    spectra = cohort(np.random.default_rng(3)).assign(peak_count=80.0)
    last = spectra["batch"] == "b3"
    spectra.loc[last, "peak_count"] = 81
    spectra.loc[spectra["sample"] >= 46, ["total_intensity", "mass_shift_ppm"]] = 1, np.nan
    assert not any(batch_drift(spectra, limit=2)[1])
