"""What passes between a running flow and the UI: progress and logs out, cancellation in."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from uuid import UUID

import httpx
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import ArtifactCreate, ArtifactUpdate
from prefect.exceptions import MissingContextError, ObjectNotFound
from prefect.logging import get_run_logger

from msdask_flows.faults import RunCancelled, ServiceStopping
from msdask_flows.orchestration.markdown import printable
from msdask_flows.progress import watching

logger = logging.getLogger("msdask")


class Monitor:
    """Talks to the server from a thread of its own, so that a slow server delays no stage."""

    def __init__(self, api: SyncPrefectClient, run: UUID, stopping: threading.Event) -> None:
        self._api, self._run, self._stopping = api, run, stopping
        self._cancelled, self._finished = threading.Event(), threading.Event()
        self._progress: tuple[str, float] | None = None
        self._shown: tuple[str, float] | None = None
        self._artifact: UUID | None = None

    def raise_if_cancelled(self) -> None:
        if self._stopping.is_set():
            raise ServiceStopping("The service was stopped. Finished blocks are kept.")
        if self._cancelled.is_set():
            raise RunCancelled("Cancelled in Prefect. Finished blocks are kept.")

    @contextmanager
    def attached(self) -> Iterator[None]:
        thread = threading.Thread(target=self._keep_in_touch, daemon=True)
        thread.start()
        handler = _ToRunLog()
        logger.addHandler(handler)
        try:
            with watching(self._advance):
                yield
            self._progress = ("Finished", 100.0)
        finally:
            logger.removeHandler(handler)
            self._finished.set()
            thread.join(5)

    def _advance(self, label: str, done: int, total: int) -> None:
        self._progress = (f"{label}: {done} of {total} blocks", 100 * done / total)
        self.raise_if_cancelled()

    def _keep_in_touch(self) -> None:
        finished = False
        while not finished:
            finished = self._finished.wait(1)
            with suppress(httpx.HTTPError):
                self._show_progress()
                if not finished and self._is_cancelled():
                    self._cancelled.set()

    def _is_cancelled(self) -> bool:
        try:
            state = self._api.read_flow_run(self._run).state
        except ObjectNotFound:  # Deleted in the UI.
            return True
        return state is not None and (state.is_cancelling() or state.is_cancelled())

    def _show_progress(self) -> None:
        if (progress := self._progress) is None or progress == self._shown:
            return
        text, percent = progress
        if self._artifact:
            self._api.update_artifact(
                self._artifact, ArtifactUpdate(description=text, data=percent)
            )
        else:
            artifact = ArtifactCreate(
                key="progress",
                type="progress",
                description=text,
                data=percent,
                flow_run_id=self._run,
            )
            self._artifact = self._api.create_artifact(artifact).id
        self._shown = progress


class _ToRunLog(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        with suppress(MissingContextError):  # Logged by a thread that is no part of the run.
            get_run_logger().log(record.levelno, "%s", printable(record.getMessage()))
