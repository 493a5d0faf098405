"""Any spectrum, in any format, comes out of the store as it went into the file."""

import gzip
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from msdask import read_spectra
from msdask.spectrum import Spectrum
from msdask.writers.bruker import write_bruker
from msdask.writers.mzml import write_mzml
from msdask_storage.store import Store
from tests.science.readers import files

few = settings(max_examples=10)


@st.composite
def spectra(draw, width=64):
    """One to three spectra on one axis."""
    masses = st.floats(1, 2**20, width=width)
    mz = np.sort(draw(st.lists(masses, min_size=3, max_size=20, unique=True)))
    values = st.floats(width=width, allow_nan=False, allow_infinity=False)
    rows = st.lists(st.lists(values, min_size=len(mz), max_size=len(mz)), min_size=1, max_size=3)
    return [(mz, np.array(row)) for row in draw(rows)]


def through_store(write, kind="spectra"):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "in")
        folder.mkdir()
        write(folder)
        read = read_spectra(folder, kind=kind)
        store = Store.open(Path(scratch, "store.zarr"), create=True)
        with store.writing():
            addresses = [address for _, address in store.raw.write(read)]
        stored = list(store.raw.read(addresses))
    for before, after in zip(read, stored, strict=True):
        assert after.metadata == before.metadata
        assert_array_equal(after.mz, before.mz)
    return stored


def assert_same(stored, given):
    for spectrum, (mz, intensity) in zip(stored, given, strict=True):
        assert_array_equal(spectrum.mz, mz)
        assert_array_equal(spectrum.intensity, intensity)


@pytest.mark.parametrize("name", ["a.mzML", "a.imzML", "a.mzXML", "a.msd", "a.cdf"])
@pytest.mark.parametrize("width", [32, 64])
@few
@given(data=st.data(), compress=st.booleans())
def test_binary_formats(name, width, data, compress):
    write = getattr(files, name[2:].lower().replace("cdf", "andi"))
    sent = data.draw(spectra(width))[: 1 if name == "a.msd" else None]
    assert_same(through_store(lambda f: write(f / name, sent, f"f{width // 8}", compress)), sent)


@few
@given(spectra(), st.booleans())
def test_our_own_mzml(sent, compress):
    objects = [Spectrum(*pair) for pair in sent]
    assert_same(through_store(lambda f: write_mzml(f / "a.mzML", objects, compress=compress)), sent)


PACKINGS = {
    "a.txt": lambda data: data,
    "a.txt.gz": gzip.compress,
    "a.zip": lambda data: files.zipped({"a.txt": data}),
    "a.tar.gz": lambda data: files.tarred({"a.txt": data}),
}


@pytest.mark.parametrize("kind", ["spectra", "chromatograms", "peaks"])
@pytest.mark.parametrize("name", PACKINGS)
@few
@given(spectra(), st.sampled_from([",", "\t", " "]))
def test_text_tables(kind, name, sent, delimiter):
    header = ["time" if kind == "chromatograms" else "mz", *"abc"[: len(sent)]]
    rows = np.column_stack([sent[0][0], *(intensity for _, intensity in sent)]).tolist()
    content = PACKINGS[name](files.text([header, *rows], delimiter).encode())
    assert_same(through_store(lambda f: files.saved(f / name, content), kind), sent)


counts = st.lists(st.integers(-(2**31) + 1, 2**31 - 1), min_size=2, max_size=40)


@few
@given(counts, st.sampled_from([0, 1]))
def test_bruker(sent, order):
    constants = {"delay": 2e4, "dwell": 2, "ml1": 5e6, "ml2": 400, "ml3": 0}
    (stored,) = through_store(
        lambda f: write_bruker(f, sent, **constants, parameters={"BYTORDA": order})
    )
    assert_array_equal(stored.intensity, np.array(sent, "i4"), strict=True)


@few
@given(counts)
def test_ciphergen(sent):
    (stored,) = through_store(lambda f: files.ciphergen(f / "a.xml", sent))
    assert_array_equal(stored.intensity, sent)


@few
@given(counts)
def test_spot_tables_in_workbooks(sent):
    rows = [["gel", "spot", "x", "y", "Cy3"], *(["g", i, v, 0.5, v] for i, v in enumerate(sent))]
    content = files.xlsx(files.workbook(spots=rows))
    (stored,) = through_store(lambda f: files.saved(f / "a.xlsx", content), "gels")
    assert_same([stored], [(range(len(sent)), sent)])
    assert_array_equal(stored.annotations["x"], sent)
