import numpy as np
import pandas as pd
import pytest
import xarray as xr

from msdask_storage.documents import node_name


def test_arrays_tables_and_values_come_back(store):
    table = pd.DataFrame(
        {"../p value": [0.1, np.nan], "id": ["007", None], "n": [1, 2], "zarr.json": [True, False]}
    )
    wide = (
        pd.DataFrame(np.arange(200.0).reshape(2, 100)).rename(columns=str).assign(sample=["a", "b"])
    )
    values = {"table": table, "wide": wide, "array": np.eye(2), "n": {"x": np.float32("nan")}}
    result = store.results.load(store.results.save("kind/1", values))
    pd.testing.assert_frame_equal(result["table"], table)
    pd.testing.assert_frame_equal(result["wide"], wide)
    np.testing.assert_array_equal(result["array"], np.eye(2))
    assert result["n"] == {"x": None}


def test_a_remembered_table_is_as_if_read_and_no_reader_changes_it(store):
    cells = {"n": pd.array([1, None]), "any": [None, "a"], 7: pd.Categorical(["x", "y"])}
    with store.results.remembering():
        store.results.save("kind/1", {"table": pd.DataFrame(cells, index=[5, 3])})
        changed = store.results.load("kind/1")["table"]
        changed.loc[0, "n"] = 9
        remembered = store.results.load("kind/1")["table"]
    pd.testing.assert_frame_equal(remembered, store.results.load("kind/1")["table"])
    assert remembered["n"].fillna(0).tolist() == [1, 0]


def test_xarray_opens_a_table(store):
    store.results.save("tests/1", {"table": pd.DataFrame({"p": [0.5], "term": ["diet"]})})
    table = xr.open_zarr(store.location, group="results/tests/1/table", consolidated=False)
    assert (table["p"].values.tolist(), table["term"].values.tolist()) == ([0.5], ["diet"])


def test_nothing_is_pickled(store):
    with pytest.raises(TypeError):
        store.results.save("kind/1", {"model": object()})
    assert not store.results.has("kind/1")


def test_keys_tell_inputs_apart(store):
    labels = pd.DataFrame({"group": ["a", "b"]})
    inputs = [labels, labels[::-1], np.zeros(2), np.zeros((1, 2)), np.zeros(2, int), "0", 0, None]
    texts = (["ab", ""], ["ab", None], ["", "ab"])
    inputs += [pd.DataFrame({"group": each}, dtype="str") for each in texts]
    keys = [store.results.key("kind", each) for each in inputs]
    assert len(set(keys)) == len(inputs)
    assert store.results.key("kind", labels.copy()) == keys[0]
    assert store.results.key("kind", pd.concat([labels[::-1], labels, labels])[2:4]) == keys[0]


@pytest.mark.parametrize("text", ["..", ".", "a/b", "a\\b", "__x", "zarr.json", "", "é" * 300])
def test_user_text_cannot_act_as_a_path(text):
    name = node_name(text)
    assert name and not set(name) & set("/\\.") and not name.startswith("_")
    assert len(name.encode()) <= 120
