"""The main job and the commands around it on an S3 store, against the same job on a disk."""

import json
import os
from contextlib import chdir

import pytest
import xarray as xr

from msdask_storage import open_cohort
from msdask_storage.store import Store
from tests.flows.main_job import msdask, run_as_main_job, run_main_job
from tests.manual.pages import quoted
from tests.object_store import BUCKET, s3_server

URL = f"{BUCKET}/study.zarr"


@pytest.fixture(scope="module")
def tables(plate, client, tmp_path_factory):
    export, (_, *command) = quoted("docs/how-to/clusters.md", "--store s3://").words
    command = [word.replace("plate1", str(plate[0])) for word in command]
    folder = tmp_path_factory.mktemp("s3")
    with s3_server():
        assert export[1].partition("=")[0] in os.environ  # It names the tests' own server.
        with chdir(folder):
            tables = run_as_main_job(command, client, folder / "results")
        yield tables


@pytest.mark.filterwarnings("ignore:Failed to open Zarr store with consolidated")
def test_the_results_are_those_of_a_store_on_disk(tables, client, plate, tmp_path):
    assert tables == run_main_job(plate, client, tmp_path / "store.zarr", tmp_path / "out") != {}
    on_disk = open_cohort(tmp_path / "store.zarr")
    xr.testing.assert_equal(open_cohort(URL).cube(), on_disk.cube())
    xr.testing.assert_equal(open_cohort(URL).peaks(), on_disk.peaks())
    xr.testing.assert_equal(xr.open_zarr(URL, group="cubes/default"), on_disk.cube())


def test_a_rerun_computes_and_commits_nothing(tables, client, plate, tmp_path):
    store = Store.open(URL)
    before = store.results.stored_keys(), store.ledger.state().commits
    assert run_main_job(plate, client, URL, tmp_path) == tables
    assert (store.results.stored_keys(), store.ledger.state().commits) == before


def test_the_store_can_be_looked_after(tables):
    status = json.loads(msdask("status", "--store", URL, "--json"))
    assert (status["spectra"]["accepted"], status["analyses"]["default"]["current"]) == (24, True)
    store = Store.open(URL)
    store.results.save(unused := store.results.key("unused"), {"value": 1})
    msdask("prune", "--store", URL)
    assert not store.results.has(unused)
    store.files.write("cubes/default/intensity/c/0/0/0", b"overwritten")
    assert "checksum" in msdask("check", "--store", URL, "--repair")
    msdask("check", "--store", URL)
