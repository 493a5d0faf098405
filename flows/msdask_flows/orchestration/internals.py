"""What msdask needs of Prefect and its public interface does not offer.

No other module imports these parts of Prefect, and they are why its version is capped. Each is
imported where it is used, since a client and a server need different halves of Prefect.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from msdask_flows.web.access import knows

if TYPE_CHECKING:
    from prefect import Flow
    from prefect.client.orchestration import SyncPrefectClient
    from prefect.client.schemas import FlowRun

_FLUSH_SECONDS = 10
_SQLITE_CACHE_KB = 1000


def run_in_this_thread(flow: "Flow[..., Any]", run: "FlowRun", parameters: dict[str, Any]) -> None:
    """Execute a deployment's run. Prefect's runners would start a process, which takes seconds."""
    from prefect.flow_engine import run_flow_sync

    run_flow_sync(flow, run, parameters=parameters, return_type="state")


@contextmanager
def shared_client() -> Iterator["SyncPrefectClient"]:
    """One client for all runs of this thread, instead of one each."""
    from prefect.context import SyncClientContext

    with SyncClientContext.get_or_create() as context:
        yield context.client


@contextmanager
def without_events() -> Iterator[None]:
    """For a server that lasts for one run, where nobody could see them."""
    from prefect.events.clients import NullEventsClient
    from prefect.events.worker import EventsWorker

    EventsWorker.set_client_override(NullEventsClient)
    try:
        yield
    finally:
        EventsWorker.set_client_override(None)


def send_what_is_queued() -> None:
    """Prefect does this when Python exits, by when a server of our own has gone."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    EventsWorker.drain_all(timeout=_FLUSH_SECONDS)
    APILogWorker.drain_all(timeout=_FLUSH_SECONDS)


def server_app() -> Any:
    """Prefect's server as an ASGI application, which `prefect server start` cannot wrap."""
    _keep_sqlite_cache_small()
    from prefect.server.api.server import create_app

    return create_app()


def one_run_app(database: str, password: str) -> Any:
    """Prefect's routes for flows and their runs, which are all that an unwatched run calls.

    The other routes, the UI and the background services are a third of a server's start.
    """
    _leave_out_unused_routes()
    from fastapi import Depends, FastAPI, HTTPException, Request
    from prefect.server.api import flow_runs, flows

    async def ask_for_password(request: Request) -> None:
        if not knows(request.headers, password):
            raise HTTPException(401)

    _create_tables(database)
    app = FastAPI(openapi_url=None, dependencies=[Depends(ask_for_password)])
    for module in (flows, flow_runs):
        app.include_router(module.router, prefix="/api")
    return app


def _keep_sqlite_cache_small() -> None:
    """Prefect lets each connection cache 80 MB, so its memory would grow with its history."""
    from sqlalchemy import Pool, event

    @event.listens_for(Pool, "checkout")  # After Prefect's own settings, which come on connecting.
    def shrink(connection: Any, record: Any, proxy: Any) -> None:
        if "sqlite" in type(connection).__module__ and not record.info.get("is_shrunk"):
            connection.cursor().execute(f"PRAGMA cache_size = -{_SQLITE_CACHE_KB}")
            record.info["is_shrunk"] = True


def _leave_out_unused_routes() -> None:
    from prefect.server.utilities.server import PrefectRouter

    add_route = PrefectRouter.add_api_route

    def add_if_used(router: Any, path: str, *arguments: Any, **options: Any) -> None:
        if router.prefix in ("/flows", "/flow_runs") and (path == "/" or path.startswith("/{id")):
            add_route(router, path, *arguments, **options)

    PrefectRouter.add_api_route = add_if_used  # type: ignore[method-assign, assignment]


def _create_tables(database: str) -> None:
    """A database that lasts for one run needs today's tables, not the migrations to them."""
    from prefect.server.database.orm_models import Base
    from sqlalchemy import URL, create_engine
    from sqlalchemy.schema import CreateIndex, CreateTable

    with create_engine(URL.create("sqlite", database=database)).begin() as connection:
        connection.exec_driver_sql("PRAGMA synchronous = OFF")
        for table in Base.metadata.tables.values():
            connection.execute(CreateTable(table))
            for index in table.indexes:
                if index.unique:  # The others only speed up a long history.
                    connection.execute(CreateIndex(index, if_not_exists=True))
