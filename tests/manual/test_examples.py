"""The manual's examples of files, messages and code that need a setting of their own."""

from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from msdask import read_spectra
from msdask.readers.sheets.row_matching import match_sheet
from msdask.readers.sheets.sample_names import Origin
from msdask.readers.sheets.sheet import read_sheet
from msdask.settings.loading import load_settings
from msdask.simulate.cohort import Instrument, simulate_cohort
from msdask_storage import open_cohort
from tests.flows.store.clinic import Clinic, labelled, text_of
from tests.flows.studies import run_study
from tests.manual.following import assert_is_shown, run_command
from tests.manual.pages import ROOT, quoted


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(name, text):
    Path(name).write_text(text)
    return Path(name).absolute()


@pytest.mark.parametrize(
    ("block", "expected"),
    [
        (
            quoted("docs/how-to/plates.md", "file,sample,group,batch"),
            {
                "QC1-1/0_A1": ("QC1-1", "QC"),
                "S001/0_A2": ("S001", "control"),
                "blank1/0_H12": ("blank1", "blank"),
            },
        ),
        (
            quoted("docs/reference/inputs.md", "spot,sample,group"),
            {"0_A1": ("P001", "case"), "0_A2": ("P001", "case"), "0_A3": ("P002", "control")},
        ),
        (
            quoted("docs/reference/inputs.md", "sample,1,2,3,4"),
            {"0_A2": ("P001", "case"), "0_A4": ("P002", "control"), "0_B3": ("QC", "QC")},
        ),
    ],
)
def test_a_sheet_labels_its_spots(block, expected):
    plate = Path("plate1").absolute()
    for spot in expected:
        Instrument(1000).write(plate / spot / "1/1SLin", np.arange(1000), datetime(2025, 1, 6))
    origins = [Origin.of(each) for each in read_spectra(plate)]
    rows = match_sheet(read_sheet(saved("samples.csv", block.text)), origins, [plate]).labels
    assert sorted((row["sample"], row["group"]) for row in rows) == sorted(expected.values())


def test_a_peak_table_reads_the_same_either_way_round():
    for block in (
        quoted("docs/reference/inputs.md", "sample,1466.2"),
        quoted("docs/reference/inputs.md", "mz,s1,s2"),
    ):
        first, second = read_spectra(saved("peaks.csv", block.text), kind="peaks")
        assert (second.metadata["name"], first.mz.tolist()) == ("s2", [1466.2, 1617.4])
        assert [*first.intensity, *second.intensity] == pytest.approx([0.95, 0, 1.10, 0.31])


def test_a_table_says_how_it_was_read(client):
    folder = ROOT / "tests/field/matrix-without-names"
    command = f"msdask init '{folder}/matrix.csv' --kind peaks --config '{folder}/rows.toml'"
    printed = run_command(f"{command} --out .", client)
    assert_is_shown(quoted("docs/reference/inputs.md", "matrix.csv: read as").text, printed)


def test_columns_of_a_spot_table_are_mapped():
    saved("gel.csv", "Master No.,Volume 1,Cy5\n7,50,60\n9,70,80\n")
    options = quoted("docs/reference/inputs.md", "[input.columns]").settings["input"]
    cy3, _ = read_spectra("gel.csv", kind="gels", **options)
    assert (cy3.mz.tolist(), cy3.intensity.tolist()) == ([7, 9], [50, 70])


def test_stored_batch_says_which_plate_a_row_is_for(tmp_path):
    clinic = Clinic(tmp_path)
    for patient in ("P001", "P017"):
        clinic.write("T1/0_A1.txt", text_of(clinic.values(patient)))
        clinic.serve()
    clinic.write("samples.csv", quoted("docs/how-to/cohort.md", "stored_batch").text)
    clinic.serve()
    assert clinic.cohort() == {"P001": None} | labelled(["P017"])


def test_corrected_exports_take_over_the_labels(tmp_path, client):
    clinic = Clinic(tmp_path)
    clinic.measure("T1", ["Ann"])
    clinic.sheet("T1.csv", "T1", ["Ann"])
    clinic.serve()
    clinic.write("T1/A1.txt", text_of(clinic.values("Ann/smoothed")))
    clinic.serve()
    (command,) = quoted("docs/how-to/cohort.md", "msdask replace").commands
    assert quoted("docs/reference/commands.md", "msdask replace").commands == [command]
    run_command(command.replace("study.zarr", "store.zarr"), client)
    assert clinic.cohort() == labelled(["Ann/smoothed"])


def test_the_example_of_a_stage_adds_up_each_spectrum(client, tmp_path):
    simulate_cohort("plate", samples=4, replicates=1, points=3000, failures=0)
    analysis = run_study(client, tmp_path, [tmp_path / "plate"])
    exec(quoted("docs/explanation/architecture.md", "class Totals").text, names := {})
    upstream = {"cube": analysis.results["cube"].key}
    key = names["measure"](analysis.store, load_settings(), client, upstream)
    expected = open_cohort("store.zarr").cube()["intensity"].sum("mz").values.ravel()
    assert analysis.store.results.load(key)["totals"] == pytest.approx(expected, rel=1e-4)
