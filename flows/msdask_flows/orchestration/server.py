"""A Prefect server of one's own, on loopback, that ends with the process that started it."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException
from pathlib import Path

LOOPBACK = "127.0.0.1"
_START_SECONDS = 300

PRIVATE = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "false",
}


@dataclass(frozen=True)
class Server:
    process: subprocess.Popen[bytes]
    port: int
    log: Path

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while self.process.poll() is None and time.monotonic() < deadline:
            connection = HTTPConnection(LOOPBACK, self.port, timeout=5)
            with suppress(OSError, HTTPException):
                connection.request("GET", "/api/health")
                if connection.getresponse().status == 200:
                    return
            connection.close()
            time.sleep(0.1)
        raise RuntimeError(f"The Prefect server did not start:\n{self.log.read_text()[-2000:]}")


@contextmanager
def prefect_server() -> Iterator[Server | None]:
    """Start a server without waiting for it, unless PREFECT_API_URL names one.

    Prefect reads its settings on import, so this comes before that.
    """
    os.environ.update(PRIVATE)
    if os.environ.get("PREFECT_API_URL"):
        yield None
        return
    with tempfile.TemporaryDirectory(prefix="msdask-prefect-") as home:
        with socket.create_server((LOOPBACK, 0)) as probe:
            port = probe.getsockname()[1]
        os.environ["PREFECT_HOME"] = home
        os.environ["PREFECT_API_URL"] = f"http://{LOOPBACK}:{port}/api"
        log = Path(home) / "server.log"
        with log.open("wb") as output:
            process = subprocess.Popen(
                [sys.executable, "-m", "msdask_flows.orchestration.server_process", str(port)],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        try:
            yield Server(process, port, log)
        finally:
            process.kill()
            process.communicate()
            del os.environ["PREFECT_API_URL"]
