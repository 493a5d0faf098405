"""From a command's flags to a finished job."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from msdask_flows.cluster import dask_client, is_local
from msdask_flows.cluster.forking import start_fork_server
from msdask_flows.cluster.warm_up import lasting_objects
from msdask_flows.cluster.worker import ONE_THREAD

if TYPE_CHECKING:
    from msdask.settings import Settings
    from msdask_flows.jobs.running import Runnable
    from msdask_flows.study import Job, Outcome

T = TypeVar("T")

FlowName = Literal["run_study", "ingest_batch", "analyze_cohort", "predict_batch", "validate_batch"]
"""By name, since Prefect may only be imported once its server has been chosen."""

_MOST_RECORDED = 100
_NEEDED_LATER = "scipy.cluster.hierarchy", "msdask.report.page"


def execute_study(
    *,
    store: str,
    settings: Mapping[str, Any],
    no_prefect: bool,
    inputs: Sequence[Path] | None = None,
    samples: Path | None = None,
    batch: str | None = None,
    out: Path | None = None,
    config: Path | None = None,
) -> "Outcome":
    """Ingest unless `inputs` is None, analyse unless `out` is, and show the outcome."""
    os.environ.update(ONE_THREAD)  # Here too, so that rounding never depends on the cores.
    reads, analyses = inputs is not None, out is not None
    if not (config or settings.get("cluster", {}).get("scheduler")):
        _get_workers_ready(settings, reads, analyses)  # No need to wait for the whole settings.
    from msdask_flows.jobs import settings_for

    resolved = settings_for(store, config, settings)
    if is_local(resolved.cluster):
        _get_workers_ready(resolved.model_dump(include={"tests", "classify"}), reads, analyses)

    def prepare() -> "Job":
        from msdask_flows.study import prepare_job

        return prepare_job(
            store, resolved, inputs=inputs, samples=samples, batch=batch, out=out, config=config
        )

    def show(outcome: "Outcome", blocks: int) -> None:
        from msdask_flows.cli.display import show_outcome

        show_outcome(outcome, out, blocks)

    return execute_job(
        "analyze_cohort" if not reads else "run_study" if analyses else "ingest_batch",
        resolved,
        prepare,
        no_prefect=no_prefect,
        show=show,
        inputs=inputs,
        store=store,
        out=out,
        samples=samples,
        batch=batch,
        settings=settings,
        config=config,
    )


def execute_job(
    flow: FlowName,
    resolved: "Settings",
    prepare: Callable[[], "Runnable[T]"],
    *,
    no_prefect: bool,
    show: Callable[[T, int], None] | None = None,
    **parameters: Any,
) -> T:
    """Run the job as that flow with those parameters. `show` also gets the number of blocks."""
    from msdask_flows.cli.display import terminal_progress

    with ExitStack() as stack:
        if not no_prefect:
            from msdask_flows.orchestration.server import prefect_server

            # The server starts first and is waited for last, since it is the slowest.
            server = stack.enter_context(prefect_server())
        with lasting_objects():  # The workers' imports run meanwhile.
            job = prepare()
            from msdask_flows.analysis import directly
            from msdask_flows.cluster.checks import check_workers

            if not no_prefect:
                import fastapi.encoders  # noqa: F401  Prefect would import it once the run begins.

                from msdask_flows.orchestration import flows
                from msdask_flows.orchestration.connection import prefect_api
                from msdask_flows.orchestration.internals import without_events
                from msdask_flows.orchestration.runs import Prepared, run_prepared

        progress = stack.enter_context(terminal_progress())
        with progress.waiting("Starting workers"):
            client = stack.enter_context(dask_client(resolved.cluster))
            check_workers(client, job.store, job.batch.files if job.batch else ())
        if no_prefect:
            result = job.run(client, directly)
        else:
            with progress.waiting("Starting Prefect (--no-prefect skips this)"):
                if server:
                    with lasting_objects():  # The server takes longer than this.
                        list(map(import_module, _NEEDED_LATER))
                    server.wait_until_ready()
                    stack.enter_context(without_events())
            with prefect_api(is_own=server is not None):
                prepared = Prepared(lambda: job, lambda: client, is_watched=server is None)
                result = run_prepared(getattr(flows, flow), prepared, **_recorded(parameters))
    if show:
        show(result, progress.blocks)
    return result


def _recorded(value: Any) -> Any:
    """What was given, in a form and size that Prefect can store."""
    from msdask_flows.orchestration.markdown import printable

    if isinstance(value, Mapping):
        given = {name: _recorded(each) for name, each in value.items()}
        return {name: each for name, each in given.items() if each not in (None, {})}
    if isinstance(value, list):
        return [_recorded(each) for each in value[:_MOST_RECORDED]]
    return printable(str(value)) if isinstance(value, str | Path) else value


def _get_workers_ready(settings: Mapping[str, Any], reads: bool, analyses: bool) -> None:
    """Have the slow imports that this job's workers will need done in the background."""
    formula = settings.get("tests", {}).get("formula")
    column = settings.get("classify", {}).get("column")
    needed = {
        "msdask_flows.ingest.reading": reads,
        "pandas": analyses,
        "numba": analyses,
        "msdask_flows.stages.statistics.tests": analyses and formula,
        "msdask_flows.stages.classification.classify": analyses and column,
    }
    start_fork_server(module for module, is_needed in needed.items() if is_needed)
