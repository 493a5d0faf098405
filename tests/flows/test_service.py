"""A service as a facility runs it. The tests share one, and the last of them stops it."""

import re
import shutil
import signal
import time

import httpx
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from msdask.simulate.cohort import simulate_cohort
from msdask_storage.pruning import prune_store
from msdask_storage.store import Store
from tests.flows.plates import copy_batch, read_rows
from tests.flows.services import (
    PASSWORD,
    USER,
    command,
    eventually,
    have_ended,
    serving,
)
from tests.flows.studies import run_study
from tests.manual.pages import quoted

MARKUP = "<img src=x> **b** [a](b) | www.c.invalid"


def quick_config(settle):
    """The manual's, which ends with the table `[service]`."""
    shown = quoted("docs/how-to/service.md", "predict = true").text
    few = shown.replace("[classify]\n", "[classify]\nfeatures = 4\nrepeats = 1\npermutations = 0\n")
    return f"permutations = 20\n{few}poll_seconds = 2\nsettle_seconds = {settle}\n"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """It has taken a sound plate, a weak one with a corrupt file, and a broken archive."""
    folder = tmp_path_factory.mktemp("service")
    simulate_cohort(folder / "all", samples=23, replicates=2, points=3000, failures=0)
    rows = read_rows(folder / "all").replace({"S020": MARKUP})
    for fid in copy_batch(folder / "all", rows[24:40], folder / "weak").rglob("fid"):
        (np.fromfile(fid, "<i4") // 5).tofile(fid)
    (folder / "weak" / rows["file"][39] / "fid").write_bytes(b"corrupt")
    copy_batch(folder / "all", rows[:24], folder / "inbox" / "sound")
    with serving(folder, "simulated", quick_config(settle=0)) as running:
        running.wait(lambda: running.is_current(24))
        (folder / "broken.zip").write_bytes(b"PK and no more")
        for name in ("broken.zip", "weak"):
            (folder / name).rename(running.inbox / name)
        running.wait(lambda: running.is_current(39))
        yield running


def joining(service):
    return {
        "PREFECT_API_URL": f"{service.url}/api",
        "PREFECT_API_AUTH_STRING": f"{USER}:{PASSWORD}",
        "PREFECT_HOME": service.folder / "client-home",
    }


def test_runs_show_stages_logs_and_artifacts(service):
    run = service.run_named("weak")
    stages = {"find files", "ingest", "recipe", "cube", "drift", "predict"}
    service.wait(lambda: {each["name"] for each in service.of_run("task_runs", run)} == stages)
    service.wait(lambda: "weak/S020/2/1SLin" in str(service.of_run("logs", run)))
    assert service.artifacts(run).keys() == {"progress", "results", "batch-quality", "predictions"}
    analysis = service.artifacts(service.run_named("test group + sex, classify group"))
    assert analysis.keys() == {"progress", "results", "quality", "top-peaks", "fingerprint"}
    dashboard = service.log().partition("Dask dashboard: ")[2].split()[0]
    assert service.api.get(dashboard).status_code == 200
    assert httpx.get(dashboard, timeout=120, trust_env=False).status_code == 401
    predictions = pd.read_csv(service.out / "predictions" / "weak" / "predictions.csv")
    assert predictions["class"].tolist() == ["control", "case"] * 4


def test_trouble_is_recorded_and_emitted_but_not_retried(service):
    events = service.wait(lambda: len(found := service.events()) >= 3 and found)
    rejected = events.pop(("msdask.batch.spectra-rejected", "weak"))["rejected"]
    assert [each["source"] for each in rejected] == ["weak/S020/2/1SLin"]
    assert "intensity" in events.pop(("msdask.batch.drifted", "weak"))["message"]
    assert list(events) == [("msdask.batch.failed", "broken.zip")]
    run = service.run_named("broken.zip")
    assert run["state_type"] == "FAILED"
    assert {task["run_count"] for task in service.of_run("task_runs", run)} == {1}
    assert service.log().count("Started: broken.zip") == 1
    assert "Traceback" not in service.log() + str(service.of_run("logs", run))


def test_requested_runs_have_typed_parameters_and_their_own_results(service):
    with pytest.raises(httpx.HTTPStatusError):
        service.start("msdask-permutations", name="../elsewhere")
    wrong = service.start("msdask-permutations", formula="gruop")
    folds = service.start("msdask-cross-validation", scheme="leave_group_out", permutations=9)
    assert "Did you mean 'group'" in service.final_state(wrong)["message"]
    assert service.final_state(folds)["type"] == "COMPLETED"
    analyses = service.status()["analyses"]
    assert analyses["service"]["current"] and analyses["runs/cross-validation"]["formula"] is None
    summary = pd.read_json(service.out / "runs/cross-validation/summary.json", typ="series")
    assert (summary["cv"]["scheme"], summary["cv"]["permutations"]) == ("leave_group_out", 9)


def start_long_run(service):
    run = service.start("msdask-permutations", formula="group + sex", permutations=100_000_000)
    service.wait(lambda: "Permut" in str(service.artifacts(run).get("progress")))
    return run


def deliver(service, name, rows):
    rows = read_rows(service.folder / "all")[rows]
    copy_batch(service.folder / "all", rows, service.folder / name).rename(service.inbox / name)


def test_a_long_run_holds_up_nothing_and_can_be_cancelled(service):
    run = start_long_run(service)
    queued = service.start("msdask-inbox")
    polled = service.deployment("msdask-analysis")["last_polled"]
    deliver(service, "meanwhile", slice(40, 42))
    service.wait(lambda: service.is_current(41))
    assert (
        "meanwhile/" in (service.out / "predictions/meanwhile/spectrum_predictions.csv").read_text()
    )
    service.wait(lambda: service.deployment("msdask-analysis")["last_polled"] > polled)
    service.wait(lambda: service.state(queued)["name"] == "Queued")
    assert service.state(run)["type"] == "RUNNING"
    assert service.run_named("meanwhile")["parent_task_run_id"] is None
    assert not service.post("/flow_runs/filter", flow_runs={"state": {"name": {"any_": ["Late"]}}})

    service.post(f"/flow_runs/{run['id']}/set_state", state={"type": "CANCELLING"})
    assert service.final_state(run)["type"] == "CANCELLED"
    assert service.final_state(queued)["type"] == "COMPLETED"

    def has_stopped():
        before = set(service.store.glob("results/*/*"))
        time.sleep(3)
        return before == set(service.store.glob("results/*/*"))

    eventually(has_stopped, seconds=60)


def test_a_paused_deployment_does_not_run(service):
    def switch(flow, action):
        service.api.post(f"/deployments/{service.deployment(flow)['id']}/{action}_deployment")

    def started():
        return service.log().count("Started: ")

    before = started()
    switch("msdask-inbox", "pause")
    switch("msdask-analysis", "pause")
    deliver(service, "held", slice(42, 44))
    by_hand = service.start("msdask-analysis")
    service.wait(lambda: service.state(by_hand)["name"] == "Queued")
    assert started() == before
    service.api.delete(f"/flow_runs/{by_hand['id']}")
    (service.inbox / "empty").mkdir()
    switch("msdask-inbox", "resume")
    service.wait(lambda: "Finished: held" in service.log())
    # The turn that starts this run has passed the point at which it would have analysed.
    service.final_state(service.start("msdask-inbox"))
    assert started() == before + 2 and not service.status()["analyses"]["service"]["current"]
    assert [(each["name"], each["state"]) for each in service.status()["waiting"]] == [
        ("empty", "copying")
    ]
    switch("msdask-analysis", "resume")


def test_a_server_that_dies_is_started_again(service):
    service.wait(lambda: "Started: test" in service.log().rpartition("Look through")[2])
    children = service.process.children()
    next(child for child in children if "server_process" in child.cmdline()[-1]).kill()
    service.wait(lambda: "The Prefect server is back" in service.log())
    service.wait(lambda: service.status()["analyses"]["service"]["current"])
    assert service.final_state(service.start("msdask-inbox"))["type"] == "COMPLETED"
    assert service.run_named("sound")["state_type"] == "COMPLETED"
    assert service.api.get(service.page).status_code == 200


def test_the_service_prunes_all_but_its_last_two_analyses(service):
    assert service.log().count("Finished: test") == 4
    service.wait(lambda: not prune_store(Store(service.store), dry_run=True, spare_readers=True))
    assert prune_store(Store(service.store), dry_run=True)


def test_a_reused_name_is_announced(service):
    shutil.rmtree(service.inbox / "held")
    plate = copy_batch(
        service.folder / "all", read_rows(service.folder / "all")[44:], service.folder / "held"
    )
    (plate / "S023").rename(plate / "S022")  # The same spots as before, of another patient.
    (plate / "samples.csv").write_text(
        (plate / "samples.csv").read_text().replace("S023/", "S022/")
    )
    plate.rename(service.inbox / "held")
    event = service.wait(lambda: service.events().get(("msdask.batch.needs-attention", "held-2")))
    assert event["code"] == "reused-name"
    service.wait(lambda: service.is_current(45))
    assert (service.out / "predictions" / "held-2" / "predictions.csv").exists()


def test_a_command_reports_to_the_running_server(service, tmp_path):
    arguments = ["predict", service.inbox / "weak", "--store", service.store, "--out", tmp_path]
    with command(tmp_path / "log", *arguments, **joining(service)) as process:
        assert process.wait() == 0
    assert "Predicted group for 8 sample(s)" in (tmp_path / "log").read_text()
    assert "predictions" in service.artifacts(run := service.run_named("weak"))
    assert run["deployment_id"] is None


def test_species_arrives_in_three_batches(service, shared, client, tmp_path):
    source, rows = shared / "data" / "species", read_rows(shared / "data" / "species")
    parts = [rows[rows.index // 3 % 3 == number] for number in range(3)]
    staged = [copy_batch(source, p, tmp_path / f"day{n}") for n, p in enumerate(parts, 1)]
    corrupt = parts[2]["file"].iloc[4]
    (staged[2] / corrupt / "fid").chmod(0o644)
    (staged[2] / corrupt / "fid").write_bytes(b"\0" * 1001)
    config = re.sub('"group.*"', '"species"', quick_config(settle=6)) + "keep_days = 0.0001"
    for flow, version in (("msdask-permutations", "0.2.0"), ("msdask-analysis", "0.1.0")):
        known = service.post("/flows/", name=flow)["id"]
        service.post("/deployments/", name="species", flow_id=known, version=version, paused=True)
    with serving(tmp_path, "species", config, default_out=True, **joining(service)) as second:
        shutil.copytree(staged[0], second.inbox / "day1")
        (second.inbox / "day1" / "READY").touch()
        second.wait(lambda: "Started: day1" in second.log())
        # For twice the settle time, and file by file.
        files = sorted(path for path in staged[1].rglob("*") if path.is_file())
        for file in files:
            target = second.inbox / file.relative_to(tmp_path)
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(file, target)
            time.sleep(12 / len(files))
        shutil.copytree(staged[2], second.inbox / "day3")
        copied = {path: path.stat().st_ctime_ns for path in second.inbox.rglob("*")}
        second.wait(lambda: second.is_current(95))
        status = second.status()
        assert second.deployment("msdask-permutations")["paused"]
        assert not second.page.startswith(service.url)
        assert "day3" in second.api.get(second.page).text
        retired = {"flow_runs": {"name": {"any_": ["day1"]}}}
        second.wait(lambda: not second.post("/flow_runs/filter", **retired))
        assert service.run_named("sound")
        second.process.send_signal(signal.SIGINT)
        assert second.process.wait(120) == 0

    assert second.log().count("Started: day2") == 1
    assert [each["accepted"] for each in status["batches"]] == [33, 33, 29]
    assert [each["source"] for each in status["rejections"]] == [f"day3/{corrupt}"]
    assert {path: path.stat().st_ctime_ns for path in second.inbox.rglob("*")} == copied
    for batch in staged:
        direct = run_study(client, tmp_path / "direct", [batch], batch / "samples.csv")
    cube, expected = (
        xr.open_zarr(store, group="cubes/default", consolidated=False)
        for store in (second.store, direct.store.location)
    )
    xr.testing.assert_equal(cube["intensity"], expected["intensity"])
    assert cube["intensity"].notnull().any("mz").values.sum() == 95
    assert pd.read_csv(second.out / "peaks.csv").shape[0] == 32


@pytest.fixture(scope="module")
def browser(service):
    """It knows the password, and reaches nothing but this machine."""
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
        context = playwright.chromium.launch(executable_path=chromium, args=flags).new_context(
            http_credentials={"username": USER, "password": PASSWORD}
        )
        context.set_default_timeout(180_000)
        context.route(lambda url: "//127.0.0.1:" not in url, lambda route: route.abort())
        yield context


def test_the_ui_shows_runs_and_artifacts_and_links_to_the_report(service, browser):
    tables = service.post("/artifacts/filter", artifacts={"key": {"any_": ["batch-quality"]}})
    table = next(each for each in tables if "img" in each["data"])
    page = browser.new_page()
    page.goto(f"{service.url}/v2/runs")
    page.locator("input[type=password]").fill(f"{USER}:{PASSWORD}")
    page.keyboard.press("Enter")
    for name in ("held", "test group + sex, classify group"):
        page.get_by_role("link", name=name, exact=True).first.wait_for()
    page.goto(f"{service.url}/v2/artifacts/artifact/{table['id']}")
    cell = page.get_by_role("cell", name="<img")
    assert cell.inner_text().replace("\u2060", "") == MARKUP
    assert cell.locator("*").count() == 0

    link = service.artifacts(service.run_named("broken.zip"))["results"]
    page.goto(f"{service.url}/v2/artifacts/artifact/{link['id']}")
    page.get_by_role("link", name="Report, tables and batches").first.click()
    assert "failed" in page.get_by_role("row", name="broken.zip").inner_text()
    page.get_by_role("link", name="weak", exact=True).click()
    assert page.get_by_role("cell", name="<img").first.inner_text() == MARKUP
    page.go_back()
    errors = []
    page.on("pageerror", errors.append)
    page.get_by_role("link", name="Open the report").click()
    page.locator(".js-plotly-plot").first.wait_for()
    assert not errors
    page.close()


def test_a_page_of_another_origin_gets_nothing(service, browser):
    # The service's Dask dashboard has another port, and so is another origin.
    other = service.log().partition("Dask dashboard: ")[2].split()[0].replace("status", "health")
    page = browser.new_page()
    assert page.goto(other).ok
    got = page.evaluate(
        """async url => {
            const outcome = attempt => attempt.then(() => "got", () => "nothing");
            const post = {method: "POST", mode: "no-cors", credentials: "include"};
            const socket = new WebSocket(url.replace("http", "ws") + "/api/events/out", "prefect");
            const opened = new Promise((yes, no) => {socket.onopen = yes; socket.onerror = no});
            return Promise.all([
                opened,
                fetch(url + "/api/flows/", {...post, body: new Blob(['{"name": "foreign"}'])}),
                fetch(url + "/msdask/files/peaks.csv", {credentials: "include"}),
            ].map(outcome));
        }""",
        service.url,
    )
    assert got == ["nothing"] * 3
    assert service.api.get("/flows/name/foreign").status_code == 404
    for path in (service.page, "/flows/name/msdask-inbox"):
        assert service.api.get(path).status_code == 200
        assert service.api.get(path, headers={"host": "other.example"}).status_code == 403
        assert service.api.get(path, headers={"origin": other}).status_code == 403


def test_sigterm_stops_a_busy_service_and_all_it_started(service):
    start_long_run(service)
    children = service.process.children(recursive=True)
    service.process.terminate()
    assert service.process.wait(120) == 0
    eventually(lambda: have_ended(children), seconds=60)
    assert "Cancelled: permutations" in service.log().partition("Stopping.")[2]
    assert "Traceback" not in service.log()
    assert service.status()["analyses"]["service"]["current"]
