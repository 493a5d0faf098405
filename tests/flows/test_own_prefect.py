"""Commands that start a Prefect server for themselves, or are given a wrong one."""

import socket

from tests.flows.services import command, eventually, have_ended


def study(plate, folder):
    return ["run", plate[0], "--samples", plate[1].sheet, "--store", folder / "s.zarr"]


def test_two_runs_at_once_are_quiet_and_leave_nothing_behind(plate, tmp_path_factory):
    folder, scratch = tmp_path_factory.mktemp("runs"), tmp_path_factory.mktemp("t")
    sound = [*study(plate, folder), "--out", folder / "a"]
    wrong = [*study(plate, folder), "--out", folder / "b", "--formula", "gruop"]
    with (
        command(folder / "sound", *sound, TMPDIR=scratch) as first,
        command(folder / "wrong", *wrong, TMPDIR=scratch) as second,
    ):
        assert (first.wait(), second.wait()) == (0, 2)
    said, refused = ((folder / name).read_text() for name in ("sound", "wrong"))
    assert "24 accepted" in said
    assert refused.count("Did you mean 'group'") == 1
    for noise in ("Traceback", "Error logging", "Flow run", "Task run"):
        assert noise not in said + refused
    assert not list(scratch.glob("msdask-prefect-*"))


def test_a_killed_run_leaves_no_server(plate, tmp_path_factory):
    folder, scratch = tmp_path_factory.mktemp("killed"), tmp_path_factory.mktemp("t")
    endless = ["--out", folder / "out", "--formula", "group + sex", "--permutations", 10**8]
    with command(folder / "log", *study(plate, folder), *endless, TMPDIR=scratch) as process:
        eventually(lambda: process.poll() is not None or "Ingested" in (folder / "log").read_text())
        children = process.children(recursive=True)
        assert list(scratch.glob("msdask-prefect-*/prefect.db"))
    eventually(lambda: have_ended(children), seconds=60)
    assert not list(scratch.glob("msdask-prefect-*"))


def test_an_unreachable_server_is_named(plate, tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # Ours, and not listening.
        url = f"http://127.0.0.1:{closed.getsockname()[1]}/api"
        arguments = [*study(plate, tmp_path), "--out", tmp_path / "out"]
        with command(tmp_path / "log", *arguments, PREFECT_API_URL=url, PREFECT_HOME=tmp_path) as p:
            assert p.wait() == 2
    log = (tmp_path / "log").read_text()
    assert f"Cannot use the Prefect server at {url}" in log and "Traceback" not in log
