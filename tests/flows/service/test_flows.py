"""The flows in a user's own Prefect, whose server these tests share."""

import json
import os
import re
import shutil
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from msdask import InputError
from msdask.simulate.cohort import simulate_cohort
from msdask_flows import jobs
from msdask_flows.notices import read_notices
from msdask_flows.orchestration.server import lasting_server
from msdask_flows.orchestration.server_process import Role
from msdask_storage.store import Store
from tests.flows.plates import copy_batch, read_rows
from tests.flows.services import Api, cluster_at, command, environment, eventually, run_examples
from tests.manual.pages import ROOT, quoted


@pytest.fixture(scope="module")
def plates(tmp_path_factory):
    """A folder with the three plates that the examples name."""
    folder = tmp_path_factory.mktemp("plates")
    simulate_cohort(folder / "all", samples=20, replicates=1, points=3000, failures=0)
    rows = read_rows(folder / "all")
    for number, part in enumerate([rows[:12], rows[12:16], rows[16:]], 1):
        copy_batch(folder / "all", part, folder / f"plate{number}")
    return folder


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """The server's API, and the environment of a user who has set it in a profile."""
    home = tmp_path_factory.mktemp("prefect-home")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PREFECT_HOME", str(home))
        patch.delenv("PREFECT_API_URL", raising=False)
        patch.setenv("PREFECT_SERVER_UI_ENABLED", "false")
        patch.setenv("PREFECT_SERVER_REGISTER_BLOCKS_ON_START", "false")
        patch.setenv("PREFECT_API_AUTH_STRING", "lab:only-for-this-test")
        with lasting_server(
            tmp_path_factory.mktemp("server"), Role("127.0.0.1", 0, None), 0
        ) as running:
            running.wait_until_ready()
            password = running.role.password
            (home / "profiles.toml").write_text(
                f'active = "lab"\n[profiles.lab]\nPREFECT_API_URL = "{running.url}/api"\n'
                f'PREFECT_API_AUTH_STRING = "{password}"\n'
            )
            with Api(running.url, password) as api:
                yield api, {"PREFECT_HOME": home}


