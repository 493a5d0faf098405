"""A user's program around msdask's flows. Like most, it has no `if __name__ == "__main__"`."""

import json
import runpy
import sys
from contextlib import chdir
from inspect import signature
from types import SimpleNamespace

from prefect import flow

import msdask_flows
from msdask import InputError
from msdask_flows import jobs, run_study
from msdask_flows.orchestration.runs import Prepared, run_prepared
from tests.flows.services import cluster_at, run_examples


@flow
def nightly():
    places = {"samples": "plate1/samples.csv", "store": "own.zarr", "out": "own"}
    settings = {"tests": {"formula": "group"}, "permutations": 20, "cluster": {"workers": 1}}
    outcome = run_study(inputs=["plate1"], **places, settings=settings)
    try:
        run_study(inputs=["plate1"], **places, settings={"tests": {"formual": "group"}})
    except InputError as error:
        return {"summary": outcome.summary, "repr": repr(outcome), "error": str(error)}


faults = [ConnectionResetError("the share went away")]


def flaky_stage():
    if faults:
        raise faults.pop()
    return 42


said = nightly()
with cluster_at(sys.argv[1]):
    said["examples"] = run_examples(msdask_flows)
    with chdir("nightly"):
        runpy.run_path("nightly.py")
said["same signatures"] = all(
    signature(getattr(msdask_flows, name).fn).parameters
    == signature(getattr(jobs, name)).parameters
    for name in jobs.__all__
)
job = SimpleNamespace(run=lambda _, step: step("flaky", flaky_stage), store=None, batch=None)
prepared = Prepared(lambda: job, lambda: SimpleNamespace(status="running"))
named = msdask_flows.ingest_batch.with_options(flow_run_name="flaky")
said["retried"] = run_prepared(named, prepared, store="")
print(json.dumps(said))
