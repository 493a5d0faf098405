import shutil

import pandas as pd
import pytest

from msdask.simulate.cohort import simulate_cohort
from tests.flows.report.awkward import CASE, CONTROL, FACTOR
from tests.flows.studies import run_study


@pytest.fixture(scope="session")
def studied(client, tmp_path_factory):
    """A study of two batches whose labels look like markup: its analysis, folder and truth."""
    folder = tmp_path_factory.mktemp("report")
    truth = simulate_cohort(folder / "plate", samples=16, replicates=2, points=3000, failures=1)
    sheet = pd.read_csv(truth.sheet)
    sheet["group"] = sheet["group"].map({"case": CASE, "control": CONTROL})
    sheet["sample"] = "<i>" + sheet["sample"]
    sheet["batch"] = ["<u>early"] * 16 + ["007"] * 16
    sheet[FACTOR] = [["1E5", "<!--", "0.10"][row // 2 % 3] for row in sheet.index]
    sheet.to_csv(truth.sheet, index=False)
    analysis = run_study(
        client,
        folder,
        [folder / "plate"],
        truth.sheet,
        permutations=50,
        tests={"formula": "group * sex"},
        classify={"column": "group", "features": 3, "repeats": 1, "permutations": 9},
        compare={"selectors": ["spa", "anova"], "features": [2, 3], "random_sets": 3},
    )
    return analysis, folder, truth


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("no chromium on PATH")
    playwright = pytest.importorskip("playwright.sync_api")
    flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=flags)
