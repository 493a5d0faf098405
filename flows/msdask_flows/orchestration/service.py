"""The service's loop: it executes its deployments' runs, one at a time, in this process.

Prefect's own runner starts a process for each run, which costs seconds even for an empty poll.
Runs could not overlap in any case, since a store has one writer.
"""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from itertools import count
from math import inf
from uuid import UUID

import httpx
from distributed import Client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.exceptions import ObjectNotFound
from prefect.states import Crashed, Pending

from msdask_flows.analysis import Step
from msdask_flows.faults import RunCancelled, explain, pause_after
from msdask_flows.inbox.intake import forget, is_wanted
from msdask_flows.inbox.watch import Arrival, Inbox
from msdask_flows.orchestration.deployments import ANALYSIS, INBOX, parse_request, register
from msdask_flows.orchestration.markdown import printable
from msdask_flows.orchestration.runs import run_as_flow
from msdask_flows.orchestration.service_flows import STANDING, take_batch, update_analysis
from msdask_flows.orchestration.study_flow import analysis_title
from msdask_flows.site import Site
from msdask_storage.state import ONE_OFF

Work = Callable[[Client, Step], object]

_TURN_SECONDS = 2
_TURNS_PER_CHECK = 30
_RECOVERY_SECONDS = 10

logger = logging.getLogger("msdask")


