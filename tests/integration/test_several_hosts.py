"""A scheduler and workers on hosts of their own, with a broken link or with cached file names."""

import subprocess
from pathlib import Path

import pytest

from msdask_storage.store import Store
from tests.integration.hosts import BIN, HEAD, ip, network, on, running, until

CERTIFICATES = Path(__file__).parents[2] / "deploy" / "make-certificates.sh"
ADDRESS = f"tls://{HEAD}:8786"
TLS = ["--tls-ca-file", "tls/ca.pem", "--tls-cert", "tls/cert.pem", "--tls-key", "tls/key.pem"]
QUIET = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
WORKER = [BIN / "dask", "worker", ADDRESS, "--nthreads", 1, "--interface", "eth0", *QUIET, *TLS]
WRITER = """
import sys, time
from msdask_storage.store import Store

store = Store(sys.argv[1])
for number in range(5):
    with store.writing():
        state = store.ledger.state()
        time.sleep(1)
        store.ledger.commit("exclude", after=state, excluded={f"{sys.argv[2]}{number}": ""})
    time.sleep(1)
"""


@pytest.fixture
def hosts(stack, tmp_path):
    """The head, with a running scheduler, and two nodes."""
    head, *nodes = stack.enter_context(network(2))
    subprocess.run([CERTIFICATES, tmp_path / "tls"], check=True)
    scheduler = [BIN / "dask", "scheduler", "--protocol", "tls", "--host", HEAD, *QUIET, *TLS]
    impatient = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP": "15s"}
    stack.enter_context(running(on(head, *scheduler), tmp_path / "scheduler.log", **impatient))
    (tmp_path / "study.toml").write_text(
        f"[cluster]\nscheduler = '{ADDRESS}'\nwait_seconds = 300\n"
        "tls_ca = 'tls/ca.pem'\ntls_cert = 'tls/cert.pem'\ntls_key = 'tls/key.pem'\n"
    )
    return head, *nodes


def test_a_worker_is_cut_off_during_the_permutations_and_rejoins(
    hosts, stack, study, expected, tmp_path
):
    head, node, _ = hosts
    said = (tmp_path / "scheduler.log").read_text
    # As a supervisor would: Dask ends a worker that has lost its scheduler.
    supervised = ["bash", "-c", 'while true; do "$@"; done', "-", *WORKER]
    stack.enter_context(running(on(node, *supervised), tmp_path / "worker.log"))
    command = study.command(tmp_path, "--config", tmp_path / "study.toml")
    run = stack.enter_context(running(on(head, *command), tmp_path / "run.log"))

    until(lambda: any(tmp_path.glob("store.zarr/results/permutation_block/*/zarr.json")))
    ip(f"-n {head} link set port1 down")
    until(lambda: "Remove worker" in said())
    assert run.poll() is None
    ip(f"-n {head} link set port1 up")

    assert run.wait(600) == 0, (tmp_path / "run.log").read_text()
    assert said().count("Register worker") == 2
    assert study.results(tmp_path) == expected


def with_caching_mount(folder):
    """Goes before a command, which then sees `folder/server` as `folder/mount`.

    `ip netns exec` gives each process mounts of its own, so each has a cache of its own.
    """
    server, mount = folder / "server", folder / "mount"
    server.mkdir()
    mount.mkdir()
    script = (
        f"bindfs -f -o negative_timeout=60,entry_timeout=60,attr_timeout=3 {server} {mount} & "
        f'until mountpoint -q {mount}; do sleep 0.1; done; "$@"'
    )
    return ["bash", "-c", script, "-"]


def test_hosts_that_cache_missing_files_as_nfs_does(hosts, stack, study, expected, tmp_path):
    head, *nodes = hosts
    mounted = with_caching_mount(tmp_path)
    for node in nodes:
        stack.enter_context(running(on(node, *mounted, *WORKER), tmp_path / "worker.log"))
    until(lambda: (tmp_path / "scheduler.log").read_text().count("Register worker") == 2)
    settings = ["--config", tmp_path / "study.toml"]
    command = study.command(tmp_path, *settings, store=tmp_path / "mount/store.zarr")
    run = stack.enter_context(running(on(head, *mounted, *command), tmp_path / "run.log"))
    assert run.wait(900) == 0, (tmp_path / "run.log").read_text()
    assert study.results(tmp_path) == expected


def test_writers_on_such_hosts_take_turns(stack, tmp_path):
    mounted, log = with_caching_mount(tmp_path), tmp_path / "writers.log"
    Store.open(tmp_path / "server/store.zarr", create=True)
    write = [*mounted, BIN / "python", "-c", WRITER, tmp_path / "mount/store.zarr"]
    writers = [
        stack.enter_context(running(on(host, *write, host), log))
        for host in stack.enter_context(network(1))
    ]
    assert [writer.wait(400) for writer in writers] == [0, 0], log.read_text()
    assert "Waiting for another writer" in log.read_text()
    assert len(Store(tmp_path / "server/store.zarr").ledger.state().excluded) == 10
