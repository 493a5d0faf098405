"""A scheduler and workers started by hand, as an administrator would, with TLS."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from distributed import Client, LocalCluster
from threadpoolctl import threadpool_info

from msdask.errors import InputError
from msdask.settings import Settings
from msdask.settings.cluster import ClusterSettings
from msdask.settings.loading import load_settings
from msdask_flows.cluster import checks, dask_client, remote
from msdask_flows.cluster.checks import check_workers
from msdask_flows.ingest.reading import read_measurements
from msdask_flows.stages import runtime
from msdask_storage.store import Store
from tests.flows.main_job import run_main_job
from tests.manual.pages import ROOT, quoted

pytestmark = pytest.mark.skipif(not shutil.which("openssl"), reason="needs the openssl command")

CERTIFY, VARIABLE, SCHEDULER, WORKER = quoted("docs/how-to/clusters.md", "dask scheduler").commands
SETTINGS = quoted("docs/how-to/clusters.md", "tls_ca = ")
TLS_FILES = {key: path for key, path in SETTINGS.settings["cluster"].items() if "tls" in key}


def make_certificates(folder):
    subprocess.run(f"'{ROOT}'/{CERTIFY}", shell=True, cwd=folder, check=True)


@contextmanager
def dask(folder, command, **environment):
    """The manual's command, on loopback and free ports."""
    private = "--host 127.0.0.1 --dashboard-address 127.0.0.1:0 --no-dashboard"
    script = f"{VARIABLE}; exec '{sys.executable}' -m {command} {private}"
    variables = {**os.environ, **environment}
    with subprocess.Popen(script, shell=True, cwd=folder, env=variables) as process:
        try:
            yield
        finally:
            process.kill()


def address_in(folder):
    return json.loads((folder / "scheduler.json").read_text())["address"]


def worker(folder, **environment):
    here = WORKER.replace(SETTINGS.settings["cluster"]["scheduler"], address_in(folder))
    assert here != WORKER
    return dask(folder, f"{here} --nworkers 1 --no-nanny", **environment)


@contextmanager
def scheduler(folder):
    """Yields its address once `folder/study.toml` holds all else that is needed to connect."""
    make_certificates(folder)
    (folder / "study.toml").write_text(SETTINGS.text)
    announcement = folder / "scheduler.json"
    here = SCHEDULER.replace("--host head", "")
    with dask(folder, f"{here} --port 0 --scheduler-file scheduler.json"):
        for _ in range(1200):
            if announcement.exists() and announcement.read_text().endswith("}"):
                break
            time.sleep(0.1)
        yield address_in(folder)


def settings_for(folder, address, **more):
    return load_settings(folder / "study.toml", {"cluster": {"scheduler": address, **more}}).cluster


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Its folder and a client. The workers' environment asks for four threads per library."""
    folder = tmp_path_factory.mktemp("cluster")
    with ExitStack() as stack:
        address = stack.enter_context(scheduler(folder))
        for _ in range(2):
            stack.enter_context(worker(folder, OMP_NUM_THREADS="4", OPENBLAS_NUM_THREADS="4"))
        client = stack.enter_context(dask_client(settings_for(folder, address, wait_seconds=120)))
        client.wait_for_workers(2, timeout=120)
        yield folder, client


def test_the_main_job_runs_on_two_workers_over_tls(cluster, client, plate, tmp_path):
    folder, secure = cluster
    config = "--config", folder / "study.toml"
    tables = run_main_job(plate, secure, tmp_path / "store.zarr", tmp_path / "out", *config)
    assert tables == run_main_job(plate, client, tmp_path / "plain.zarr", tmp_path / "plain") != {}
    executed = secure.run(lambda dask_worker: dask_worker.state.executed_count)
    assert [address[:6] for address, blocks in executed.items() if blocks] == ["tls://"] * 2
    assert not list((tmp_path / "store.zarr").glob("*.partial"))


def test_blocks_get_one_thread_per_library(cluster):
    answers = runtime.map_blocks(cluster[1], threadpool_info, [()] * 6, label="")
    assert {library["num_threads"] for _, found in answers for library in found} == {1}


def test_the_certificates_may_come_from_dasks_configuration(cluster):
    from dask import config

    folder, secure = cluster
    ca, cert, key = (str(folder / path) for path in TLS_FILES.values())
    tls = {"ca-file": ca, "client.cert": cert, "client.key": key}
    with (
        config.set({f"distributed.comm.tls.{name}": path for name, path in tls.items()}),
        dask_client(ClusterSettings(scheduler=secure.scheduler.address)) as client,
    ):
        assert len(client.nthreads()) == 2


