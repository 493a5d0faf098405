"""The Prefect flows: the functions of `msdask_flows.jobs`, with a task for each stage."""

from collections.abc import Callable
from functools import wraps
from inspect import cleandoc
from typing import ParamSpec, TypeVar

from prefect import Flow, flow

from msdask_flows import jobs
from msdask_flows.jobs.running import running_by
from msdask_flows.orchestration.runs import perform

P = ParamSpec("P")
T = TypeVar("T")


def _as_flow(plain: Callable[P, T], name: str) -> Flow[P, T]:
    # Its module stays this one, which is where a deployment must look for the flow.
    @wraps(plain, assigned=("__name__", "__qualname__"))
    def body(*args: P.args, **kwargs: P.kwargs) -> T:
        with running_by(perform):
            return plain(*args, **kwargs)

    body.__doc__ = cleandoc(plain.__doc__ or "").replace("msdask_flows.jobs", "msdask_flows")
    # The store keeps all results, so Prefect need not.
    return flow(name=name, persist_result=False)(body)


run_study = _as_flow(jobs.run_study, "msdask-run")
ingest_batch = _as_flow(jobs.ingest_batch, "msdask-ingest")
analyze_cohort = _as_flow(jobs.analyze_cohort, "msdask-analyze")
predict_batch = _as_flow(jobs.predict_batch, "msdask-predict")

# `msdask validate` always brings its job with it, which takes the place of the prediction.
validate_batch = predict_batch.with_options(name="msdask-validate")
