"""The default and multifactorial presets, from files to the peak matrix."""

import numpy as np
import pandas as pd
import pytest

from msdask.align.landmarks import distance_to
from msdask.errors import InputError
from msdask.simulate.cohort import simulate_cohort
from tests.flows.studies import computed_blocks, run_study


def run_shared(client, tmp_path, shared, name, **settings):
    folder = shared / "data" / name
    analysis = run_study(client, tmp_path, [folder], folder / "samples.csv", **settings)
    return analysis, pd.read_csv(tmp_path / "out/qc.csv")


def near(analysis, masses, tolerance=1e-3):
    masses = np.asarray(masses, float)
    return distance_to(analysis.features.positions, masses) < tolerance * masses


@pytest.mark.parametrize("preset", ["default", "multifactorial"])
def test_species_are_all_accepted_and_have_maldiquants_peaks(client, tmp_path, shared, preset):
    analysis, qc = run_shared(client, tmp_path, shared, "species", preset=preset)
    assert qc["status"].tolist() == ["accepted"] * 96
    expected = pd.read_csv(shared / "reference/species_peaks.csv").nlargest(50, "mean_intensity")
    assert near(analysis, expected["mz"]).sum() >= 45
    assert qc["mass_error_after_ppm"].median() < qc["mass_error_before_ppm"].median() / 2


def test_serum_has_the_known_peaks(client, tmp_path, shared):
    analysis, _ = run_shared(client, tmp_path, shared, "serum")
    assert near(analysis, [1466, 1617, 3263, 4210, 5905, 7766]).all()


def test_failed_acquisitions_of_isolates_are_rejected(client, tmp_path, shared):
    _, qc = run_shared(client, tmp_path, shared, "isolates")
    failed = qc["source"].str.contains("s170408F07|s220408H(?:1[789]|20)")
    assert qc.loc[failed, "status"].tolist() == ["rejected"] * 5
    assert (qc.loc[~failed, "status"] != "rejected").mean() >= 0.9


@pytest.fixture(scope="module")
def truth(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort")
    return simulate_cohort(folder, samples=16, replicates=2, points=6000, seed=1, failures=4)


@pytest.mark.parametrize("preset", ["default", "multifactorial"])
def test_a_simulated_cohort_gives_back_what_was_planted(client, tmp_path, truth, preset):
    analysis = run_study(client, tmp_path, [truth.sheet.parent], truth.sheet, preset=preset)
    qc = pd.read_csv(tmp_path / "out/qc.csv").query("status != 'accepted'")
    assert len(qc) == len(truth.failed) == 4
    for file, reason in truth.failed.items():
        assert qc.loc[qc["source"].str.contains(file), "reason"].item().startswith(reason)

    matrix = analysis.features.by_sample()
    assert np.isfinite(matrix.values).all()
    assert near(analysis, truth.peaks, 5e-4).all()
    assert len(matrix.positions) <= len(truth.peaks) + 3
    cases = (matrix.rows["group"] == "case").to_numpy()
    case, control = matrix.values[cases], matrix.values[~cases]
    effect = np.abs(case.mean(0) - control.mean(0)) / np.sqrt(case.var(0) + control.var(0))
    assert np.sort(matrix.positions[np.argsort(-effect)[:6]]) == pytest.approx(truth.markers, 5e-4)

    with computed_blocks() as blocks:
        run_study(client, tmp_path, [], preset=preset)
    assert not blocks


def test_multifactorial_reports_variance_against_mean(client, tmp_path, shared):
    analysis, _ = run_shared(client, tmp_path, shared, "serum", preset="multifactorial")
    variance, table = analysis.summary["variance"], pd.read_csv(tmp_path / "out/variance.csv")
    assert variance["trend_before"] > 0.5 > 0.2 > abs(variance["trend_after"])
    assert analysis.features.scale == "log"
    assert table["variance_after"].to_numpy() == pytest.approx(
        analysis.features.values.var(axis=0), rel=1e-4
    )


def test_masses_to_align_to_come_from_a_table(client, tmp_path, truth):
    file, inputs = tmp_path / "calibrants.csv", [truth.sheet.parent]
    pd.DataFrame({"name": "peptide", "mass": truth.peaks[5::12] * 1.0005}).to_csv(file, index=False)
    analysis = run_study(client, tmp_path, inputs, truth.sheet, align={"masses_file": str(file)})
    assert near(analysis, truth.peaks * 1.0005, 2e-4).all()
    file.write_text("name,weight\npeptide,1500\n")
    with pytest.raises(InputError, match="'mz' or 'mass'"):
        run_study(client, tmp_path, [], align={"masses_file": str(file)})


def test_a_sparse_reflector_spectrum_and_its_export_without_zeros_agree(client, tmp_path, shared):
    found = []
    for name in ("fid", "mzXML"):
        (tmp_path / name).mkdir()
        analysis = run_study(client, tmp_path / name, [shared / "data/formats/hpc" / name])
        # Angiotensin I and its isotopes; single ions, of which there are thousands, are no peaks.
        assert near(analysis, 1296.685 + 1.003 * np.arange(5), 5e-5).all()
        assert len(analysis.features.positions) < 150
        found.append(analysis)
    assert near(found[1], found[0].features.positions, 2e-5).mean() > 0.9


def test_drift_that_is_left_uncorrected_gets_a_caution(client, tmp_path):
    truth = simulate_cohort(tmp_path / "plate", samples=6, replicates=1, points=12_000, failures=0)
    for method, expected in {"none": True, "quadratic": False}.items():
        align = {"method": method, "masses": (truth.peaks[::8] * 1.002).tolist()}
        analysis = run_study(client, tmp_path, [tmp_path / "plate"], truth.sheet, align=align)
        cautions = analysis.results["features"]["cautions"]
        assert any("left with a mass error" in each for each in cautions) == expected
