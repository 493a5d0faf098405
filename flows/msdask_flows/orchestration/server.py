"""A Prefect server of one's own, which ends with the process that started it."""

import json
import os
import secrets
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Any

from msdask.errors import InputError
from msdask_flows.cluster import LOOPBACK
from msdask_flows.jobs.running import environment
from msdask_flows.local_disk import scratch_place
from msdask_flows.orchestration import NO_ANALYTICS
from msdask_flows.orchestration.profiles import configured_server, profiles_file
from msdask_flows.orchestration.server_process import Role

_START_SECONDS = 600
_UNFINISHED = "database-unfinished"

PRIVATE = {
    **NO_ANALYTICS,
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "false",
}
# msdask prints its own messages; Prefect's go to the run's log.
_QUIET = {"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL"}
# Nobody can look into a server that lasts for one run, so it records no more than it must.
_FOR_ONE_RUN = {
    "PY_KEY_VALUE_DISABLE_BEARTYPE": "true",  # A library of Prefect's checks its own types.
    "PREFECT_LOGGING_TO_API_ENABLED": "false",
    "PREFECT_CLIENT_CSRF_SUPPORT_ENABLED": "false",
}
_FOR_A_SERVICE = {
    # Prefect's default would list the next hour's polls as upcoming runs.
    "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "20",
    "PREFECT_SERVER_SERVICES_SCHEDULER_MIN_SCHEDULED_TIME": "PT30S",
    "PREFECT_SERVER_SERVICES_SCHEDULER_MIN_RUNS": "2",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}
# Ctrl-C must not end the server before the run has reported its end.
if sys.platform == "win32":
    _OUT_OF_REACH: dict[str, Any] = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
else:
    _OUT_OF_REACH: dict[str, Any] = {"start_new_session": True}


class PortInUse(InputError):
    """The server cannot listen where it was asked to."""


class Server:
    """A process that listens as soon as it is started, and answers once it is ready."""

    def __init__(self, role: Role, folder: Path, variables: Mapping[str, str]) -> None:
        self.role, self.log, self._variables = role, folder / "server.log", variables
        self.log.write_bytes(b"")
        self.start()

    @property
    def url(self) -> str:
        return self.role.url or f"http://{LOOPBACK}:{self.role.port}"

    def start(self) -> None:
        """Also once more, on the same port, after it has ended."""
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "msdask_flows.orchestration.server_process"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                bufsize=0,
                env=self._variables,
                **_OUT_OF_REACH,
            )
        assert self.process.stdin and self.process.stdout
        with self.process.stdout as output, suppress(OSError):
            self.process.stdin.write(json.dumps(self.role).encode() + b"\n")
            if answer := output.readline().decode(errors="replace").strip():
                if not answer.isdigit():
                    self.stop()
                    raise PortInUse(
                        f"The Prefect server cannot use port {self.role.port}: {answer}. Choose "
                        "another with --port, or set PREFECT_API_URL to use a server that is "
                        "running."
                    )
                self.role = self.role._replace(port=int(answer))

    def wait_until_ready(self) -> None:
        # The socket is listening already, so the request waits there until the server is up.
        connection = HTTPConnection(LOOPBACK, self.role.port, timeout=_START_SECONDS)
        try:
            connection.request("GET", "/api/health")
            connection.getresponse().read()
        except (OSError, HTTPException):
            log = self.log.read_text(errors="replace")[-2000:]
            raise RuntimeError(f"The Prefect server did not start:\n{log}") from None
        finally:
            connection.close()
        if self.role.has_prefect:
            self.log.with_name(_UNFINISHED).unlink(missing_ok=True)

    def stop(self) -> None:
        """Closing its input asks it to end, also on Windows, which has no signal for that."""
        if self.role.scratch:
            self.process.kill()
        if self.process.stdin:
            self.process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(10)
        self.process.kill()
        self.process.wait()


@contextmanager
def prefect_server() -> Iterator[Server | None]:
    """Start a server for one run without waiting for it, unless Prefect's settings name one.

    Prefect reads its settings on import, so this comes before that.
    """
    with environment({**_QUIET, **os.environ, **PRIVATE}), ExitStack() as stack:
        if configured_server().url:
            yield None
            return
        scratch = stack.enter_context(
            tempfile.TemporaryDirectory(
                prefix="msdask-prefect-", dir=scratch_place(), ignore_cleanup_errors=True
            )
        )
        role = Role(LOOPBACK, 0, secrets.token_hex(), scratch=scratch)
        stack.enter_context(environment(_FOR_ONE_RUN))
        yield stack.enter_context(_own_prefect(role, Path(scratch)))


@contextmanager
def lasting_server(home: Path, role: Role, page_port: int) -> Iterator[Server]:
    """Start Prefect with its UI, schedules and history, and the page beside it.

    If Prefect's settings name a server, there is only the page: on `page_port` if that is free.
    """
    with environment({**_QUIET, **os.environ, **PRIVATE}), ExitStack() as stack:
        configured = configured_server()
        role = role._replace(password=configured.password)
        if role.host != LOOPBACK and not role.password:
            raise InputError(
                f"service.host = {role.host} opens the service to the network. Give it a password "
                "first: PREFECT_API_AUTH_STRING=user:password."
            )
        if not configured.url:
            yield stack.enter_context(_own_prefect(role, home))
            return
        role = role._replace(has_prefect=False, port=page_port)
        try:
            server = Server(role, home, dict(os.environ))
        except PortInUse:
            server = Server(role._replace(port=0), home, dict(os.environ))
        stack.callback(server.stop)
        yield server


@contextmanager
def _own_prefect(role: Role, folder: Path) -> Iterator[Server]:
    _discard_unfinished_database(folder)
    shared = {"PREFECT_HOME": str(folder), "PREFECT_PROFILES_PATH": str(profiles_file())}
    server = Server(role, folder, {**_server_settings(role, folder), **shared})
    try:
        with environment(shared | _client_settings(server)):
            yield server
    finally:
        server.stop()


def _discard_unfinished_database(folder: Path) -> None:
    """A first start that was interrupted may have left half of a migration, and no history."""
    if (folder / _UNFINISHED).exists() or not (folder / "prefect.db").exists():
        (folder / _UNFINISHED).touch()
        for file in folder.glob("prefect.db*"):
            file.unlink()


def _client_settings(server: Server) -> dict[str, str]:
    direct = ",".join(filter(None, [os.getenv("no_proxy") or os.getenv("NO_PROXY"), LOOPBACK]))
    return {
        "PREFECT_API_URL": f"http://{LOOPBACK}:{server.role.port}/api",
        "PREFECT_UI_URL": server.url,
        "PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED": "false",
        "no_proxy": direct,
        **({"PREFECT_API_AUTH_STRING": server.role.password} if server.role.password else {}),
    }


def _server_settings(role: Role, folder: Path) -> dict[str, str]:
    # Never a database that the user's settings name: another server may be using it.
    database = f"sqlite+aiosqlite:///{(folder / 'prefect.db').as_posix()}"
    return {
        "PREFECT_SERVER_UI_API_URL": "/api",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(folder / "ui"),
        **({} if role.scratch else _FOR_A_SERVICE),
        **os.environ,
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": database,
        "PREFECT_API_DATABASE_CONNECTION_URL": database,
        **({"PREFECT_SERVER_API_AUTH_STRING": role.password} if role.password else {}),
    }
