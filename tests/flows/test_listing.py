import shutil
from pathlib import Path

import pytest

from msdask.errors import InputError
from msdask.readers.discovery import find_files
from msdask.settings import Settings
from msdask_flows.ingest import listing
from msdask_flows.ingest.batch import gather_batch, ingest
from msdask_flows.ingest.listing import finish_search
from msdask_storage.store import Store


@pytest.fixture
def tangle(plate, tmp_path):
    """A plate with strays, links between its folders, and a loop."""
    folder = Path(shutil.copytree(plate[0], tmp_path / "tangle"))
    samples = sorted(path for path in folder.iterdir() if path.is_dir())
    (samples[1] / "later").symlink_to(samples[9])
    (samples[8] / "earlier").symlink_to(samples[0])
    (samples[5] / "loop").symlink_to(folder)
    (samples[9] / ".hidden").touch()
    (samples[7] / "notes.md").touch()
    (samples[7] / "broken.mzML").symlink_to(tmp_path / "nowhere")
    return folder


@pytest.mark.parametrize("most", [1, 5, 20])
def test_workers_find_what_one_search_finds(client, tangle, most):
    whole, begun = find_files([tangle]), find_files([tangle], most=most)
    assert len(begun.files) == most < len(whole.files) == 25
    finished = finish_search(client, begun)
    assert (finished.files, finished.skipped) == (whole.files, whole.skipped)


def test_a_batch_listed_by_workers_is_known_again_by_the_client(client, tangle, monkeypatch):
    store, settings = Store.open(tangle.with_name("store.zarr"), create=True), Settings()
    with monkeypatch.context() as patch:
        patch.setattr(listing, "LISTED_BY_CLIENT", 4)
        first = ingest(store, settings, client, gather_batch([tangle], None, settings, most=4))
    assert (len(first.added), len(first.rejected)) == (24, 1)
    commits = store.ledger.state().commits
    again = ingest(store, settings, client, gather_batch([tangle], None, settings))
    assert not again.added and store.ledger.state().commits == commits


def test_a_folder_that_a_worker_cannot_see_is_not_taken_for_a_bad_spectrum(client, tangle):
    begun = find_files([tangle], most=1)
    shutil.rmtree(begun.pending[0].path)
    with pytest.raises(InputError, match="worker on .* cannot see"):
        finish_search(client, begun)
