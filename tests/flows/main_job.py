"""The main job from the command line, inside the test process, wherever it is told to run."""

from typer.testing import CliRunner

from msdask_flows.cli import app


def msdask(*arguments, exit_code=0):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == exit_code, result.output
    return result.stdout


def run_main_job(plate, client, store, out, *more):
    """Gives the text of each table that it writes."""
    places = [plate[0], "--samples", plate[1].sheet, "--store", store, "--out", out]
    return run_as_main_job(["run", *places, *more], client, out)


def run_as_main_job(command, client, out):
    study = ["--formula", "group + sex", "--classify", "group", "--permutations", "20"]
    msdask(*command, *study, "--scheduler", client.scheduler.address, "--no-prefect")
    return {path.name: path.read_text() for path in out.glob("*.csv")}
