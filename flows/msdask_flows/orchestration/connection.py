"""Reaching the Prefect server, and leaving nothing unsent."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import httpx
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.context import SyncClientContext
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker

from msdask.errors import InputError

_FLUSH_SECONDS = 10


@contextmanager
def prefect_api() -> Iterator[SyncPrefectClient]:
    """The client that this thread's runs share. A server that cannot be used is an InputError."""
    _check_server()
    try:
        with SyncClientContext.get_or_create() as context:
            yield context.client
    finally:
        EventsWorker.drain_all(timeout=_FLUSH_SECONDS)
        APILogWorker.drain_all(timeout=_FLUSH_SECONDS)


def _check_server() -> None:
    with get_client(sync_client=True) as api:
        try:
            api.count_flow_runs()
            return
        except httpx.HTTPStatusError as error:
            code = error.response.status_code
            cause = (
                "it refused the credentials. Set PREFECT_API_AUTH_STRING to its user:password"
                if code in (401, 403)
                else f"it answered {code}. The address of a Prefect API ends in /api"
            )
        except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
            cause = (str(error) or type(error).__name__).rstrip(".")
        address = re.sub(r"//[^/]*@", "//", str(api.api_url))
    raise InputError(
        f"Cannot use the Prefect server at {address} (PREFECT_API_URL): {cause}. "
        "Without PREFECT_API_URL, msdask starts a server of its own."
    )
