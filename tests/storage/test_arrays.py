"""zarr-python is the oracle for the bytes that the store writes."""

import numpy as np
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp

from msdask_storage.arrays import StoredArray, write_array
from msdask_storage.documents import DamagedStoreError
from msdask_storage.files import LocalFiles

ARRAYS = hnp.arrays(
    st.sampled_from(["f4", "f8", ">f8", "i4", ">i4", "i8", "u2", "bool"]),
    hnp.array_shapes(min_dims=0, max_dims=3, min_side=0, max_side=7),
)


def stored(folder, values, chunks=None):
    files = LocalFiles(str(folder))
    names = list("abc")[: values.ndim]
    return StoredArray(files, "a", write_array(files, "a", values, dimensions=names, chunks=chunks))


@given(values=ARRAYS, data=st.data())
def test_zarr_and_the_store_read_back_what_was_written(tmp_path_factory, values, data):
    folder = tmp_path_factory.mktemp("array")
    array = stored(folder, values, [data.draw(st.integers(1, 5)) for _ in values.shape])
    np.testing.assert_array_equal(zarr.open_array(folder / "a")[...], values)
    np.testing.assert_array_equal(array.read(), values)
    region = tuple(data.draw(st.slices(size)) for size in values.shape)
    np.testing.assert_array_equal(array[region], values[region])


def test_text_is_a_zarr_string_array(tmp_path):
    values = np.array(["007", "", "Gewürz ☃"])
    assert stored(tmp_path, values, [2]).read().tolist() == values.tolist()
    assert zarr.open_array(tmp_path / "a")[...].tolist() == values.tolist()


@pytest.mark.parametrize(
    ("harm", "cause"),
    [
        (lambda chunk: chunk.unlink(), "is missing"),
        (lambda chunk: chunk.write_bytes(b""), "checksum"),
        (lambda chunk: chunk.write_bytes(chunk.read_bytes().replace(b"\5", b"\6")), "checksum"),
    ],
)
def test_a_damaged_chunk_is_an_error_not_a_fill_value(tmp_path, harm, cause):
    array = stored(tmp_path, np.arange(8), [4])
    harm(tmp_path / "a/c/1")
    assert array[:4].tolist() == [0, 1, 2, 3]
    with pytest.raises(DamagedStoreError, match=cause):
        array.read()
