"""SLURM and PBS, played by scripts that run the job on this machine."""

import os
import signal
import sys
from concurrent.futures import CancelledError
from contextlib import suppress

import dask
import dask_jobqueue  # noqa: F401 - its defaults must be there before a test overrides one
import psutil
import pytest

from msdask.errors import InputError
from msdask.settings.cluster import ClusterSettings
from msdask.settings.loading import load_settings
from msdask_flows.cluster import dask_client, remote
from msdask_flows.cluster.checks import check_workers
from msdask_flows.stages.runtime import map_blocks
from msdask_storage.store import Store
from tests.manual.pages import quoted

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the stand-ins need setsid")

# A job's id is that of its process group.
SUBMIT = """#!/bin/bash
cd "$(dirname "$0")"
cp "$1" "script-$$"
setsid bash "script-$$" > "log-$$" 2>&1 &
echo $! >> submitted
echo "{answer}"
"""
CANCEL = """#!/bin/bash
echo "$1" >> "$(dirname "$0")/cancelled"
kill -KILL -- "-$1"
"""
LIST = """#!/bin/bash
for job in $(cat "$(dirname "$0")/submitted"); do
    ps -o stat= -p "$job" | grep -qv Z && echo "$job{ending}"
done
true
"""


@pytest.fixture
def commands(tmp_path, monkeypatch):
    for name, text in {
        "sbatch": SUBMIT.format(answer="Submitted batch job $!"),
        "qsub": SUBMIT.format(answer="$!.server"),
        "squeue": LIST.format(ending=""),
        "qselect": LIST.format(ending=".server"),
        "scancel": CANCEL,
        "qdel": CANCEL,
    }.items():
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED")
    yield tmp_path
    for job in set(jobs(tmp_path, "submitted")) - set(jobs(tmp_path, "cancelled")):
        with suppress(ProcessLookupError):
            os.killpg(job, signal.SIGKILL)


def jobs(folder, what):
    return (
        [int(job) for job in (folder / what).read_text().split()]
        if (folder / what).exists()
        else []
    )


@pytest.mark.parametrize(
    ("system", "address", "directives"),
    [
        ("slurm", {}, ["-p normal", "-A proteomics", "-t 02:00:00", "--mem=4G"]),
        (
            "pbs",
            {"host": "127.0.0.1"},
            ["-q normal", "-A proteomics", "walltime=02:00:00", "ncpus=1"],
        ),
    ],
)
def test_jobs_work_over_tls_and_are_cancelled(commands, system, address, directives):
    job = quoted("docs/how-to/clusters.md", "queue_system = ").settings["cluster"]
    here = {"queue_system": system, "interface": "lo", "workers": 1, "wait_seconds": 120}
    settings = ClusterSettings(**job | here | address)
    with (
        dask.config.set({f"jobqueue.{system}.job-script-prologue": ["export SITE=ours"]}),
        dask_client(settings) as client,
    ):
        check_workers(client, Store.open(commands / "store.zarr", create=True))
        assert dict(map_blocks(client, os.getenv, [("SITE",)], label="")) == {0: "ours"}
        profilers = client.run(lambda dask_worker: "profile" in dask_worker.periodic_callbacks)
        assert list(profilers.values()) == [False]
        assert client.scheduler.address.startswith("tls://127.0.0.1:")
        processes = psutil.Process(jobs(commands, "submitted")[0]).children(recursive=True)
        sockets = [each for process in processes for each in process.net_connections()]
        assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
    script = next(commands.glob("script-*")).read_text()
    assert [directive for directive in directives if directive not in script] == []
    assert jobs(commands, "cancelled") == jobs(commands, "submitted")
    assert not list(commands.glob(".msdask-tls-*"))


def test_a_job_that_ends_is_replaced(commands, monkeypatch):
    monkeypatch.setattr(remote, "_WATCH_SECONDS", 0.2)
    settings = ClusterSettings(queue_system="slurm", interface="lo", workers=1, wait_seconds=120)
    with (
        dask.config.set({"distributed.deploy.lost-worker-timeout": "0.5s"}),
        dask_client(settings) as client,
    ):
        os.killpg(jobs(commands, "submitted")[0], signal.SIGKILL)
        group = client.submit(os.getpgrp).result(timeout=120)
        assert [group] == jobs(commands, "submitted")[1:]


def failing_while(condition, system):
    return dask.config.set({f"jobqueue.{system}.job-script-prologue": [f"{condition} && exit 1"]})


@pytest.mark.parametrize("system", ["slurm", "pbs"])
def test_a_job_that_dies_before_it_connects_is_replaced(commands, monkeypatch, system):
    monkeypatch.setattr(remote, "_WATCH_SECONDS", 0.2)
    settings = ClusterSettings(queue_system=system, interface="lo", workers=1, wait_seconds=120)
    with failing_while("mkdir only-once", system), dask_client(settings) as client:
        assert [client.submit(os.getpgrp).result(timeout=120)] == jobs(commands, "submitted")[1:]


def test_jobs_that_always_die_end_the_wait(commands, monkeypatch):
    monkeypatch.setattr(remote, "_WATCH_SECONDS", 0.2)
    settings = ClusterSettings(queue_system="slurm", interface="lo", workers=1, wait_seconds=120)
    with (
        failing_while("true", "slurm"),
        pytest.raises(InputError, match="5 jobs in a row ended before their worker connected"),
        dask_client(settings),
    ):
        pass


def test_jobs_that_begin_to_die_end_the_work(commands, monkeypatch):
    monkeypatch.setattr(remote, "_WATCH_SECONDS", 0.2)
    settings = ClusterSettings(queue_system="slurm", interface="lo", workers=1, wait_seconds=120)
    with failing_while("[ -e broken ]", "slurm"), dask_client(settings) as client:
        (commands / "broken").touch()
        os.killpg(jobs(commands, "submitted")[0], signal.SIGKILL)
        with pytest.raises(CancelledError):
            list(map_blocks(client, int, [()], label=""))


def test_a_refused_job_is_reported(commands):
    (commands / "sbatch").write_text("#!/bin/sh\necho 'invalid partition: shrot' >&2; exit 1")
    with (
        pytest.raises(InputError, match="`sbatch` refused the job: invalid partition: shrot$"),
        dask_client(ClusterSettings(queue_system="slurm", interface="lo")),
    ):
        pass


def test_what_is_missing_is_named(commands, monkeypatch):
    def refused(message, **given):
        with pytest.raises(InputError, match=message):
            settings = load_settings(None, {"cluster": {"queue_system": "pbs", **given}})
            with dask_client(settings.cluster):
                pass

    refused("needs the network interface")
    refused("cannot listen on absent0", interface="absent0")
    monkeypatch.setenv("PATH", "")
    refused("no `qsub` command", interface="lo")
    monkeypatch.setitem(sys.modules, "dask_jobqueue", None)
    refused("`hpc` extra", interface="lo")
