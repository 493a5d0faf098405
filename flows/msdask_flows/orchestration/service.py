"""The service's loop: it executes its deployments' runs, one at a time, in this process.

Prefect's own runner starts a process for each run, which costs seconds even for an empty poll.
Runs could not overlap in any case, since a store has one writer.
"""

import logging
import threading
import time
from collections.abc import Callable
from contextvars import Context, copy_context
from functools import partial
from math import inf
from typing import Any

from distributed import Client
from prefect import Flow
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas import FlowRun

from msdask.settings import Settings
from msdask_flows.analysis import Step
from msdask_flows.faults import RunCancelled, explain, pause_after
from msdask_flows.inbox.intake import forget, is_wanted
from msdask_flows.inbox.watch import Arrival, Inbox
from msdask_flows.jobs.running import Runnable
from msdask_flows.memory import release_memory
from msdask_flows.notices import note_waiting
from msdask_flows.orchestration.deployments import ANALYSIS, INBOX, parse_request
from msdask_flows.orchestration.flows import analyze_cohort, ingest_batch
from msdask_flows.orchestration.inbox_jobs import InboxJob, take_batch
from msdask_flows.orchestration.pausing import Aside, PausingJob
from msdask_flows.orchestration.run_queue import RunQueue
from msdask_flows.orchestration.runs import Prepared, analysis_title, rename, run_prepared
from msdask_flows.site import Site
from msdask_flows.study import Outcome
from msdask_flows.web.contents import STANDING
from msdask_storage.pruning import prune_store
from msdask_storage.state import ONE_OFF

_TURN_SECONDS = 1
_RECOVERY_SECONDS = 10

logger = logging.getLogger("msdask")


