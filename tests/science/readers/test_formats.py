"""The XML formats and netCDF, beyond their round trip."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from msdask import InputError, read_spectra
from msdask.readers.dispatch import read_file
from msdask.spectrum import Spectrum, Unreadable
from tests.science.readers import files

SPECTRA = [([1, 2, 3], [first, 5, 6]) for first in (7, 8, 9)]


def edited(path, old, new):
    assert old in path.read_text()
    return files.saved(path, path.read_text().replace(old, new, 1))


@pytest.mark.parametrize("write", [files.mzml, files.mzxml])
def test_fragment_scans_are_skipped(tmp_path, write):
    spectra = read_spectra(write(tmp_path / "a.xml", SPECTRA, levels=[1, 2, 1]))
    assert [(s.metadata["name"][-1], s.intensity[0]) for s in spectra] == [("1", 7), ("3", 9)]
    with pytest.raises(InputError, match="only MS/MS"):
        read_spectra(files.mzml(tmp_path / "b.mzML", SPECTRA, levels=[2, 2, 3]))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('Length="3"', 'Length="4"', "holds 3 values, but declares 4"),
        ('Length="3"', 'Length="90000000"', "limit"),
        ("MS:1000523", "MS:1000521", "holds 6 values"),
        ('MS:1000576" name="term', 'MS:1002312" name="MS-Numpress compression', "Numpress"),
    ],
)
def test_a_damaged_scan_costs_only_itself(tmp_path, old, new, message):
    results = list(read_file(edited(files.mzml(tmp_path / "a.mzML", SPECTRA), old, new)))
    assert list(map(type, results)) == [Unreadable, Spectrum, Spectrum]
    assert message in results[0].reason


def test_a_cut_off_file_is_reported(tmp_path):
    path = files.mzml(tmp_path / "a.mzML", SPECTRA)
    *_, last = read_file(files.saved(path, path.read_bytes()[:-100]))
    assert "cut off" in last.reason


def test_imzml_needs_its_own_whole_data_file(tmp_path):
    binary = files.imzml(tmp_path / "a.imzML", SPECTRA).with_suffix(".ibd")
    assert [s.metadata["x"] for s in read_spectra(tmp_path)] == [1, 2, 3]
    data = binary.read_bytes()
    for content, message in [(data[:-1], "cut off"), (b"x" + data[1:], "UUIDs differ")]:
        binary.write_bytes(content)
        with pytest.raises(InputError, match=message):
            read_spectra(tmp_path)
    binary.unlink()
    with pytest.raises(InputError, match="a.ibd, is missing"):
        read_spectra(tmp_path)


def test_ciphergen_calibration(tmp_path):
    (spectrum,) = read_spectra(files.ciphergen(tmp_path / "a.xml", [4, 5, 6]))
    assert_allclose(spectrum.mz, 20000 * (2.6e8 * (np.arange(3) / 2.5e8 + 1e-5) ** 2 + 0.001))
    with pytest.raises(InputError, match="'Cubic', is not supported"):
        read_spectra(files.ciphergen(tmp_path / "a.xml", [4], massCalibrationEquation="Cubic"))


def test_andi_chromatograms(tmp_path):
    variables = {
        "ordinate_values": np.array([4, 5, 6], "f4"),
        "actual_sampling_interval": 0.5,
        "actual_delay_time": 10.0,
    }
    path = files.netcdf(tmp_path / "a.cdf", variables)
    (trace,) = read_spectra(path, kind="chromatograms")
    assert (trace.mz.tolist(), trace.intensity.tolist()) == ([10, 10.5, 11], [4, 5, 6])
    with pytest.raises(InputError, match="--kind chromatograms"):
        read_spectra(path)
    (total,) = read_spectra(files.andi(path, SPECTRA), kind="chromatograms")
    assert (total.mz.tolist(), total.intensity.tolist()) == ([0, 0.5, 1], [18, 19, 20])


def test_strays_are_not_spectra_but_damaged_spectra_are_not_strays(tmp_path):
    strays = {
        ".DS_Store": b"\0\0\0\1Bud1",
        "Thumbs.db": b"\xd0\xcf",
        "__MACOSX/._a.txt": b"\0",
        "~$samples.xlsx": b"\0",
        "run.log": "1 2\n3 4\n",
        "README.txt": "Plate 1",
        "layout.csv": "file,sample\na.txt,1\n",
        "sptype.xml": "<other/>",
        "processed/msdask_index.csv": "file,sample\na_1.csv,a\n",
        "processed/a_1.csv": "1,5\n2,6\n",
    }
    for name, content in {"a.txt": "Sample,x\n1,5\n2,6\n", **strays}.items():
        files.saved(tmp_path / name, content)
    assert [s.metadata["file"] for s in read_spectra(tmp_path)] == [str(tmp_path / "a.txt")]
    assert len(read_spectra(tmp_path / "processed")) == 1
    for name, message in [("c.wiff", "not supported"), ("b.txt", "no rows of numbers")]:
        files.saved(tmp_path / name, "ruined")
        with pytest.raises(InputError, match=f"{name}.*({message}|no two columns)"):
            read_spectra(tmp_path)
