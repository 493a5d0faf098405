import os

import numpy as np

from msdask.spectrum import Spectrum
from msdask_storage.store import Store


def test_a_raw_block_is_on_the_disk_before_its_document_says_so(tmp_path, monkeypatch):
    store = Store.open(tmp_path / "store.zarr", create=True)
    early, late = set(), set()

    def fsync(descriptor):
        is_described = any(tmp_path.glob("store.zarr/raw/*/zarr.json"))
        (late if is_described else early).add(os.fstat(descriptor).st_ino)

    monkeypatch.setattr(os, "fsync", fsync)
    mz = np.arange(600_000.0)
    [(_, address)] = store.raw.write([Spectrum(mz, np.sqrt(mz))])
    block = tmp_path / "store.zarr" / "raw" / address.block
    paths = [*block.rglob("*"), block, *block.parents[:2]]
    assert len(list(block.glob("intensity/c/*"))) > 1
    assert [path for path in paths if path.stat().st_ino not in early] == []
    assert block.stat().st_ino in late
