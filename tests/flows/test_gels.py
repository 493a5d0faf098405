"""The gel, moderated and set stages, on simulated three-dye gels and on a real wide table."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from msdask import InputError, Plots
from msdask.gels.between import correct_by_pool
from msdask.gels.normalise import METHODS, normalise_gels
from msdask.simulate.gels import simulate_gels
from msdask_flows.curation.exclusion import set_exclusion
from msdask_storage import open_cohort
from tests.flows.studies import computed_blocks, run_study

LAYOUT = [("control", "treated"), ("treated", "control")] * 5
QUICK = {"compare": False, "robust": False}


def ingest(client, folder, study, **settings):
    spots, sheet = study.write(folder / "in")
    return run_study(client, folder, [spots], sheet, kind="gels", **settings)


def test_three_dye_gels_to_spots_and_sets(client, tmp_path):
    study = simulate_gels(LAYOUT, spots=500, changed=6, missing=0.01)
    (tmp_path / "sets.gmt").write_text("changed\t\tA\tB\tlost\nquiet\t\t50\t51\t52\n")
    (tmp_path / "proteins.csv").write_text("spot,protein\n1,A\n2,A\n3,B\n")
    sets = {"file": f"{tmp_path}/sets.gmt", "annotation": f"{tmp_path}/proteins.csv"}
    settings = {"tests": {"formula": "group"}, "sets": sets, "gels": QUICK}
    analysis = ingest(client, tmp_path, study, **settings)

    expected = correct_by_pool(normalise_gels(study.gels, robust=False), [0] * 10)[:, 1:]
    assert_allclose(analysis.features.values, expected.reshape(20, -1))
    cube = xr.open_zarr(tmp_path / "store.zarr", group="cubes/default", consolidated=False)
    assert_allclose(cube["intensity"].sel(sample="s04")[0], expected[1, 1], rtol=1e-6)
    assert analysis.summary["samples"] == 20

    tests = pd.read_csv(tmp_path / "out/tests.csv")
    assert sorted(tests.nlargest(6, "log_odds")["spot"]) == [1, 2, 3, 4, 5, 6]
    assert (tests["p_maxt"][:6] < 0.05).all()
    assert not any("regions of the gel" in caution for caution in analysis.summary["cautions"])
    assert (tests["effect"][:6] / study.effects[:6]).median() == pytest.approx(1, abs=0.1)
    assert analysis.summary["tests"]["terms"]["group"]["permutations"] == 252
    found = pd.read_csv(tmp_path / "out/sets.csv").set_index("set")
    assert found.loc["changed", ["size", "unmatched"]].tolist() == [3, "lost"]
    assert found.loc["changed", "p"] == pytest.approx(2 / 252) and found.loc["quiet", "p"] > 0.05

    plots = Plots(open_cohort(tmp_path / "store.zarr").results())
    before, *_, after = plots.figure("channel_boxes").data
    assert_allclose(before.median, np.nanmedian([gel.logs[0] for gel in study.gels], axis=1))
    assert np.ptp(after.median) < 0.01 < np.ptp(before.median)
    assert not np.array_equal(*(plots.figure(name).data[0].x for name in ("volcanoes", "volcano")))
    used = plots.figure("volcanoes", "group: sc2d_quantile (used)").data[-1]
    assert_allclose(used.x, plots.figure("volcano").data[-1].x, atol=1e-5)
    control, treated = plots.figure("set_members", "changed").data
    assert_allclose(np.sort(treated.y - control.y), np.sort(study.effects[:3]), atol=0.4)

    with computed_blocks() as counts:
        run_study(client, tmp_path, [], **settings)
    assert counts == {}
    (tmp_path / "proteins.csv").write_text("spot,protein\n60,A\n61,B\n")
    with computed_blocks() as counts:
        after = run_study(client, tmp_path, [], **settings)
    assert counts == {"Permuting": 1}
    assert after.results["sets"]["sets"]["size"].tolist() == [2, 3]


def test_faulty_gels_are_named_and_every_method_is_compared(client, tmp_path):
    study = simulate_gels(LAYOUT[:3], spots=120, changed=0, missing=0)
    study.gels[0].volumes[1, :4] = 0
    study.gels[1].volumes[2, 5:] = -1
    analysis = ingest(client, tmp_path, study, gels={"robust": False})
    qc = pd.read_csv(tmp_path / "out/qc.csv")
    assert sorted(qc.query("status == 'rejected'")["sample"])[-2:] == ["s03", "s04"]
    assert qc.query("status == 'rejected'")["reason"].str.contains("only 5 spots").all()
    assert any("4 volumes are zero" in caution for caution in analysis.summary["cautions"])
    result = analysis.results["features"]
    assert result["plot_methods"] == list(METHODS) and result["plot_m"].shape == (9, 2, 120)
    assert np.isnan(analysis.features.values).sum(axis=1).tolist() == [4, 0, 0, 0]

    chosen = run_study(client, tmp_path, [], gels={"robust": False}, where='group == "treated"')
    assert_allclose(chosen.features.values, analysis.features.values[[1, 3]])


def test_an_excluded_batch_of_gels_has_no_part_in_the_others_values(client, tmp_path):
    study = simulate_gels(LAYOUT[:4], spots=120, changed=0, missing=0)
    is_late = study.sheet["gel"] == study.gels[-1].name
    study.sheet["batch"] = np.where(is_late, "late", "early")
    whole = ingest(client, tmp_path, study, gels=QUICK)
    set_exclusion(whole.store, [], ["late"], "ran warm")
    without = run_study(client, tmp_path, [], gels=QUICK)

    expected = correct_by_pool(normalise_gels(study.gels[:3], robust=False), [0] * 3)[:, 1:]
    assert_allclose(without.features.values, expected.reshape(6, -1))
    left_out = without.overview.qc.query("status == 'excluded'")
    assert left_out[["batch", "reason"]].to_numpy().tolist() == [["late", "ran warm"]] * 3
    assert "s08" not in open_cohort(tmp_path / "store.zarr").cube()["sample"]
    set_exclusion(whole.store, [], ["late"], None)
    assert run_study(client, tmp_path, [], gels=QUICK).key == whole.key


def test_real_wide_table(client, shared, tmp_path):
    folder = shared / "data/dige"
    settings = {"kind": "gels", "tests": {"formula": "group"}, "permutations": 100, "gels": QUICK}
    analysis = run_study(client, tmp_path, [folder], folder / "samples.csv", **settings)
    assert any("regions of the gel" in caution for caution in analysis.summary["cautions"])
    expected = pd.read_csv(shared / "reference/dige_expected.csv")
    tests = pd.read_csv(tmp_path / "out/tests.csv")
    columns = ["t", "p", "log_odds"]
    assert_allclose(tests[columns], expected[columns], atol=1e-9)
    with pytest.raises(InputError, match="compares the dyes"):
        run_study(client, tmp_path, [], gels={"normalisation": "fodor"})
