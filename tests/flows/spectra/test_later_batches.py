"""What a later batch may change: not the axis, not the columns, and nothing if it is controls."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from msdask.peaks import measuring
from msdask.profiles.results import PeakMatrix, Recipe
from msdask_flows.curation.exclusion import set_exclusion, thaw_recipes
from msdask_flows.stages.cube import building
from msdask_flows.stages.spectra import peaks
from tests.flows.studies import computed_blocks, run_study
from tests.science.profiles.cohorts import Instrument, Species

INSTRUMENT = Instrument(3000)


class Laboratory:
    def __init__(self, client, folder):
        self.client, self.folder = client, folder
        self.species = Species(1, count=30, instrument=INSTRUMENT)
        widest = np.diff(self.species.masses).argmax()
        self.free_mass = self.species.masses[widest : widest + 2].mean()

    def deliver(self, name, count, *, extra=0, points=None, group=None, **settings):
        """A table of spectra and its sheet. `extra` is the height of a peak at `free_mass`."""
        own, folder = self.species, self.folder / name
        masses, heights = np.r_[own.masses, self.free_mass], np.r_[own.heights, extra]
        names = [f"{name}{number}" for number in range(count)]
        table = {each: INSTRUMENT.acquire(masses, heights, own.rng) for each in names}
        folder.mkdir(parents=True)
        pd.DataFrame({"mz": INSTRUMENT.mz, **table})[:points].to_csv(folder / "x.csv", index=False)
        sheet = {"spectrum": names, "sample": names, "group": group or np.resize(["a", "b"], count)}
        pd.DataFrame(sheet).to_csv(folder / "samples.csv", index=False)
        sheet = None if group == "no sheet" else folder / "samples.csv"
        return self.analyse([folder / "x.csv"], sheet, **settings)

    def analyse(self, inputs=(), sheet=None, **settings):
        with computed_blocks() as self.computed:
            self.last = run_study(self.client, self.folder, inputs, sheet, **settings)
        return PeakMatrix.of(self.last.results["features"])

    def rebuild(self):
        thaw_recipes(self.last.store)
        return self.analyse()

    @property
    def axis(self):
        return Recipe.of(self.last.results["recipe"]).axis

    def has_free_mass(self, matrix):
        return bool((abs(matrix.features["mz"] / self.free_mass - 1) < 1e-3).any())


@pytest.fixture
def laboratory(client, tmp_path):
    return Laboratory(client, tmp_path)


def test_peaks_keep_their_masses_until_the_cohort_has_doubled(laboratory, monkeypatch):
    monkeypatch.setattr(building, "_CHUNK_POINTS", 1)  # Blocks of four samples.
    monkeypatch.setattr(peaks, "_SLICES_PER_BLOCK", 1)
    first = laboratory.deliver("mon", 12)
    second = laboratory.deliver("tue", 4)
    assert_array_equal(second.features["mz"], first.features["mz"])
    assert laboratory.computed["Finding peaks"] == laboratory.computed["Measuring peaks"] == 1

    third = laboratory.deliver("wed", 4, extra=5000)
    assert laboratory.has_free_mass(third)
    assert len(third.features) == len(first.features) + 1
    assert np.isin(first.features["mz"], third.features["mz"]).all()
    assert third.summary["peak_list"] == {"learnt_from": 12, "added_since": 1}
    assert sum("That list was kept" in each for each in third.methods) == 1
    new = third.matrix[:, ~np.isin(third.features["mz"], first.features["mz"])].ravel()
    assert new[16:].min() > 10 * new[:16].max()

    doubled = laboratory.deliver("thu", 4)
    assert doubled.summary["peak_list"] == {"learnt_from": 24, "added_since": 0}
    assert "learnt anew" in doubled.findings[0]

    set_exclusion(laboratory.last.store, [f"wed{number}" for number in range(4)], [], "")
    assert not laboratory.has_free_mass(laboratory.analyse())


@pytest.mark.parametrize("measure", ["height", "area"])
def test_old_blocks_are_measured_only_for_a_new_peak(laboratory, monkeypatch, measure):
    monkeypatch.setattr(building, "_CHUNK_POINTS", 1)
    monkeypatch.setattr(peaks, "_SLICES_PER_BLOCK", 1)
    settings = {"peaks": {"measure": measure}}
    first = laboratory.deliver("mon", 12, **settings)
    measured, measure_all = [], measuring.measure_peaks

    def count(rows, recipe, listed, settings):
        measured.append(len(listed.start))
        return measure_all(rows, recipe, listed, settings)

    monkeypatch.setattr(measuring, "measure_peaks", count)
    grown = laboratory.deliver("tue", 4, extra=5000, **settings)
    assert sorted(measured) == [1, 1, 1, len(first.features) + 1]

    values = grown.matrix
    for kind in ("overview", "features", "peak_block"):
        laboratory.last.store.results.remove_kind(kind)
    assert_array_equal(laboratory.analyse(**settings).matrix, values)
    assert measured[4:] == [len(first.features) + 1] * 4


@pytest.mark.parametrize(("points", "is_accepted"), [(2000, False), (2800, True)])
def test_a_larger_plate_of_a_shorter_range_never_narrows_the_axis(laboratory, points, is_accepted):
    first, axis = laboratory.deliver("study", 4), laboratory.axis
    for matrix in (laboratory.deliver("short", 12, points=points), laboratory.rebuild()):
        assert_array_equal(laboratory.axis, axis)
        assert matrix.features["mz"].max() == pytest.approx(first.features["mz"].max(), rel=1e-3)
        assert len(matrix.ids) == (16 if is_accepted else 4)
    if is_accepted:
        beyond = (matrix.features["mz"] > INSTRUMENT.mz[points]).to_numpy()
        assert np.isnan(matrix.matrix).sum() == 12 * beyond.sum() > 0
        assert [each.code for each in matrix.cautions] == ["peaks-out-of-reach"]


def test_controls_and_unlabelled_spots_are_measured_and_change_no_other_value(laboratory):
    settings = {"controls": {"calibrant": 'group == "BTS"'}}
    before = laboratory.deliver("study", 6, **settings)
    laboratory.deliver("bts", 8, extra=50_000, group="BTS", **settings)
    laboratory.deliver("stray", 8, extra=50_000, group="no sheet", **settings)
    thaw_recipes(laboratory.last.store)
    after = laboratory.analyse(**settings)
    assert len(after.ids) == 22
    pd.testing.assert_frame_equal(after.features, before.features)
    assert_allclose(pd.DataFrame(after.matrix, after.ids).loc[before.ids], before.matrix, 1e-9)
