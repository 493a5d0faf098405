"""`msdask serve` as a process: what it starts, what it prints, and how it stops."""

import gc
import logging
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from msdask.errors import InputError
from msdask_flows.local_disk import lasting_home
from msdask_flows.memory import keep_no_large_blocks
from msdask_flows.orchestration.server import Server, lasting_server
from msdask_flows.orchestration.server_process import Role
from msdask_flows.outputs import prepare_folder
from msdask_flows.site import Site, Workers
from msdask_flows.web import PAGE_PATH

_GRACE_SECONDS = 15
_RESTART_SECONDS = 10
_PAGE_PORT = 4201

logger = logging.getLogger("msdask")


def run_service(site: Site) -> None:
    _log_to_terminal()
    keep_no_large_blocks()
    # A shell's `&` has SIGINT ignored. On Windows, service managers send Ctrl-Break.
    for name in ("SIGINT", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.default_int_handler)
    with suppress(KeyboardInterrupt):  # Stopped while starting, or for the second time.
        _serve(site)
    logger.info("Stopped.")


def _serve(site: Site) -> None:
    with ExitStack() as stack:
        server = stack.enter_context(_server(site))
        logger.info("Starting Prefect and the workers.")
        from prefect.settings import get_current_settings

        from msdask_flows.orchestration.connection import prefect_api
        from msdask_flows.orchestration.deployments import schedules
        from msdask_flows.orchestration.service import Service

        schedules(site.settings.service)  # Refuses a wrong cron expression before the long wait.
        workers = Workers(site)
        stack.callback(workers.close)
        dashboard = workers.connect().dashboard_link
        server.wait_until_ready()
        api = stack.enter_context(prefect_api(is_own=server.role.has_prefect))
        stopping, page = threading.Event(), f"{server.url}{PAGE_PATH}/"
        service = Service(site, api, workers.connect, stopping, page)
        print(f"Results and batches: {page}")
        print(f"Prefect UI: {get_current_settings().ui_url}")
        print(f"Dask dashboard: {dashboard}")
        print(f"Watching {site.inbox}. Results go to {site.out}. Ctrl-C stops.", flush=True)
        gc.freeze()  # What has been imported stays, and need not be searched for garbage.
        _run_until_signal(service.run, stopping, server)


@contextmanager
def _server(site: Site) -> Iterator[Server]:
    settings = site.settings.service
    url = settings.url and settings.url.rstrip("/")
    role = Role(
        settings.host, settings.port, None, store=site.store.location, out=str(site.out), url=url
    )
    # The default port is left to the Prefect server that the user runs, if there is one.
    is_default = settings.port == type(settings)().port
    with _exclusive(site.out / ".prefect") as wanted:
        if (home := lasting_home(wanted)) != wanted:
            logger.info("%s is on a network disk. Prefect's history is kept in %s.", site.out, home)
        with lasting_server(home, role, _PAGE_PORT if is_default else settings.port) as server:
            yield server


def _run_until_signal(loop: Callable[[], None], stopping: threading.Event, server: Server) -> None:
    """The loop has a thread of its own, so that a signal never lands in the middle of a stage."""
    thread = threading.Thread(target=loop, name="service", daemon=True)
    thread.start()
    try:
        while thread.is_alive():
            if server.process.poll() is not None:
                _restart(server)
            time.sleep(0.2)
    except KeyboardInterrupt:
        logger.info("Stopping.")
        return
    finally:
        stopping.set()
        thread.join(_GRACE_SECONDS)
    sys.exit("Error: The service ended unexpectedly.")


def _restart(server: Server) -> None:
    """Prefect's client keeps trying for about a minute, so a run under way survives this."""
    what = "The Prefect server" if server.role.has_prefect else "The page's server"
    logger.warning("%s ended, and is started again. Its log is %s.", what, server.log)
    try:
        server.stop()
        server.start()
        server.wait_until_ready()
    except (InputError, RuntimeError, OSError) as error:
        logger.error("%s", str(error).partition("\n")[0].rstrip(":"))
        time.sleep(_RESTART_SECONDS)
    else:
        logger.info("%s is back.", what)


@contextmanager
def _exclusive(home: Path) -> Iterator[Path]:
    prepare_folder(home)
    try:
        lock = FileLock(home / "service.lock").acquire(blocking=False)
    except Timeout:
        raise InputError(f"Another service is writing its results to {home.parent}.") from None
    with lock:
        yield home


def _log_to_terminal() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False
