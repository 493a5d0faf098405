import json
import subprocess
import sys

import pytest

from msdask.errors import InputError
from msdask_storage.documents import DamagedStoreError
from msdask_storage.ledger import ConcurrentWriteError
from msdask_storage.store import FORMAT_VERSION, Store

NEWER = json.dumps({"attributes": {"msdask_format": FORMAT_VERSION + 1}})


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("thesis.txt", "precious", "not an msdask store"),
        ("zarr.json", '{"attributes": {}}', "not an msdask store"),
        ("zarr.json", "[", "not an msdask store"),
        ("zarr.json", NEWER, "Upgrade msdask"),
    ],
)
def test_foreign_folders_and_newer_stores_are_refused_untouched(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message):
        Store.open(tmp_path, create=True)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: content}


def test_a_commit_on_an_outdated_state_is_refused(store):
    before = store.ledger.state()
    Store(store.location).ledger.commit("exclude", after=before, excluded={"a": "first"})
    with pytest.raises(ConcurrentWriteError):
        store.ledger.commit("exclude", after=before, excluded={"b": "second"})
    assert store.ledger.state().excluded == {"a": "first"}
    assert before.excluded == {}


def test_a_lost_commit_is_noticed(store):
    for sample in "abc":
        store.ledger.commit("exclude", after=store.ledger.state(), excluded={sample: ""})
    store.files.remove("ledger/00000002")
    with pytest.raises(DamagedStoreError, match="00000002"):
        Store(store.location).ledger.state()


def test_a_dead_writers_lock_does_not_block(tmp_path):
    store = Store.open(tmp_path / "s", create=True)
    hold = (
        "import sys; from msdask_storage.store import Store\n"
        "with Store(sys.argv[1]).writing(): print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold, store.location], **pipes) as writer:
        writer.stdout.readline()
        assert store.ledger.state().commits == 0  # Readers are not blocked.
        writer.kill()
    with store.writing():
        assert store.ledger.commit("exclude", after=store.ledger.state()).commits == 1
