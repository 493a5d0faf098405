"""The `msdask` command as users meet it."""

import json
import subprocess
import sys

import pytest
from typer.main import get_command

from msdask_flows import cli

STUDY = ["--formula", "group + sex", "--classify", "group", "--permutations", "30"]


def msdask(*arguments, python=()):
    command = [sys.executable, *python, "-m", "msdask_flows", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done


def run(plate, folder, workers):
    places = ["--samples", plate[1].sheet, "--store", folder / "s.zarr", "--out", folder / "out"]
    return msdask("run", plate[0], *places, *STUDY, "--workers", workers, "--no-prefect").stdout


def tables(folder):
    return {path.name: path.read_bytes() for path in (folder / "out").glob("*.csv")}


@pytest.fixture(scope="module")
def finished(plate, tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    assert "24 accepted, 0 rejected; 12 samples" in run(plate, folder, 2)
    return folder


def test_the_outputs_have_the_promised_columns(finished):
    def header(name):
        return set(tables(finished)[name].decode("utf-8-sig").splitlines()[0].split(","))

    assert header("tests.csv") >= {"mz", "term", "statistic", "df1", "df2", "p", "q_bh"}
    assert header("tests.csv") >= {"p_perm", "q_perm", "p_maxt"}
    assert header("fingerprint.csv") >= {"class", "mz", "weight"}
    assert header("qc.csv") >= {"source", "sample", "replicate", "status", "reason"}
    summary = json.loads((finished / "out" / "summary.json").read_text())
    assert (summary["spectra"]["accepted"], summary["samples"], summary["seed"]) == (24, 12, 0)
    assert len(header("peaks.csv")) == 1 + summary["peaks"]
    assert summary["cv"]["balanced_accuracy"] > 0.8 and summary["cv"]["p_value"] < 0.1
    assert summary["settings"]["tests"]["formula"] == "group + sex"
    assert (finished / "out" / "report.html").read_text().lower().startswith("<!doctype html")


def test_one_worker_gives_what_two_do(plate, finished, tmp_path):
    run(plate, tmp_path, 1)
    assert tables(tmp_path) == tables(finished)


def test_a_second_run_writes_nothing_to_the_store(plate, finished):
    def stamps():
        files = (finished / "s.zarr").rglob("*")
        return {p: p.stat().st_mtime_ns for p in files if p.is_file() and "lock" not in p.parts}

    before = stamps()
    assert "Nothing had to be recomputed" in run(plate, finished, 1)
    assert stamps() == before


def test_status_needs_no_heavy_library(finished):
    done = msdask("status", "--store", finished / "s.zarr", "--json", python=["-X", "importtime"])
    status = json.loads(done.stdout)
    assert (status["spectra"]["accepted"], status["samples"]) == (24, 12)
    assert status["analyses"]["default"]["current"]
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "msdask_storage.store" in imported
    assert not imported & {"prefect", "numba", "distributed", "pandas"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("status --store nowhere.zarr", "no store at nowhere.zarr"),
        ("run missing --store new.zarr --out o --no-prefect", "missing"),
        ("run {plate} --store new.zarr --out o --no-prefect --samples none.csv", "none.csv"),
        ("run {plate} --store {plate} --out o --no-prefect", "not an msdask store"),
        ("analyze --store {store} --out o --no-prefect --config typo.toml", "'tests.formula'"),
        ("analyze --store {store} --out o --no-prefect --preset ocurrence", "'occurrence'"),
        ("analyze --store {store} --out o --no-prefect --workers 0", "workers"),
        ("analyze --store {store} --out o --no-prefect --workers 1 --formula grop", "'group'"),
        ("exclude nobody --store {store}", "nobody"),
        ("export matrices --format xls --store {store} --out o", "csv or parquet"),
    ],
)
def test_wrong_input_exits_with_2_and_one_message(plate, finished, tmp_path, arguments, message):
    (tmp_path / "typo.toml").write_text('[tests]\nformla = "group"')
    words = [word.format(plate=plate[0], store=finished / "s.zarr") for word in arguments.split()]
    command = [sys.executable, "-m", "msdask_flows", *words]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.returncode == 2
    assert message in done.stderr and done.stderr.count("Error") == 1
    assert not (tmp_path / "new.zarr").exists()


@pytest.mark.parametrize(("name", "command"), get_command(cli.app).commands.items())
def test_every_command_has_an_example(name, command):
    assert f"msdask {name} " in command.help.partition("Example")[2]
