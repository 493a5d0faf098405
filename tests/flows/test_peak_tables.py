import numpy as np
import pandas as pd
import pytest

from msdask import InputError
from tests.flows.studies import run_study
from tests.science.readers import files


def test_both_orientations_give_the_same_matrix_and_tests(client, tmp_path):
    rng = np.random.default_rng(0)
    names = [f"s{i}" for i in range(12)]
    table = pd.DataFrame(rng.uniform(10, 12, (12, 3)), names, [100.5, 100.6, 300.25])
    table.iloc[:6, 1] += 5
    rows = zip(names, "a" * 6 + "b" * 6, strict=True)
    sheet = files.saved(tmp_path / "samples.csv", files.text([("sample", "group"), *rows]))
    results = []
    for corner, layout in (("sample", table), ("mz", table.T)):
        path = files.saved(tmp_path / corner / "table.csv", layout.to_csv(index_label=corner))
        settings = {"kind": "peaks", "permutations": 0, "tests": {"formula": "group"}}
        run_study(client, path.parent, [path], sheet, **settings)
        peaks = pd.read_csv(path.parent / "out/peaks.csv", index_col="sample")
        np.testing.assert_allclose(peaks.loc[names].iloc[:, -3:], table, rtol=1e-6)
        results.append(pd.read_csv(path.parent / "out/tests.csv"))
    pd.testing.assert_frame_equal(*results)
    assert results[0].query("p < 1e-4")["mz"].tolist() == [100.6]


def test_tables_are_joined_by_mass_and_empty_rows_rejected(client, tmp_path):
    files.saved(tmp_path / "in/one.csv", "sample,1.5,2.5\na,1,2\nblank,0,0\n")
    files.saved(tmp_path / "in/two.csv", "mz,b\n2.5,3\n3.5,4\n")
    run_study(client, tmp_path, [tmp_path / "in"], kind="peaks")
    peaks = pd.read_csv(tmp_path / "out/peaks.csv", index_col="sample")
    np.testing.assert_array_equal(peaks.iloc[:, -3:], [[1, 2, np.nan], [np.nan, 3, 4]])
    quality = pd.read_csv(tmp_path / "out/qc.csv", index_col="sample")
    assert quality["status"].to_dict() == {"a": "accepted", "b": "accepted", "blank": "rejected"}
    files.saved(tmp_path / "in/three.csv", "sample,urea,lactate\nc,5,6\n")
    with pytest.raises(InputError, match="name their peaks and others give masses"):
        run_study(client, tmp_path, [tmp_path / "in"], kind="peaks")
