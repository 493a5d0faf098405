import pytest

from msdask_storage.store import Store


@pytest.fixture
def store(tmp_path):
    created = Store.open(tmp_path / "store.zarr", create=True)
    with created.writing():
        yield created
