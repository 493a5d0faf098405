"""The cluster that a command starts for itself, driven from a process of its own."""

import json
import subprocess
import sys
from contextlib import contextmanager

import psutil
import pytest
from distributed import Client, Security

from tests.manual.pages import quoted

PROGRAM = """
import json, os, sys
from msdask.settings.cluster import ClusterSettings
from msdask_flows.cluster import dask_client

with dask_client(ClusterSettings(**json.loads(sys.argv[1]))) as client:
    for line in sys.stdin:
        print(json.dumps(eval(line)), flush=True)
"""
WORKER_PID = "client.submit(os.getpid, pure=False).result(timeout=60)"


@contextmanager
def running(folder, **settings):
    """Yields the client's process, and a function that evaluates an expression there."""
    command = [sys.executable, "-P", "-c", PROGRAM, json.dumps(settings)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with psutil.Popen(command, cwd=folder, **pipes) as process:

        def ask(expression):
            print(expression, file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield process, ask


def test_workers_are_spawned_where_they_cannot_be_forked(tmp_path, plate):
    """As on Windows."""
    program = (
        "import multiprocessing; multiprocessing.get_all_start_methods = lambda: ['spawn']\n"
        "from msdask_flows.cli import main; main()"
    )
    study = ["run", plate[0], "--samples", plate[1].sheet, "--store", "s.zarr", "--out", "out"]
    command = [sys.executable, "-c", program, *study, "--workers", "1", "--no-prefect"]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert len((tmp_path / "out" / "peaks.csv").read_text().splitlines()) == 13


def survivors(processes):
    _, alive = psutil.wait_procs(processes, timeout=10)
    return [each for each in alive if each.status() != psutil.STATUS_ZOMBIE]


def test_a_killed_worker_is_replaced_and_a_killed_client_leaves_nothing(tmp_path):
    (tmp_path / "signal.py").write_text("raise SystemExit('a script of the user was imported')")
    with running(tmp_path, workers=1) as (process, ask):
        first = ask(WORKER_PID)
        psutil.Process(first).kill()
        second = ask(WORKER_PID)
        family = process.children(recursive=True)
        assert second != first and second in [each.pid for each in family]
        ask("[client.submit(__import__('time').sleep, 600)] and None")
        process.kill()
        assert survivors(family) == []


def test_everything_listens_on_loopback_admits_no_stranger_and_ends_with_the_client(tmp_path):
    shown = quoted("docs/how-to/clusters.md", "dashboard_port = ").settings["cluster"]
    with running(tmp_path, **shown | {"workers": 2, "dashboard_port": 0}) as (process, ask):
        limits = "[each['memory_limit'] for each in client.scheduler_info()['workers'].values()]"
        assert ask(limits) == [4 * 10**9] * 2
        page = "__import__('urllib.request').request.urlopen(client.dashboard_link).read().decode()"
        assert "bokeh" in ask(page).lower()
        address = ask("client.scheduler.address")
        assert address.startswith("tls://127.0.0.1:")
        for other, security in ((address, Security.temporary()), (f"tcp{address[3:]}", None)):
            with pytest.raises(OSError):
                Client(other, security=security, timeout=1, set_as_default=False)
        family = process.children(recursive=True)
        sockets = [found for each in (process, *family) for found in each.net_connections()]
        assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
    assert (process.returncode, survivors(family)) == (0, [])


@pytest.mark.skipif(sys.platform != "linux", reason="the limit is on resident memory")
def test_a_block_beyond_the_memory_limit_fails_instead_of_hanging(tmp_path):
    greedy = "lambda: (b'x' * 500_000_000, __import__('time').sleep(60))"
    with running(tmp_path, workers=1, memory_limit="400MB") as (_, ask):
        assert ask(f"type(client.submit({greedy}).exception(50)).__name__") == "KilledWorker"
