"""A Prefect server of one's own, on loopback, that ends with the process that started it."""

import os
import secrets
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from msdask.errors import InputError
from msdask_flows.cluster import LOOPBACK

_START_SECONDS = 600
_UNFINISHED = "database-unfinished"

PRIVATE = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "false",
}
# msdask prints its own messages; Prefect's go to the run's log.
_QUIET = {"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL"}
_FOR_ONE_RUN = {
    "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
}
_FOR_A_SERVICE = {
    # Prefect's default would list the next hour's polls as upcoming runs.
    "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "20",
    "PREFECT_SERVER_SERVICES_SCHEDULER_MIN_SCHEDULED_TIME": "PT30S",
    "PREFECT_SERVER_SERVICES_SCHEDULER_MIN_RUNS": "2",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}


@dataclass(frozen=True)
class Server:
    process: subprocess.Popen[bytes]
    port: int
    log: Path

    def wait_until_ready(self) -> None:
        # The socket is listening already, so the request waits there until the server is up.
        connection = HTTPConnection(LOOPBACK, self.port, timeout=_START_SECONDS)
        try:
            connection.request("GET", "/api/health")
            connection.getresponse().read()
        except (OSError, HTTPException):
            log = self.log.read_text(errors="replace")[-2000:]
            raise RuntimeError(f"The Prefect server did not start:\n{log}") from None
        finally:
            connection.close()
        self.log.with_name(_UNFINISHED).unlink(missing_ok=True)


@contextmanager
def prefect_server(home: Path | None = None, port: int = 0) -> Iterator[Server | None]:
    """Start a server without waiting for it, unless PREFECT_API_URL names one.

    With a `home` it has a UI, runs schedules and keeps its history there. Without, its database
    lasts for one run. Prefect reads its settings on import, so this comes before that.
    """
    with ExitStack() as stack:
        stack.enter_context(_environment({**_QUIET, **os.environ, **PRIVATE}))
        if os.environ.get("PREFECT_API_URL"):
            yield None
            return
        folder = home or Path(
            stack.enter_context(tempfile.TemporaryDirectory(prefix="msdask-prefect-"))
        )
        # A service's UI asks for a password only if the user has set one.
        password = os.environ.get("PREFECT_API_AUTH_STRING") if home else secrets.token_hex()
        with _listen(port) as listener:
            _discard_unfinished_database(folder)
            port = listener.getsockname()[1]
            stack.enter_context(_environment(_client_settings(folder, port, password)))
            process = _start(listener, folder, password, lasting=home is not None)
        try:
            yield Server(process, port, folder / "server.log")
        finally:
            if home:
                process.terminate()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(10)
            process.kill()
            process.communicate()


def _discard_unfinished_database(folder: Path) -> None:
    """A first start that was interrupted may have left half of a migration, and no history."""
    if (folder / _UNFINISHED).exists() or not (folder / "prefect.db").exists():
        (folder / _UNFINISHED).touch()
        for file in folder.glob("prefect.db*"):
            file.unlink()


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise InputError(
            f"The Prefect server cannot use port {port}: {os.strerror(error.errno or 0)}. Choose "
            "another with --port, or set PREFECT_API_URL to use a server that is running."
        ) from None


def _client_settings(folder: Path, port: int, password: str | None) -> dict[str, str]:
    direct = ",".join(filter(None, [os.getenv("no_proxy") or os.getenv("NO_PROXY"), LOOPBACK]))
    return {
        "PREFECT_HOME": str(folder),
        "PREFECT_API_URL": f"http://{LOOPBACK}:{port}/api",
        "PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED": "false",
        "no_proxy": direct,
        **({"PREFECT_API_AUTH_STRING": password} if password else {}),
    }


def _start(
    listener: socket.socket, folder: Path, password: str | None, *, lasting: bool
) -> subprocess.Popen[bytes]:
    port = listener.getsockname()[1]
    # Never a database that the user's environment names: another server may be using it.
    database = f"sqlite+aiosqlite:///{folder / 'prefect.db'}"
    environment = {
        "PREFECT_SERVER_UI_API_URL": "/api",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(folder / "ui"),
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": f"http://{LOOPBACK}:{port}",
        **(_FOR_A_SERVICE if lasting else _FOR_ONE_RUN),
        **os.environ,
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": database,
        "PREFECT_API_DATABASE_CONNECTION_URL": database,
        **({"PREFECT_SERVER_API_AUTH_STRING": password} if password else {}),
    }
    arguments = [str(listener.fileno()), *([] if lasting else [str(folder)])]
    with (folder / "server.log").open("wb") as log:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "msdask_flows.orchestration.server_process", *arguments],
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            env=environment,
            pass_fds=[listener.fileno()],
            start_new_session=True,  # Ctrl-C must not end it before the run has reported its end.
        )


@contextmanager
def _environment(values: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