def python(folder, server, *arguments):
    variables = environment(**server[1])
    variables["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.getenv("PYTHONPATH")]))
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=folder,
        env=variables,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def said(plates, server, client):
    shutil.copytree(plates / "plate2", plates / "nightly/plate7")
    (plates / "nightly/study.toml").touch()
    (plates / "nightly/nightly.py").write_text(quoted("docs/how-to/prefect.md", "@flow").text)
    script = Path(__file__).with_name("users_flow.py")
    return json.loads(python(plates, server, script, client.scheduler.address).splitlines()[-1])


def test_run_study_is_a_subflow_with_a_task_for_each_stage(said, server, plates):
    api = server[0]
    written = json.loads((plates / "own/summary.json").read_text())
    assert said["summary"] | {name: written[name] for name in ("files", "result")} == written
    assert said["repr"].startswith("<Outcome: 12 new spectra, 12 samples")
    runs = api.post("/flow_runs/filter", sort="START_TIME_ASC")
    assert [run["state_type"] for run in runs[:3]] == ["COMPLETED", "COMPLETED", "FAILED"]
    assert [bool(run["parent_task_run_id"]) for run in runs[:3]] == [False, True, True]
    assert runs[1]["name"] == "plate1: test group"
    assert runs[1]["parameters"]["settings"]["tests"] == {"formula": "group"}
    stages = {"ingest", "recipe", "cube", "features", "tests", "report"}
    eventually(lambda: stages <= {task["name"] for task in api.of_run("task_runs", runs[1])})
    assert {"quality", "top-peaks"} <= api.artifacts(runs[1]).keys()
    assert "Ingested: 12 new" in str(api.of_run("logs", runs[1]))


def test_the_manuals_flow_ingests_and_analyses(said, plates):
    assert json.loads((plates / "nightly/results/summary.json").read_text())["samples"] == 4


def test_wrong_input_reaches_the_caller_without_a_traceback_in_the_log(said, server):
    assert "Did you mean 'tests.formula'" in said["error"]
    failed = server[0].post("/flow_runs/filter", sort="START_TIME_ASC")[2]
    assert failed["state"]["message"] == said["error"]
    assert "Traceback" not in str(server[0].of_run("logs", failed))


def test_a_transient_fault_is_retried(said, server):
    assert said["retried"] == 42
    assert "will be tried again" in str(server[0].of_run("logs", server[0].run_named("flaky")))


def test_the_plain_functions_do_what_the_flows_do(said, plates, client, tmp_path, monkeypatch):
    assert said["same signatures"] and said["examples"] == 13
    for name in ("plate1", "plate2", "plate3"):
        shutil.copytree(plates / name, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    with cluster_at(client.scheduler.address):
        assert run_examples(jobs) == 13
    for name in ("results/peaks.csv", "results/fingerprint.csv", "predictions/predictions.csv"):
        assert (tmp_path / name).read_text() == (plates / name).read_text()

    with cluster_at(client.scheduler.address):
        with pytest.raises(InputError):
            jobs.analyze_cohort(store="study.zarr", out="o", settings={"tests": {"formula": "x"}})
        failure = read_notices(Store("study.zarr"))["failed_analyses"]["default"]
        assert "'x'" in failure["cause"]
        jobs.analyze_cohort(store="study.zarr", out="o")
    assert not (tmp_path / "study.zarr" / "notices").exists()


def test_only_the_flows_import_prefect():
    script = (
        "import sys, msdask_flows.cli, msdask_flows.jobs, msdask_flows.study; print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "distributed" in modules and "prefect" not in modules


def test_one_module_has_all_of_prefects_internals():
    internal = re.compile(r"from prefect\.(_|\w+_engine|server|events\.worker|logging\.handlers)")
    users = [
        path.name for path in (ROOT / "flows").rglob("*.py") if internal.search(path.read_text())
    ]
    assert users == ["internals.py"]


def test_a_process_worker_runs_the_deployment(said, plates, server, client, tmp_path):
    api = server[0]
    # `prefect work-pool create` would have the server fetch a list of pool types from the web.
    api.post("/work_pools/", name="msdask", type="process")
    (start_worker,) = quoted("docs/how-to/prefect.md", "prefect worker start").words
    deploy, start_run = quoted("docs/how-to/prefect.md", "prefect deploy ").words
    shutil.copytree(ROOT / "deploy", tmp_path / "deploy")
    shutil.copytree(plates / "plate1", tmp_path / "plate1")
    python(tmp_path, server, "-m", *deploy)
    assert len(api.post("/deployments/filter")) == 4
    config = tmp_path / "study.toml"
    config.write_text(f'permutations = 20\ncluster.scheduler = "{client.scheduler.address}"')
    here = [word.replace("/data", str(tmp_path)) for word in start_run]
    python(tmp_path, server, "-m", *here, "--param", f"config={config}")
    (run,) = api.post("/flow_runs/filter", deployments={"name": {"any_": ["run-study"]}})
    python(tmp_path, server, "-m", *start_worker, "--run-once")
    assert api.final_state(run)["type"] == "COMPLETED"
    assert (tmp_path / "results/tests.csv").read_text() == (plates / "own/tests.csv").read_text()


def test_a_command_sends_the_key_of_its_profile_to_that_server(plates, client, tmp_path):
    seen = []

    class Refusing(BaseHTTPRequestHandler):
        def do_POST(self):
            seen.append(self.headers["Authorization"])
            self.send_error(401)

        do_GET = do_POST

    with HTTPServer(("127.0.0.1", 0), Refusing) as mock:
        threading.Thread(target=mock.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{mock.server_port}/api"
        (tmp_path / "profiles.toml").write_text(
            f'active = "a"\n[profiles.a]\nPREFECT_API_URL = "{url}"\nPREFECT_API_KEY = "made-up"\n'
        )
        arguments = ["ingest", plates / "plate1", "--store", tmp_path / "s.zarr"]
        arguments += ["--scheduler", client.scheduler.address]
        with command(tmp_path / "log", *arguments, PREFECT_HOME=tmp_path) as process:
            assert process.wait() == 2
        mock.shutdown()
    assert set(seen) == {"Bearer made-up"}
    log = (tmp_path / "log").read_text()
    assert f"Cannot use the Prefect server at {url}" in log and "PREFECT_API_KEY" in log
