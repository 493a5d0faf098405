"""From a command's flags to a finished job."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from msdask.errors import InputError
from msdask.settings import Settings
from msdask.settings.loading import load_settings
from msdask_flows.cli.display import show_outcome, terminal_progress
from msdask_flows.cli.options import overrides
from msdask_flows.cluster import dask_client, is_local
from msdask_flows.cluster.forking import start_fork_server
from msdask_flows.cluster.warm_up import lasting_objects
from msdask_flows.orchestration.server import prefect_server
from msdask_flows.workflows import Stage, analysis_stages
from msdask_storage.store import Store

if TYPE_CHECKING:
    from msdask_flows.study import Job, Outcome


def settings_for(flags: Mapping[str, Any]) -> Settings:
    store = Store(flags["store"])
    kind = store.ledger.state().kind if store.exists() else None
    return load_settings(flags.get("config"), overrides(dict(flags)), kind=kind)


def execute(flags: Mapping[str, Any]) -> "Outcome":
    settings = settings_for(flags)
    stages = analysis_stages(settings)  # Refuses a preset that does not fit.
    stages = stages if flags.get("out") else []
    if is_local(settings.cluster):
        start_fork_server(_worker_modules(settings, stages, ingesting="inputs" in flags))
    with ExitStack() as stack:
        # The server starts first and is waited for last, since it is the slowest.
        server = None if flags["no_prefect"] else stack.enter_context(prefect_server())
        with lasting_objects():  # The workers' imports run meanwhile.
            job = _job(flags, settings)
            for stage in stages:
                stage.load()
            from msdask_flows.cluster.checks import check_workers

            if not flags["no_prefect"]:
                from msdask_flows.orchestration.study_flow import run_job_as_flow

        progress = stack.enter_context(terminal_progress())
        with progress.waiting("Starting workers"):
            client = stack.enter_context(dask_client(settings.cluster))
            check_workers(client, job.store, job.batch.files if job.batch else ())
        if flags["no_prefect"]:
            from msdask_flows.study import run_job

            outcome = run_job(job, client)
        else:
            with progress.waiting("Starting Prefect (--no-prefect skips this)"):
                if server:
                    server.wait_until_ready()
            outcome = run_job_as_flow(job, client)
    show_outcome(outcome, job.out, progress.blocks)
    return outcome


def _worker_modules(settings: Settings, stages: list[Stage], *, ingesting: bool) -> list[str]:
    modules = ["msdask_flows.ingest.reading"] if ingesting else []
    if stages and settings.kind in ("spectra", "chromatograms"):
        modules.append("numba")  # These stages import it late, to spare the client.
    return modules + [f"msdask_flows.stages.{stage.home.partition(':')[0]}" for stage in stages]


def _job(flags: Mapping[str, Any], settings: Settings) -> "Job":
    from msdask_flows.ingest.batch import gather_batch
    from msdask_flows.outputs import prepare_folder
    from msdask_flows.study import Job

    batch, out = None, flags.get("out")
    if "inputs" in flags:
        batch = gather_batch(
            flags["inputs"],
            flags.get("samples"),
            settings,
            name=flags.get("batch"),
            ignore=[Path(flags["store"])],
        )
    if out and Path(flags["store"]).resolve() in (out.resolve(), *out.resolve().parents):
        raise InputError(f"--out {out} lies inside the store. Choose a folder of its own.")
    store = Store.open(flags["store"], create=bool(batch and batch.files))
    if out:
        prepare_folder(out)
    return Job(store, settings, batch, out)