def test_missing_and_wrong_certificates_are_explained(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(remote, "_CONNECT_SECONDS", 1)
    make_certificates(tmp_path)
    other = {name: str(tmp_path / path) for name, path in TLS_FILES.items()}
    for files, message in [
        ({}, "needs a certificate"),
        (other, "Cannot reach the Dask scheduler .*certificate"),
        ({**other, "tls_key": str(tmp_path / "absent.pem")}, "absent.pem does not exist"),
        ({**other, "tls_key": str(cluster[0] / "tls/key.pem")}, "key must be the certificate's"),
    ]:
        settings = ClusterSettings(scheduler=cluster[1].scheduler.address, **files)
        with pytest.raises(InputError, match=message), dask_client(settings):
            pass


@pytest.mark.skipif(sys.platform != "linux", reason="needs a path that differs between processes")
def test_workers_that_cannot_read_the_inputs_are_named(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.mzML").touch()
    store = Store.open("store.zarr", create=True)
    check_workers(cluster[1], store, [tmp_path / "a.mzML"])
    with pytest.raises(InputError, match="worker tls.*, worker tls.*: cannot read /proc/self"):
        check_workers(cluster[1], store, [Path("/proc/self/cwd/a.mzML")])


def test_a_copy_of_the_store_does_not_pass_for_it(client, tmp_path, monkeypatch):
    store = Store.open(tmp_path / "store.zarr", create=True)
    copy = shutil.copytree(store.location, tmp_path / "copy")
    monkeypatch.setattr(checks, "Store", lambda location: Store(copy))  # As the worker sees it.
    with (
        Client(client.scheduler.address, set_as_default=False) as outsider,
        pytest.raises(InputError, match="cannot see the store") as refusal,
    ):
        check_workers(outsider, store)
    said = re.sub(r"tcp://\S+:\d+", "tls://10.0.0.7:40113", f"Error: {refusal.value}")
    shown = quoted("docs/how-to/clusters.md", "cannot do this work").text
    assert said.replace(store.location, "/data/study.zarr").startswith(shown)
    assert [path.name for path in tmp_path.glob("*/*")] == ["zarr.json"] * 2


def test_no_workers_and_another_version_are_reported(tmp_path):
    (tmp_path / "old" / "msdask").mkdir(parents=True)
    (tmp_path / "old" / "msdask" / "__init__.py").write_text('__version__ = "0.0.1"')
    with scheduler(tmp_path) as address:
        with (
            pytest.raises(InputError, match="has no workers after 0.2 s"),
            dask_client(settings_for(tmp_path, address, wait_seconds=0.2)),
        ):
            pass
        with (
            worker(tmp_path, PYTHONPATH=str(tmp_path / "old")),
            dask_client(settings_for(tmp_path, address, wait_seconds=120)) as client,
            pytest.raises(InputError, match=r"worker tls://\S+: runs msdask 0\.0\.1"),
        ):
            check_workers(client, Store.open(tmp_path / "store.zarr", create=True))


def test_a_late_worker_of_another_version_computes_nothing(cluster, monkeypatch):
    monkeypatch.setattr(runtime, "__version__", "99")
    with pytest.raises(InputError, match="and this is 99"):
        list(runtime.map_blocks(cluster[1], os.getpid, [()], label=""))


@pytest.mark.skipif(sys.platform != "linux", reason="needs a path that differs between processes")
def test_a_late_worker_does_not_blame_a_file_that_it_cannot_see(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.txt").write_text("1 6\n2 7\n")
    store, files = Store.open("store.zarr", create=True), [Path("/proc/self/cwd/a.txt")]
    with pytest.raises(InputError, match="worker on .* cannot see /proc/self/cwd/a.txt"):
        read_measurements(store, Settings(), cluster[1], files, store.ledger.state())
    assert store.results.stored_keys() == []


def test_an_adaptive_cluster_without_workers_is_made_to_start_one():
    with LocalCluster(
        n_workers=0,
        processes=False,
        host="127.0.0.1",
        protocol="tcp",
        dashboard_address="127.0.0.1:0",
    ) as cluster:
        cluster.adapt(minimum=0, maximum=1, interval="100ms")
        with dask_client(ClusterSettings(scheduler=cluster.scheduler_address)) as client:
            assert dict(runtime.map_blocks(client, abs, [(-2,)], label="")) == {0: 2}
