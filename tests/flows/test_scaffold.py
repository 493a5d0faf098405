"""`msdask init` writes a sheet and settings that the next command accepts."""

from datetime import datetime
from itertools import product

import numpy as np
import pytest

from msdask import InputError, read_spectra
from msdask.readers.sheets.row_matching import match_sheet
from msdask.readers.sheets.sheet import read_sheet
from msdask.settings.loading import load_settings
from msdask.simulate.cohort import Instrument
from msdask_flows.scaffold import write_scaffold
from tests.science.readers import files

POINTS = "1.5 5\n2.5 6\n"


def labels(folder, out, kind="spectra"):
    """The written sheet's row for each measurement."""
    write_scaffold(folder, out, load_settings(None, {"kind": kind}))
    assert load_settings(out / "study.toml") == load_settings(None, {"kind": kind})
    origins = [(s.metadata["file"], s.metadata["name"]) for s in read_spectra(folder, kind=kind)]
    matching = match_sheet(read_sheet(out / "samples.csv"), origins, [folder])
    assert not matching.unmatched_rows
    return matching.labels


@pytest.mark.parametrize(
    ("name", "kind", "measurements", "samples"),
    [
        ("species", "spectra", 96, 32),
        ("serum", "spectra", 16, 16),
        ("isolates", "spectra", 400, 400),
        ("formats", "spectra", 26, 26),
        ("prostate_peaks", "peaks", 652, 652),
        ("gas_chromatograms", "chromatograms", 16, 16),
        ("dige", "gels", 32, 32),
    ],
)
def test_public_data(shared, tmp_path, name, kind, measurements, samples):
    rows = labels(shared / "data" / name, tmp_path, kind)
    assert (len(rows), len({row["sample"] for row in rows})) == (measurements, samples)


@pytest.mark.parametrize(
    ("folders", "spots", "samples", "note"),
    [
        (3, 2, ["S1", "S1", "S2", "S2", "S3", "S3"], "such as S1, are taken as replicates"),
        (2, 1, ["S1", "S2"], ""),
        (2, 2, ["S1/0_A1", "S1/0_A2", "S2/0_B1", "S2/0_B2"], "of its own, also the 2 in S1"),
    ],
)
def test_small_folders_of_spots_are_samples(tmp_path, folders, spots, samples, note):
    for folder, spot in product(range(folders), range(spots)):
        place = tmp_path / f"S{folder + 1}/0_{'ABC'[folder]}{spot + 1}/1/1SLin"
        Instrument(1000).write(place, np.arange(1000), datetime(2025, 1, 6))
    made = write_scaffold(tmp_path, tmp_path, load_settings())
    assert made.rows["sample"].tolist() == samples
    assert [note in each for each in made.notes] == [True] * bool(note)


def test_awkward_names_and_archives(tmp_path):
    names = ["-ctrl", "007", "a, b", "José", "#x"]
    for name in names:
        files.saved(tmp_path / f"{name}.txt", POINTS)
    files.saved(tmp_path / "more.zip", files.zipped({"in/z.txt": POINTS}))
    assert {row["sample"] for row in labels(tmp_path, tmp_path)} == {*names, "z"}


def test_gel_channels_are_named_by_gel_and_dye(tmp_path):
    files.saved(tmp_path / "spots.csv", "gel,spot,Cy3,Cy5\ng,1,5,6\ng,2,7,8\n")
    assert [row["sample"] for row in labels(tmp_path, tmp_path, "gels")] == ["g/Cy3", "g/Cy5"]


def test_nothing_is_overwritten_and_unreadable_files_are_listed(tmp_path):
    files.saved(tmp_path / "broken.txt", "ruined")
    with pytest.raises(InputError, match="Nothing .* could be read.*broken.txt"):
        write_scaffold(tmp_path, tmp_path, load_settings())
    files.saved(tmp_path / "good.txt", POINTS)
    sheet = files.saved(tmp_path / "samples.csv", "sample,group\ngood,mine\n")
    made = write_scaffold(tmp_path, tmp_path, load_settings())
    assert (made.kept, made.written) == ([sheet], [tmp_path / "study.toml"])
    assert sheet.read_text().endswith("mine\n")
    assert [item.file for item in made.unreadable] == [str(tmp_path / "broken.txt")]
