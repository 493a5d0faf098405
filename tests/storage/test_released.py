"""Stores written by released versions open, whole. Each archive has its inputs and outputs too."""

import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import msdask
from msdask_flows.analysis import Analysis
from msdask_flows.outputs import write_outputs
from msdask_storage import open_cohort
from msdask_storage.maintenance import check_store
from msdask_storage.store import FORMAT_VERSION, Store

pytestmark = pytest.mark.filterwarnings("ignore:Failed to open Zarr store with consolidated")


@pytest.fixture(params=range(1, FORMAT_VERSION + 1), ids="format-{}".format)
def study(request, tmp_path):
    with tarfile.open(Path(__file__).parent / f"released/format-{request.param}.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # New in Python 3.11.4.
        archive.extractall(tmp_path)
    return tmp_path


def test_spectra_labels_and_cube_are_whole(study):
    assert not check_store(Store.open(study / "store.zarr"))
    cohort = open_cohort(study / "store.zarr")
    assert cohort.spectra["batch"].value_counts().to_dict() == {"first": 16, "second": 3}
    for spectrum_id, source in cohort.spectra["source"].items():
        (measured,), stored = msdask.read_spectra(study / source), cohort.raw(spectrum_id)
        np.testing.assert_array_equal(stored.intensity, measured.intensity)
        np.testing.assert_allclose(stored.mz, measured.mz, rtol=1e-12)
    cube = cohort.cube().load()
    xr.testing.assert_equal(cube, xr.open_zarr(study / "store.zarr", group="cubes/default").load())
    assert cube["intensity"].notnull().any("mz").sum() == 18
    assert cube["sample"][cube["excluded"]].values.tolist() == ["S003"]


def test_results_give_the_same_files_and_a_report(study):
    write_outputs(Analysis.latest(Store.open(study / "store.zarr")), study / "again")
    for name in ("peaks.csv", "tests.csv", "fingerprint.csv", "qc.csv"):
        then, now = (pd.read_csv(study / out / name) for out in ("out", "again"))
        pd.testing.assert_frame_equal(now[then.columns], then)
    plots = msdask.Plots(open_cohort(study / "store.zarr").results())
    assert {"gel_view", "volcano", "roc"} <= plots.views.keys()
