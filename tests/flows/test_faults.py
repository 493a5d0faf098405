"""Whatever dies and whenever, nothing is lost, nothing is done twice, and no number changes."""

from collections import Counter

import pytest
import xarray as xr

from msdask_flows.status import store_status
from msdask_storage.maintenance import check_store
from msdask_storage.store import Store
from tests.flows.faults import POINTS, Processes


def command(plate, folder):
    inputs = [plate[0], "--samples", plate[1].sheet, "--store", folder / "store.zarr"]
    study = ["--formula", "group + sex", "--classify", "group", "--permutations", "20"]
    return ["run", *inputs, *study, "--out", folder / "out"]


def tables(folder):
    return {path.name: path.read_text() for path in (folder / "out").glob("*.csv")}


def cube(folder):
    return xr.open_zarr(folder / "store.zarr", group="cubes/default", consolidated=False).load()


@pytest.fixture(scope="module")
def uninterrupted(plate, tmp_path_factory):
    processes = Processes(tmp_path_factory.mktemp("uninterrupted"), None)
    try:
        assert processes.run_client(command(plate, processes.folder)) == 0
    finally:
        processes.stop()
    return processes.folder


@pytest.mark.parametrize("victim", ["client", "worker", "scheduler", "disk"])
def test_a_run_resumes_after_each_fault(plate, uninterrupted, tmp_path, victim):
    processes, exits = Processes(tmp_path, victim), []
    try:
        while 0 not in exits and len(exits) <= len(POINTS):
            exits.append(processes.run_client(command(plate, tmp_path)))
            store = Store.open(tmp_path / "store.zarr")
            assert store_status(store)["spectra"]["accepted"] in (0, 24)
            assert not check_store(store)
    finally:
        processes.stop()
    log = (tmp_path / "client.log").read_text()
    assert exits[-1] == 0, log
    assert processes.struck() == len(POINTS)
    assert set(exits[:-1]) <= ({-9} if victim == "client" else {1})
    if victim == "disk":
        assert log.count("No space left") == len(exits) - 1 > 0
        assert "Traceback" not in log
    assert [key for key, n in Counter(processes.finished_checkpoints()).items() if n > 1] == []
    assert tables(tmp_path) == tables(uninterrupted) != {}
    xr.testing.assert_equal(cube(tmp_path), cube(uninterrupted))