class Service:
    def __init__(
        self,
        site: Site,
        api: SyncPrefectClient,
        workers: Callable[[], Client],
        stopping: threading.Event,
        page: str,
    ) -> None:
        self._site, self._api, self._workers, self._stopping = site, api, workers, stopping
        self._page = page
        self._inbox = Inbox(site.inbox, site.settings.service)
        self._queue = RunQueue(api, site.name, site.settings.service)
        self._analysed: tuple[int, bool] | None = None
        self._analyse_from = self._analysis_pause = self._retire_from = 0.0
        self._taken: set[str] = set()
        self._pruned = self._milestone()
        self._outside_any_run: Context = copy_context()

    def run(self) -> None:
        """Work until told to stop. No fault of a run, the server or the store ends this."""
        afresh, last_fault = True, ""
        with self._queue.watched(self._stopping):
            while not self._stopping.is_set():
                try:
                    self._turn(afresh)
                    afresh, last_fault = False, ""
                except Exception as error:
                    if explain(error) != last_fault:
                        logger.error("%s (The service keeps trying.)", last_fault := explain(error))
                    afresh = True
                self._stopping.wait(_RECOVERY_SECONDS if afresh else _TURN_SECONDS)

    def _turn(self, afresh: bool) -> None:
        if afresh:  # Just started, or back from a fault.
            self._queue.close_abandoned_runs()
        if self._is_time_to_poll() or afresh:
            self._take_batches(self._arrivals())
        self._analyse_if_due()
        self._tidy()
        if not self._stopping.is_set() and (claimed := self._queue.claim()):
            self._dispatch(*claimed)

    def _dispatch(self, flow: str, run: FlowRun) -> None:
        if flow == INBOX:
            if run.name in self._site.store.ledger.state().batches:  # The UI's Retry button.
                forget(self._site.store, run.name)
            self._run_inbox_job(run, "Look through the inbox", self._look_through)
            self._take_batches(self._arrivals())
        elif flow == ANALYSIS:
            self._analyse(run)
        else:
            self._run_analysis(run, flow.removeprefix("msdask-"), partial(self._request, flow, run))

    def _tidy(self) -> None:
        """Until the next milestone, an interrupted run keeps its blocks and can be resumed."""
        if self._stopping.is_set():
            return
        if (milestone := self._milestone()) != self._pruned:
            self._pruned = milestone
            prune_store(self._site.store, spare_readers=True)
        if time.monotonic() >= self._retire_from:
            hours = min(1, 24 * self._site.settings.service.keep_days)
            self._retire_from = time.monotonic() + 3600 * hours
            self._queue.retire_old_runs()

    def _milestone(self) -> tuple[int, str | None]:
        state = self._site.store.ledger.state()
        return state.version, state.analyses.get(STANDING, {}).get("key")

    def _is_time_to_poll(self) -> bool:
        return self._queue.take_poll() or self._inbox.has_settled()

    def _arrivals(self, *, thorough: bool = False) -> list[Arrival]:
        arrivals = []
        for arrival in self._inbox.poll(self._site.store.ledger.state().batches, thorough=thorough):
            if is_wanted(arrival, self._site.settings):
                arrivals.append(arrival)
            else:
                self._inbox.pass_over(arrival.delivery.name)
                logger.info("%s is no batch, nor the sheet of one here.", arrival.delivery.name)
        self._taken.clear()
        self._note_waiting()
        # Sheets for the whole cohort go last, after the spectra they may describe.
        return sorted(arrivals, key=lambda each: each.delivery.is_table)

    def _note_waiting(self) -> None:
        pending = self._inbox.pending()
        note_waiting(self._site.store, [each for each in pending if each[0] not in self._taken])

    def _look_through(self, client: Client, step: Step) -> None:
        arrivals = self._arrivals(thorough=True)
        logger.info("%d complete batch(es) to take. Others may be settling.", len(arrivals))

    def _take_batches(self, arrivals: list[Arrival]) -> None:
        for arrival in arrivals:
            if self._stopping.is_set() or self._queue.is_paused(INBOX):
                return
            if arrival.is_unchanged():
                name, work = arrival.delivery.name, partial(take_batch, self._site, arrival)
                fault = self._run_inbox_job(self._queue.new_run(INBOX), name, work)
                if fault and arrival.is_unchanged():
                    self._inbox.postpone(name, fault)
                elif not fault:
                    self._taken.add(name)
                self._note_waiting()

    def _let_batches_in(self, aside: Aside, *, then_analyse: bool) -> None:
        """Called between the blocks of a long analysis, which no fault of a batch may end."""
        if not self._is_time_to_poll():
            return
        try:
            with aside():
                has_changed = self._outside_any_run.copy().run(self._catch_up, then_analyse)
        except Exception as error:
            logger.warning("The inbox has to wait. %s", explain(error))
        else:
            if has_changed:
                logger.info("A batch came in. This analysis goes on with the cohort as it was.")

    def _catch_up(self, then_analyse: bool) -> bool:
        before = self._site.store.ledger.state().version
        self._take_batches(self._arrivals())
        if then_analyse:
            self._analyse_if_due()
        return self._site.store.ledger.state().version != before

    def _analyse_if_due(self) -> None:
        if self._site.settings.service.analysis_cron or self._stopping.is_set():
            return
        state = self._site.store.ledger.state()
        # `msdask check --repair` drops an analysis, and leaves the cohort's version as it is.
        is_new = (state.version, STANDING in state.analyses) != self._analysed
        is_due = is_new or time.monotonic() >= self._analyse_from
        # An interrupted batch is classified before the classifier learns from it.
        is_possible = bool(state.entries) and not self._inbox.is_resuming
        if is_due and is_possible and not self._queue.is_paused(ANALYSIS):
            self._analyse(self._queue.new_run(ANALYSIS))

    def _analyse(self, run: FlowRun) -> None:
        site, version = self._site, self._site.store.ledger.state().version
        job = partial(self._analysis_job, site.settings, STANDING)
        fault = self._run_analysis(run, analysis_title(site.settings), job)
        self._analysed = version, STANDING in site.store.ledger.state().analyses
        if isinstance(fault, RunCancelled):
            self._pruned = self._milestone()
        self._analysis_pause = pause_after(fault, self._analysis_pause) if fault else 0
        self._analyse_from = time.monotonic() + (self._analysis_pause or inf)

    def _request(self, flow: str, run: FlowRun) -> PausingJob:
        request = parse_request(flow, run.parameters)
        settings = request.settings(self._site.settings)
        rename(self._api, run, f"{request.name}: {analysis_title(settings)}")
        return self._analysis_job(settings, ONE_OFF + request.name)

    def _analysis_job(self, settings: Settings, name: str) -> PausingJob:
        out = self._site.out if name == STANDING else self._site.out / name
        let_in = partial(self._let_batches_in, then_analyse=name != STANDING)
        return PausingJob(self._site.store, settings, out=out, name=name, between_blocks=let_in)

    def _run_analysis(
        self, run: FlowRun, name: str, job: Callable[[], PausingJob]
    ) -> Exception | None:
        return self._execute(analyze_cohort, run, name, job, out=self._site.out)

    def _run_inbox_job(
        self, run: FlowRun, name: str, work: Callable[[Client, Step], None]
    ) -> Exception | None:
        job = partial(InboxJob, self._site.store, self._site.settings, work)
        return self._execute(ingest_batch, run, name, job, inputs=[self._site.inbox])

    def _execute(
        self,
        flow: Flow[..., Any],
        run: FlowRun,
        name: str,
        job: Callable[[], Runnable[Any]],
        **parameters: Any,
    ) -> Exception | None:
        """Do the job as this run, and return the fault that ended it, if any."""
        rename(self._api, run, name)
        logger.info("Started: %s", run.name)
        parameters["store"] = self._site.store.location
        try:
            _log_findings(run_prepared(flow, self._prepared(job), run, **parameters))
        except Exception as error:
            outcome = "Cancelled" if isinstance(error, RunCancelled) else "Failed"
            logger.error("%s: %s. %s", outcome, run.name, explain(error))
            return error
        finally:
            release_memory()
        logger.info("Finished: %s", run.name)
        return None

    def _prepared(self, job: Callable[[], Runnable[Any]]) -> Prepared[Any]:
        return Prepared(job, self._workers, self._stopping, self._page)


def _log_findings(result: object) -> None:
    if isinstance(result, Outcome) and result.analysis:
        for finding in result.analysis.overview.findings:
            logger.info("%s", finding)
        for caution in result.analysis.overview.cautions:
            logger.warning("%s", caution)
