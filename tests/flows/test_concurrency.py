import shutil
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
import xarray as xr

from msdask.settings import Settings
from msdask_flows.ingest.batch import gather_batch, ingest
from msdask_storage import open_cohort
from msdask_storage.files import LocalFiles
from msdask_storage.store import Store
from tests.flows.studies import run_study


def test_two_writers_started_together_lose_nothing(client, plate, tmp_path):
    def write(samples):
        batch = gather_batch(samples, plate[1].sheet, Settings())
        return ingest(Store.open(tmp_path / "store.zarr", create=True), Settings(), client, batch)

    samples = sorted(plate[0].glob("S*"))
    with ThreadPoolExecutor(2) as writers:
        receipts = list(writers.map(write, [samples[:7], samples[5:]]))
    assert sum(len(receipt.added) for receipt in receipts) == 24
    assert open_cohort(tmp_path / "store.zarr").spectra["sample"].value_counts().eq(2).sum() == 12


@pytest.mark.filterwarnings("ignore:Failed to open Zarr store with consolidated")
def test_a_reader_sees_the_old_cohort_or_the_new_one(client, plate, tmp_path, monkeypatch):
    """The batch has a late replicate, a new sample and a changed label: no mere append."""
    sheet, location = pd.read_csv(plate[1].sheet, dtype=str), tmp_path / "store.zarr"

    def deliver(name, rows):
        for file in rows["file"]:
            shutil.copytree(plate[0] / file, tmp_path / name / file)
        rows.to_csv(tmp_path / name / "samples.csv", index=False)
        run_study(client, tmp_path, [tmp_path / name], tmp_path / name / "samples.csv")

    def look():
        plain = xr.open_zarr(location, group="cubes/default", chunks=None).load()
        return len(open_cohort(location).spectra), plain

    deliver("first", sheet[1:10])
    deliver("second", sheet[10:12])
    old, seen, staged = look(), [], LocalFiles._staged

    def look_before_each_write(files, path):
        if path.startswith(("raw", "ledger", "cubes")):
            seen.append(look())
        return staged(files, path)

    monkeypatch.setattr(LocalFiles, "_staged", look_before_each_write)
    deliver("third", sheet.iloc[[0, 1, 12, 13]].assign(group="relabelled"))
    new = look()
    assert {count for count, _ in seen} == {old[0], new[0]} == {11, 14}
    views = {(cube.equals(old[1]), cube.equals(new[1])) for _, cube in seen}
    assert views == {(True, False), (False, True)}
