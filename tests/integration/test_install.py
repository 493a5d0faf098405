"""The commands that the manual gives a new user, in a fresh clone."""

import os
import subprocess

import pytest

from tests.integration.hosts import BIN
from tests.manual.pages import ROOT, quoted


def run_in(folder, block, **variables):
    inherited = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    command = ["bash", "-ec", block.text]
    return subprocess.check_output(command, cwd=folder, env=inherited | variables, text=True)


@pytest.fixture
def clone(tmp_path):
    subprocess.run(["git", "clone", "--quiet", ROOT, tmp_path / "msdask"], check=True)
    return tmp_path / "msdask"


def test_the_readme_installs_shows_the_demo_and_tests(clone):
    one_file = {"PYTEST_ADDOPTS": "tests/test_results.py"}  # The others are CI's.
    said = run_in(clone, quoted("README.md", "make demo"), **one_file)
    assert "Planted markers found" in said and " passed" in said


def test_the_tutorial_installs_and_shows_the_demo(clone):
    assert "Planted markers found" in run_in(clone, quoted("docs/tutorial.md", "-m venv"))
    assert (clone / "msdask-demo/results/report.html").exists()


def test_the_error_rates_can_be_repeated(shared):
    block = quoted("docs/explanation/error-rates.md", "tests.benchmarks truth")
    activated = f"{BIN}{os.pathsep}{os.environ['PATH']}"
    assert "missed" not in run_in(ROOT, block, MSDASK_TEST_DATA=str(shared), PATH=activated)
