"""The `msdask` command as a process, and a service watched through Prefect's REST API."""

import doctest
import os
import re
import subprocess
import sys
import tempfile
import time
from base64 import b64encode
from contextlib import contextmanager, suppress
from unittest import mock

import httpx
import psutil
from distributed import Client

from msdask_flows.orchestration.server import PRIVATE
from msdask_flows.status import store_status
from msdask_storage.store import Store
from tests.manual.pages import quoted

USER, PASSWORD = "lab", "only-for-this-test"

_EMPTY_HOME = tempfile.TemporaryDirectory(prefix="prefect-home-")


def eventually(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.3)
    return value


def environment(**variables):
    inherited = {name: value for name, value in os.environ.items() if "PREFECT" not in name}
    # Whatever server the developer's own profile names is none of the tests' business.
    inherited |= PRIVATE | {"PREFECT_HOME": _EMPTY_HOME.name}
    return inherited | {name: str(value) for name, value in variables.items()}


@contextmanager
def command(log, *arguments, cwd=None, **variables):
    """Start `msdask`, with all it prints in the file `log`."""
    with log.open("w") as output:
        process = psutil.Popen(
            [sys.executable, "-m", "msdask_flows", *map(str, arguments), "--workers", "1"],
            cwd=cwd,
            stdout=output,
            stderr=subprocess.STDOUT,
            env=environment(**variables),
        )
    try:
        yield process
    finally:
        with suppress(psutil.NoSuchProcess):
            process.kill()
        process.wait()


def have_ended(processes):
    def is_alive(process):
        with suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    return not any(map(is_alive, processes))


@contextmanager
def cluster_at(address):
    """Jobs that would start workers use this scheduler's, which saves seconds each."""
    with mock.patch(
        "msdask_flows.cluster.dask_client", lambda _: Client(address, set_as_default=False)
    ):
        yield


def run_examples(module):
    """Those of the four jobs, each building on the last. Gives the number of statements."""
    runner = doctest.DocTestRunner()
    for name in ("run_study", "ingest_batch", "analyze_cohort", "predict_batch"):
        text = getattr(module, name).__doc__
        assert f"from {module.__name__} import {name}" in text
        runner.run(doctest.DocTestParser().get_doctest(text, {}, name, None, 0))
    assert runner.failures == 0
    return runner.tries


class Api:
    """A Prefect server's REST API."""

    def __init__(self, url, password):
        headers = {"Authorization": f"Basic {b64encode(password.encode()).decode()}"}
        self.url = url
        self.api = httpx.Client(
            base_url=f"{url}/api", headers=headers, timeout=120, trust_env=False
        )

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.api.close()

    def wait(self, condition):
        return eventually(condition)

    def post(self, path, **body):
        # Busy for seconds on end, as on a loaded test machine.
        while (response := self.api.post(path, json=body)).status_code == 503:
            time.sleep(0.5)
        return response.raise_for_status().json()

    def run_named(self, name):
        runs = self.post("/flow_runs/filter", flow_runs={"name": {"any_": [name]}})
        return max(runs, key=lambda run: run["created"])

    def start(self, name, /, **parameters):
        deployment = self.api.get(f"/deployments/name/{name}").json()["id"]
        return self.post(f"/deployments/{deployment}/create_flow_run", parameters=parameters)

    def state(self, run):
        return self.api.get(f"/flow_runs/{run['id']}").json()["state"]

    def final_state(self, run):
        def state():
            found = self.state(run)
            return found["type"] in ("COMPLETED", "FAILED", "CANCELLED", "CRASHED") and found

        return self.wait(state)

    def of_run(self, kind, run):
        """The run's `artifacts`, `task_runs` or `logs`."""
        return self.post(f"/{kind}/filter", **{kind: {"flow_run_id": {"any_": [run["id"]]}}})

    def artifacts(self, run):
        return {each["key"]: each for each in self.of_run("artifacts", run)}

    def events(self):
        found = self.post("/events/filter", filter={"event": {"prefix": ["msdask."]}})["events"]
        return {(each["event"], each["payload"]["batch"]): each["payload"] for each in found}


class Service(Api):
    def __init__(self, folder, process, name, out):
        self.folder, self.process, self.name = folder, process, name
        self.inbox, self.out = folder / "inbox", out
        self.store = folder / "study.zarr"
        self.wait(lambda: "Watching" in self.log())
        super().__init__(re.search(r"Prefect UI: (\S+)", self.log())[1], f"{USER}:{PASSWORD}")
        self.page = re.search(r"Results and batches: (\S+)", self.log())[1]

    def log(self):
        return (self.folder / "log").read_text()

    def wait(self, condition):
        def check():
            assert self.process.poll() is None, self.log()
            return condition()

        return eventually(check)

    def status(self):
        return store_status(Store.open(self.store))

    def is_current(self, accepted):
        status = self.status()
        is_whole = status["spectra"]["accepted"] == accepted
        finished = "Finished: test" in self.log().rpartition("Started: ")[2]
        return is_whole and status["analyses"].get("service", {}).get("current") and finished

    def deployment(self, flow):
        return self.api.get(f"/deployments/name/{flow}/{self.name}").json()

    def start(self, flow, /, **parameters):
        return super().start(f"{flow}/{self.name}", **parameters)


@contextmanager
def serving(folder, name, config, *, default_out=False, **variables):
    """Started as the manual says, but on a free port."""
    make_inbox, serve = quoted("docs/how-to/service.md", "msdask serve").words
    assert quoted("docs/reference/commands.md", "msdask serve").words == [serve]
    ((_, password),) = quoted("docs/how-to/service.md", "export PREFECT_API_AUTH").words
    variables[password.partition("=")[0]] = f"{USER}:{PASSWORD}"
    subprocess.run([*make_inbox, "-p"], cwd=folder, check=True)
    (folder / "study.toml").write_text(f'{config}\nname = "{name}"\n')
    arguments = serve[1 : serve.index("--out") if default_out else None]
    out = folder / ("study-results" if default_out else "results")
    with (
        command(folder / "log", *arguments, "--port", "0", cwd=folder, **variables) as process,
        Service(folder, process, name, out) as service,
    ):
        yield service