class Service:
    def __init__(
        self,
        site: Site,
        api: SyncPrefectClient,
        workers: Callable[[], Client],
        stopping: threading.Event,
    ) -> None:
        self._site, self._api, self._workers, self._stopping = site, api, workers, stopping
        self._inbox = Inbox(site.inbox, site.settings.service)
        self._analysed: tuple[int, bool] | None = None
        self._analyse_from = self._analysis_pause = 0.0
        self._register()

    def _register(self) -> None:
        self._deployments = register(self._api, self._site.name, self._site.settings.service)
        self._flows = {id_: flow for flow, id_ in self._deployments.items()}

    def run(self) -> None:
        """Work until told to stop. No fault of a run, the server or the store ends this."""
        poll, last_fault, turns = True, "", count()
        while not self._stopping.is_set():
            try:
                if poll or next(turns) % _TURNS_PER_CHECK == 0:
                    self._restore_deployments()
                if poll:  # Just started, or back from a fault.
                    self._close_abandoned_runs()
                self._turn(poll)
                poll, last_fault = False, ""
            except Exception as error:
                if explain(error) != last_fault:
                    logger.error("%s (The service keeps trying.)", last_fault := explain(error))
                poll = True
            self._stopping.wait(_RECOVERY_SECONDS if poll else _TURN_SECONDS)
        with suppress(httpx.HTTPError, ValueError):  # Or polls would pile up as late runs.
            for deployment in self._flows:
                self._api.pause_deployment(deployment)

    def _restore_deployments(self) -> None:
        """They may have been deleted in the UI, or lost with the server's database."""
        try:
            for deployment in self._flows:
                self._api.read_deployment(deployment)
        except ObjectNotFound:
            self._register()

    def _close_abandoned_runs(self) -> None:
        unfinished = {
            "deployment_id": {"any_": list(self._flows)},
            "state": {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}},
        }
        for run in self._api.read_flow_runs(
            flow_run_filter=FlowRunFilter.model_validate(unfinished)
        ):
            message = "The service lost track of this run. Finished blocks are kept."
            self._api.set_flow_run_state(run.id, Crashed(message=message), force=True)

    def _turn(self, poll: bool) -> None:
        due = self._api.get_scheduled_flow_runs_for_deployments(
            list(self._flows), scheduled_before=datetime.now(UTC)
        )
        wanted: dict[UUID | None, tuple[str, UUID]] = {}
        for run in due:
            flow = self._flows[run.deployment_id] if run.deployment_id else ""
            # A timed poll leaves no run of its own, and missed runs are made up for once.
            if run.auto_scheduled and (flow == INBOX or run.deployment_id in wanted):
                poll |= flow == INBOX
                with suppress(ObjectNotFound):
                    self._api.delete_flow_run(run.id)
            else:
                wanted[run.deployment_id if run.auto_scheduled else run.id] = flow, run.id
        if poll or self._inbox.has_settled():
            self._take_batches()
        if self._should_analyse():
            self._analyse(self._new_run(ANALYSIS))
        for flow, run_id in list(wanted.values())[:1]:  # Batches get their turn in between.
            if not self._stopping.is_set() and (claimed := self._claim(run_id)):
                self._dispatch(flow, claimed)

    def _new_run(self, flow: str) -> FlowRun:
        return self._api.create_flow_run_from_deployment(self._deployments[flow], state=Pending())

    def _claim(self, run_id: UUID) -> FlowRun | None:
        with suppress(ObjectNotFound):
            state = self._api.read_flow_run(run_id).state
            if not (state and state.is_scheduled()):
                return None
            if self._api.set_flow_run_state(run_id, Pending()).status.value == "ACCEPT":
                return self._api.read_flow_run(run_id)
        return None

    def _dispatch(self, flow: str, run: FlowRun) -> None:
        if flow == INBOX:
            if run.name in self._site.store.ledger.state().batches:  # The UI's Retry button.
                forget(self._site.store, run.name)
            self._execute(run, "Look through the inbox", self._look_through)
            self._take_batches()
        elif flow == ANALYSIS:
            self._analyse(run)
        else:
            self._execute(run, flow.removeprefix("msdask-"), partial(self._answer, flow, run))

    def _arrivals(self, *, thorough: bool = False) -> list[Arrival]:
        arrivals = []
        for arrival in self._inbox.poll(self._site.store.ledger.state().batches, thorough=thorough):
            if is_wanted(arrival, self._site.settings):
                arrivals.append(arrival)
            else:
                self._inbox.pass_over(arrival.delivery.name)
                logger.info("%s is no batch, nor the sheet of one here.", arrival.delivery.name)
        # Sheets for the whole cohort go last, after the spectra they may describe.
        return sorted(arrivals, key=lambda each: each.delivery.is_table)

    def _look_through(self, client: Client, step: Step) -> None:
        arrivals = self._arrivals(thorough=True)
        logger.info("%d complete batch(es) to take. Others may be settling.", len(arrivals))

    def _take_batches(self) -> None:
        for arrival in self._arrivals():
            if not self._stopping.is_set() and arrival.is_unchanged():
                name, work = arrival.delivery.name, partial(take_batch, self._site, arrival)
                fault = self._execute(self._new_run(INBOX), name, work)
                if fault and arrival.is_unchanged():
                    self._inbox.postpone(name, fault)

    def _should_analyse(self) -> bool:
        if self._site.settings.service.analysis_cron or self._stopping.is_set():
            return False
        state = self._site.store.ledger.state()
        # `msdask check --repair` drops an analysis, and leaves the cohort's version as it is.
        is_new = (state.version, STANDING in state.analyses) != self._analysed
        is_due = is_new or time.monotonic() >= self._analyse_from
        # An interrupted batch is classified before the classifier learns from it.
        return is_due and bool(state.entries) and not self._inbox.is_resuming

    def _analyse(self, run: FlowRun) -> None:
        site, version = self._site, self._site.store.ledger.state().version
        work = partial(update_analysis, site.store, site.settings, STANDING, site.out)
        fault = self._execute(run, analysis_title(site.settings), work)
        self._analysed = version, STANDING in site.store.ledger.state().analyses
        self._analysis_pause = pause_after(fault, self._analysis_pause) if fault else 0
        self._analyse_from = time.monotonic() + (self._analysis_pause or inf)

    def _answer(self, flow: str, run: FlowRun, client: Client, step: Step) -> None:
        site, request = self._site, parse_request(flow, run.parameters)
        settings = request.settings(site.settings)
        self._rename(run, f"{request.name}: {analysis_title(settings)}")
        name = ONE_OFF + request.name
        update_analysis(site.store, settings, name, site.out / name, client, step)

    def _rename(self, run: FlowRun, name: str) -> None:
        run.name = printable(name)
        self._api.set_flow_run_name(run.id, run.name)

    def _execute(self, run: FlowRun, name: str, work: Work) -> Exception | None:
        """Run the work as this run, and return the fault that ended it, if any."""
        self._rename(run, name)
        logger.info("Started: %s", run.name)
        try:
            run_as_flow(self._api, run, work, workers=self._workers, stopping=self._stopping)
        except Exception as error:
            outcome = "Cancelled" if isinstance(error, RunCancelled) else "Failed"
            logger.error("%s: %s. %s", outcome, run.name, explain(error))
            return error
        logger.info("Finished: %s", run.name)
        return None
