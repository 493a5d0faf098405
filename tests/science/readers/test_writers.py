import csv
import gzip
import hashlib
import io
import re
from importlib import resources

import numpy as np
import pandas as pd
import pytest
from lxml import etree
from numpy.testing import assert_array_equal
from psims.controlled_vocabulary import ControlledVocabulary
from pyteomics import mzml

from msdask.readers.delimited.table import read_table
from msdask.spectrum import Spectrum
from msdask.writers.csv_files import csv_text
from msdask.writers.mzml import write_mzml
from tests.science.readers import files

SPECTRA = [
    Spectrum(np.array([1.1, 2.2]), np.array([0.1, 7], "f4"), {"name": 'é <"a"> & b'}),
    Spectrum(np.array([3.3]), np.array([2**31 - 1], "i4"), {"centroided": True}),
]


@pytest.fixture(scope="module")
def vocabulary():
    """The copy that psims ships. Left to itself, pyteomics would download one."""
    packed = resources.files("psims.controlled_vocabulary.vendor") / "psi-ms.obo.gz"
    terms = io.BytesIO(gzip.decompress(packed.read_bytes()))
    return ControlledVocabulary.from_obo(terms, import_resolver=lambda url: None)


@pytest.mark.parametrize("compress", [True, False])
def test_pyteomics_reads_our_mzml(tmp_path, vocabulary, compress):
    assert write_mzml(tmp_path / "a.mzML", SPECTRA, compress=compress) == 2
    with mzml.MzML(str(tmp_path / "a.mzML"), use_index=False, cv=vocabulary) as reader:
        read = list(reader)
    assert [each["id"] for each in read] == ["scan=1", "scan=2"]
    assert read[0]["spectrum title"] == 'é <"a"> & b'
    assert ["centroid spectrum" in each for each in read] == [False, True]
    for theirs, ours in zip(read, SPECTRA, strict=True):
        assert_array_equal(theirs["m/z array"], ours.mz)
        assert_array_equal(theirs["intensity array"], ours.intensity)


@pytest.mark.parametrize("count", [1, 2])
def test_our_mzml_is_valid(tmp_path, count):
    schema = etree.XMLSchema(
        file=str(resources.files("psims.validation") / "xsd/mzML1.1.2_idx.xsd")
    )
    write_mzml(tmp_path / "a.mzML", SPECTRA[:count])
    schema.assertValid(etree.parse(tmp_path / "a.mzML"))


def test_the_index_and_checksum_of_our_mzml_are_right(tmp_path):
    write_mzml(tmp_path / "a.mzML", SPECTRA)
    data = (tmp_path / "a.mzML").read_bytes()
    offsets = [int(at) for at in re.findall(rb"(\d+)</(?:offset|indexListOffset)>", data)]
    assert [data[at:].split()[0] for at in offsets] == [b"<spectrum", b"<spectrum", b"<indexList"]
    before, tag, after = data.partition(b"<fileChecksum>")
    assert after.startswith(hashlib.sha1(before + tag).hexdigest().encode())


def test_exports_hold_no_formulas_and_read_back_as_they_were(tmp_path):
    texts = ["=1+1", "+cmd|x", "-2+3", "@SUM(A1)", "-1.5", "-", "plain"]
    table = pd.DataFrame({"=name": texts, "kind": pd.Categorical(texts), "value": -1.0})
    header, *rows = csv.reader(io.StringIO(csv_text(table)))
    guarded = [*(f"'{text}" for text in texts[:4]), *texts[4:]]
    assert header[0] == "'=name"
    assert rows == [[text, text, "-1.0"] for text in guarded]
    back = read_table(files.saved(tmp_path / "a.csv", csv_text(table)), expect=["kind"])
    assert (back.names[0], back.text(0)) == ("=name", texts)


def test_cells_are_spelt_as_pandas_spells_them():
    rng = np.random.default_rng(0)
    numbers = rng.normal(size=400) * 10.0 ** rng.integers(-9, 20, 400)
    numbers[::3] = numbers[::3].round()
    numbers[:8] = [np.nan, np.inf, -np.inf, 0, -0.0, 1e-4, 1e16, 1e5]
    texts = rng.choice(np.array(["", "é", "a,b", 'a "b"', "a\nb", None], object), 400)
    table = pd.DataFrame({"f8": numbers, "f4": numbers.astype("f4"), 'a "b", c': texts})
    table = table.assign(whole=range(400), truth=numbers > 0, plain="a b", mixed=[1, "a"] * 200)
    table = table.assign(count=pd.array([1, None] * 200), absent=pd.array(["a", None] * 200, "str"))
    for part in (table, table[5:], table[:0], table.iloc[:, [2]]):
        assert csv_text(part) == part.to_csv(index=False, lineterminator="\n")


@pytest.mark.parametrize("dtype", ["f4", "f8", "i2"])
def test_a_wide_matrix_is_exported_exactly(dtype):
    values = np.random.default_rng(0).normal(0, 1000, (3, 100)).astype(dtype)
    values[0, 0] = 0 if dtype == "i2" else np.nan
    table = pd.DataFrame(values)
    table.insert(0, "sample", ["=a", "b,\r\nc", ""])
    header, *rows = csv.reader(io.StringIO(csv_text(table), newline=""))
    assert header == ["sample", *map(str, range(100))]
    assert [row[0] for row in rows] == ["'=a", "b,\n\nc", ""]
    back = [[float(cell or "nan") for cell in row[1:]] for row in rows]
    assert_array_equal(np.array(back).astype(dtype), values)
    assert csv_text(table.iloc[:0]).count("\n") == 1


@pytest.mark.parametrize("text", [" =1+1", "\t=1+1", "a\r=1+1", "a\n=1+1", "a;=1+1"])
@pytest.mark.parametrize("delimiter", ",;")
def test_no_locale_splits_a_formula_out_of_a_cell(text, delimiter):
    content = io.StringIO(csv_text(pd.DataFrame({"n": [1], "a": [text]})), newline="")
    cells = [cell for row in csv.reader(content, delimiter=delimiter) for cell in row]
    assert not any(cell.lstrip().startswith("=") for cell in cells)
