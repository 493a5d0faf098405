"""Running a piece of work as a Prefect flow, with a task for each of its steps."""

import logging
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import httpx
from distributed import Client
from prefect import Flow, Task
from prefect.cache_policies import NO_CACHE
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.objects import FlowRun, State
from prefect.exceptions import Abort, Pause
from prefect.flow_engine import run_flow_sync
from prefect.logging import get_run_logger
from prefect.states import Cancelled, Completed, Failed, Pending

from msdask.errors import InputError
from msdask_flows.analysis import Step
from msdask_flows.faults import RunCancelled, explain, is_transient
from msdask_flows.orchestration.markdown import printable
from msdask_flows.orchestration.monitor import Monitor

T = TypeVar("T")

RETRY_SECONDS = [2.0, 10.0, 30.0]

logger = logging.getLogger("msdask")


def new_run(api: SyncPrefectClient, flow: str, name: str) -> FlowRun:
    """A run that belongs to no deployment."""
    return api.create_flow_run(Flow(lambda: None, name=flow), name=printable(name), state=Pending())


def run_as_flow(
    api: SyncPrefectClient,
    run: FlowRun,
    work: Callable[[Client, Step], T],
    *,
    workers: Callable[[], Client],
    stopping: threading.Event | None = None,
) -> T:
    """Return or raise what `work` does, and have Prefect record it as the pending `run`."""
    monitor = Monitor(api, run.id, stopping or threading.Event())
    values: list[T] = []
    errors: list[Exception] = []

    def body() -> State:
        try:
            with monitor.attached():
                client = workers()
                values.append(work(client, partial(_as_task, monitor, client)))
        except Exception as error:
            errors.append(error)
            return _ending(error)
        return Completed()

    name = api.read_flow(run.flow_id).name
    flow = Flow(body, name=name, persist_result=False, retries=0)
    try:
        run_flow_sync(flow, run, parameters={}, return_type="state")
    except (Abort, Pause):  # Cancelled or suspended at a moment that the monitor missed.
        pass
    except httpx.HTTPError as error:
        if not (values or errors):
            raise ConnectionError(f"The Prefect server failed: {error}") from None
        logger.warning("Prefect could not record the end of the run: %s", error)
    if errors:
        raise errors[0]
    if not values:
        raise RunCancelled("Cancelled or suspended in Prefect.")
    return values[0]


def _ending(error: Exception) -> State:
    if isinstance(error, RunCancelled):
        return Cancelled(message=str(error))
    trace = None if isinstance(error, InputError) else error
    get_run_logger().error("%s", message := printable(explain(error)), exc_info=trace)
    return Failed(message=message)


def _as_task(monitor: Monitor, client: Client, name: str, work: Callable[[], T]) -> T:
    # Values go round Prefect, which would search them for futures. The store does the caching.
    values: list[T] = []

    def attempt() -> State:
        try:
            monitor.raise_if_cancelled()
            values.append(work())
        except RunCancelled as error:
            return Cancelled(message=str(error))
        return Completed(message=name)

    def should_retry(task: Any, run: Any, state: State) -> bool:
        error = state.data
        if not (isinstance(error, Exception) and is_transient(error)) or client.status == "closed":
            return False
        logger.warning("The stage '%s' will be tried again. %s", name, explain(error))
        return True

    task = Task(
        attempt,
        name=name,
        task_run_name=name,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(RETRY_SECONDS),
        retry_delay_seconds=RETRY_SECONDS,
        retry_condition_fn=should_retry,
    )
    state = task(return_state=True)
    if not values:
        monitor.raise_if_cancelled()
        state.result()
    return values[0]
