"""The page's checks and password, in front of the web server that every Dask scheduler has."""

from functools import partial
from typing import Any

import dask
from distributed.scheduler import DEFAULT_EXTENSIONS, Scheduler
from tornado.httputil import HTTPServerRequest
from tornado.web import RequestHandler

from msdask_flows.orchestration.profiles import configured_server
from msdask_flows.web.access import CHALLENGE, PASSWORD_WANTED, knows, refusal


def guarding_extensions(*, has_dashboard: bool) -> dict[str, Any]:
    """A scheduler's `extensions`. Unlike plugins, they are in place before its first request."""
    password = configured_server().password if has_dashboard else None
    extensions: dict[str, Any] = dict(DEFAULT_EXTENSIONS)
    if not dask.config.get("distributed.scheduler.work-stealing"):
        del extensions["stealing"]
    return extensions | {"guard": partial(_Guard, has_dashboard, password)}


class _Guard:
    def __init__(self, has_dashboard: bool, password: str | None, scheduler: Scheduler) -> None:
        self._has_dashboard, self._password = has_dashboard, password
        self._app: Any = scheduler.http_application
        self._find_handler, self._app.find_handler = self._app.find_handler, self._route

    def _route(self, request: HTTPServerRequest, **options: Any) -> Any:
        if not self._has_dashboard:  # Dask would still show its logs and tasks.
            return self._refuse(request, 404, "Set cluster.dashboard_port for a dashboard.")
        if cause := refusal(request.method, request.headers, None):
            return self._refuse(request, 403, cause)
        if self._password and not knows(request.headers, self._password):
            return self._refuse(request, 401, PASSWORD_WANTED)
        return self._find_handler(request, **options)

    def _refuse(self, request: HTTPServerRequest, status: int, text: str) -> Any:
        return self._app.get_handler_delegate(request, _Refusal, {"status": status, "text": text})


class _Refusal(RequestHandler):
    def initialize(self, status: int, text: str) -> None:
        self.set_status(status)
        self.set_header("content-type", "text/plain; charset=utf-8")
        for name, value in CHALLENGE.items() if status == 401 else ():
            self.set_header(name, value)
        self.write(f"{text}\n")

    def prepare(self) -> None:
        self.finish()
