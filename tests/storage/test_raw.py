import numpy as np

from msdask.spectrum import Spectrum
from msdask_storage import arrays


def test_spectra_of_any_axis_length_and_type_come_back_exactly(store, monkeypatch):
    monkeypatch.setattr(arrays, "CHUNK_BYTES", 64)
    rng = np.random.default_rng(0)
    axis = np.sort(rng.random(50))
    spectra = [
        Spectrum(axis, rng.integers(0, 2**31 - 1, 50, "i4"), {"file": "a"}),
        Spectrum(axis[:0], np.zeros(0, "i4"), {"file": "empty"}),
        Spectrum(axis, rng.integers(0, 9, 50, "i4"), {"file": "b"}),
        Spectrum(axis[:7], np.array([0.1, np.nan, -1, 1e300, 0, 5, 6]), {"file": "c"}),
        Spectrum(axis[:2], np.ones(2, "f4"), {"file": "d"}, {"label": np.array(["x", "y"])}),
    ]
    addresses = [address for _, address in store.raw.write(spectra)]
    for given, read in zip(spectra[::-1], store.raw.read(addresses[::-1]), strict=True):
        np.testing.assert_array_equal(read.mz, given.mz, strict=True)
        np.testing.assert_array_equal(read.intensity, given.intensity, strict=True)
        np.testing.assert_equal(read.annotations, given.annotations)
        assert read.metadata == given.metadata


def test_content_is_the_values_not_the_file_or_number_type(store):
    axis, counts = np.arange(5.0), np.arange(5)
    spectra = [
        Spectrum(axis, counts.astype("i4"), {"file": "a"}),
        Spectrum(axis.copy(), counts.astype("f8"), {"file": "b"}),
        Spectrum(axis + 1e-9, counts.astype("f8"), {"file": "b"}),
    ]
    first, same, shifted = (content for content, _ in store.raw.write(spectra))
    assert first == same != shifted
