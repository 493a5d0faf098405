"""A scheduler, a worker and a client as real processes, with faults tied to the store's writes."""

import asyncio
import errno
import json
import multiprocessing
import os
import re
import signal
import sys
import time
from contextlib import suppress
from multiprocessing import forkserver
from pathlib import Path
from unittest.mock import patch

from distributed import Client, Scheduler, Worker

from msdask_flows.cli import main
from msdask_flows.ingest import reading
from msdask_flows.stages.cube import building
from msdask_storage.files import LocalFiles

# Each fault strikes once, when the nth path that matches is about to be written.
POINTS = [
    (r"raw/\w+/intensity/c", 2),
    (r"results/read/\w+/zarr", 3),
    (r"ledger/00000001", 1),
    (r"results/cube_block/\w+/intensity/c", 4),
    (r"cubes/default/intensity/c", 2),
    (r"results/permutation_block/\w+/zarr", 2),
    (r"results/folds/\w+/zarr", 1),
    (r"results/permuted_folds/\w+/zarr", 1),
    (r"results/overview/\w+/zarr", 1),
]

_context = multiprocessing.get_context("forkserver")
_fork_server = forkserver.ForkServer()  # Not the common one, which other tests may have started.
_fork_server.set_forkserver_preload(["tests.flows.warm_up"])


class Processes:
    """Starts whichever of the three is not running. `victim` is one of them, "disk" or None."""

    def __init__(self, folder, victim):
        self.folder, self.victim, self.running = folder, victim, {}
        folder.mkdir(exist_ok=True)

    def run_client(self, arguments):
        """Run the command to its end, replacing a killed worker meanwhile; give its exit code."""
        if not self._is_alive("scheduler"):
            self.stop()
            (self.folder / "scheduler.json").unlink(missing_ok=True)
            self._start("scheduler", _serve_scheduler)
        self._start("client", _run_command, [str(each) for each in arguments])
        client = self.running["client"]
        for _ in range(6000):
            if not self._is_alive("worker") and self._is_alive("scheduler"):
                self._start("worker", _serve_worker)
            client.join(0.05)
            if client.exitcode is not None:
                return client.exitcode
        raise TimeoutError("the command hangs")

    def struck(self):
        return len(list(self.folder.glob("struck-*")))

    def finished_checkpoints(self):
        return (self.folder / "finished").read_text().split()

    def stop(self):
        for process in self.running.values():
            process.kill()
            process.join()

    def _is_alive(self, role):
        return role in self.running and self.running[role].is_alive()

    def _start(self, role, target, *arguments):
        self.running[role] = _context.Process(
            target=_child, args=(self.folder, role, self.victim, target, arguments)
        )
        with patch.object(
            forkserver, "connect_to_new_process", _fork_server.connect_to_new_process
        ):
            self.running[role].start()


def _child(folder, role, victim, target, arguments):
    (folder / f"{role}.pid").write_text(str(os.getpid()))
    os.dup2(os.open(folder / f"{role}.log", os.O_WRONLY | os.O_CREAT | os.O_APPEND), 2)
    reading._TASK_FILES, building._CHUNK_POINTS = 6, 1  # Several blocks, even of a small study.
    staged, write = LocalFiles._staged, LocalFiles.write

    def staged_with_faults(self, path):
        for number, (pattern, nth) in enumerate(POINTS if victim else ()):
            if re.match(pattern, path) and _count(folder / f"seen-{number}") == nth:
                (folder / f"struck-{number}").touch()
                if victim == "disk":
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), path)
                os.kill(int((folder / f"{victim}.pid").read_text()), signal.SIGKILL)
        return staged(self, path)

    def logged_write(self, path, data):
        write(self, path, data)
        if re.fullmatch(r"results/\w+/\w+/zarr.json", path):
            with (folder / "finished").open("a") as log:
                print(path, file=log)

    LocalFiles._staged, LocalFiles.write = staged_with_faults, logged_write
    target(folder, *arguments)


def _count(tally: Path):
    with tally.open("a") as marks:
        marks.write(".")
        return marks.tell()


def _serve_scheduler(folder):
    file = str(folder / "scheduler.json")
    _serve(
        Scheduler,
        port=0,
        dashboard_address="127.0.0.1:0",
        dashboard=False,
        scheduler_file=file,
        allowed_failures=10,
    )


def _serve_worker(folder):
    _serve(Worker, _address(folder), nthreads=1, dashboard_address="127.0.0.1:0")


def _serve(kind, *arguments, **options):
    async def serve():
        async with kind(*arguments, host="127.0.0.1", **options) as server:
            await server.finished()

    asyncio.run(serve())


def _address(folder):
    for _ in range(1200):
        with suppress(OSError, ValueError):
            return json.loads((folder / "scheduler.json").read_text())["address"]
        time.sleep(0.05)
    raise TimeoutError("the scheduler did not start")


def _run_command(folder, arguments):
    reconnect = Client._reconnect

    async def reconnect_briefly(client):
        client._timeout = 0.2  # A killed scheduler never returns, so waiting for it shows nothing.
        await reconnect(client)

    Client._reconnect = reconnect_briefly
    sys.argv = ["msdask", *arguments, "--no-prefect", "--scheduler", _address(folder)]
    main()
