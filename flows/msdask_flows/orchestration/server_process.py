"""The process behind a `Server`.

It reads its `Role` as a line of JSON, answers with its port or why it has none, and serves until
its input is closed, which happens however its parent ends.
"""

import gc
import json
import os
import shutil
import socket
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, NamedTuple

from msdask_flows.web import PAGE_PATH

_GRACE_SECONDS = 8


class Role(NamedTuple):
    host: str
    port: int
    password: str | None
    has_prefect: bool = True
    scratch: str | None = None
    """The folder of a server that lasts for one run."""
    store: str | None = None
    out: str | None = None
    """With `store`, the results that the page shows."""
    url: str | None = None
    """Where a reverse proxy offers this server."""


def _application(role: Role) -> Any:
    from msdask_flows.orchestration.busy_database import repeating_when_busy
    from msdask_flows.orchestration.internals import one_run_app, server_app
    from msdask_flows.web.guard import guarded

    if role.scratch and role.password:
        return guarded(one_run_app(str(Path(role.scratch, "prefect.db")), role.password))
    prefect, page = repeating_when_busy(server_app()) if role.has_prefect else None, None
    if role.store and role.out:
        from msdask_flows.web.page import page_app

        page = page_app(role.store, Path(role.out), role.password)

    async def serve(scope: Any, receive: Any, send: Any) -> None:
        is_for_page = f"{scope.get('path')}/".startswith(f"{PAGE_PATH}/")
        app: Any = page if page and (is_for_page or not prefect) else prefect
        await app(scope, receive, send)

    return guarded(serve, role.url)


def _end_with_parent(pipe: IO[bytes], role: Role, stoppers: list[Callable[[], None]]) -> None:
    pipe.read()
    if role.scratch:
        shutil.rmtree(role.scratch, ignore_errors=True)
    elif stoppers:  # A history that lasts is worth closing in order.
        stoppers[0]()
        time.sleep(_GRACE_SECONDS)
    os._exit(0)


def main() -> None:
    # On Windows, loading a library hangs while another thread reads the standard input.
    pipe = os.fdopen(os.dup(0), "rb", buffering=0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    role = Role(*json.loads(pipe.readline()))
    try:
        listener = socket.create_server((role.host, role.port))
    except OSError as error:
        print(str(error.strerror).partition(" (")[0], flush=True)
        return
    print(listener.getsockname()[1], flush=True)
    os.dup2(2, 1)  # Nobody reads on, so whatever is printed goes to the log.
    stoppers: list[Callable[[], None]] = []
    threading.Thread(target=_end_with_parent, args=[pipe, role, stoppers], daemon=True).start()
    gc.disable()  # Starting up makes millions of objects and no garbage.
    import uvicorn

    config = uvicorn.Config(_application(role), log_level="warning", timeout_graceful_shutdown=2)
    gc.freeze()
    gc.enable()
    server = uvicorn.Server(config)
    stoppers.append(lambda: setattr(server, "should_exit", True))
    server.run([listener])
    os._exit(0)


if __name__ == "__main__":
    main()
