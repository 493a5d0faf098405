"""Doing what a page says, block by block, in the current folder."""

import io
import re
import shlex
import shutil
import subprocess
from contextlib import redirect_stdout
from pathlib import Path

import pytest
import typer

from msdask_flows.cli import app
from tests.flows.main_job import msdask
from tests.flows.services import cluster_at
from tests.manual.pages import blocks_of
from tests.manual.scenes import FILES

_COMMANDS = typer.main.get_group(app).commands
_NUMBER = re.compile(r"(?<![\w/])\d+(?:\.\d+)?")
_WITH_TRUE_OUTPUT = ("docs/tutorial.md", "docs/how-to/plates.md")


def run_command(command, client, *, is_quick=False):
    """msdask runs in this process, on one cluster, to save the start-up. Gives what it prints."""
    if not command.startswith("msdask "):
        return subprocess.check_output(["bash", "-ec", command], text=True)
    _, name, *arguments = shlex.split(command)
    flags = {flag for parameter in _COMMANDS[name].params for flag in parameter.opts}
    if "--scheduler" in flags:
        arguments += ["--scheduler", client.scheduler.address, "--no-prefect"]
    if is_quick and "--permutations" in flags - set(arguments):
        arguments += ["--permutations", "5"]
    if is_quick and "--classify" in arguments and "--config" not in arguments:
        Path("quick.toml").write_text("classify.repeats = 1")
        arguments += ["--config", "quick.toml"]
    return msdask(name, *arguments)


def follow(blocks, client):
    names, printed = {}, ""
    for block in blocks:
        match block.language:
            case "sh" | "console":
                is_quick = block.page not in _WITH_TRUE_OUTPUT
                said = [run_command(each, client, is_quick=is_quick) for each in block.commands]
                printed = "".join(said)
            case "python":
                with cluster_at(client.scheduler.address), redirect_stdout(io.StringIO()) as out:
                    exec(compile(block.text, block.page, "exec"), names)
                printed = out.getvalue()
            case "toml" | "csv":
                _save_and_use(block, client)
            case "text":
                assert_is_shown(block.text, printed)
            case _:
                pytest.fail(f"Nothing runs this block of {block.page}:\n{block.text}")


def _save_and_use(block, client):
    uses = [use for (page, part), use in FILES.items() if page == block.page and part in block.text]
    assert uses, f"Nothing runs this block of {block.page}:\n{block.text}"
    name, *commands = uses[0]
    Path(name).write_text(block.text)
    for command in commands:
        run_command(command, client, is_quick=True)
    page = blocks_of(block.page)
    assert commands or any(f"--config {name}" in each.text for each in page[page.index(block) :])


def assert_is_shown(shown, printed):
    """`...` stands for anything. Figures may differ a little, as they do between processors."""
    rest = " ".join(printed.split())
    for part in filter(None, (" ".join(each.split()) for each in shown.split("..."))):
        pattern = r"(\d+(?:\.\d+)?)".join(map(re.escape, _NUMBER.split(part)))
        assert (found := re.search(pattern, rest)), f"{part!r} is not in:\n{printed}"
        figures = [float(each) for each in _NUMBER.findall(part)]
        is_near = list(map(float, found.groups())) == pytest.approx(figures, rel=0.05, abs=0.03)
        assert is_near, f"The page has {part!r}, and msdask says {found[0]!r}"
        rest = rest[found.end() :]


def run_r(script):
    is_there = 'stopifnot(nzchar(system.file(package="MALDIquantForeign")))'
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", is_there]).returncode:
        pytest.skip("R with MALDIquantForeign is not installed")
    return subprocess.check_output(["Rscript", "-"], input=script, text=True)
