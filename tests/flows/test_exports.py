import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from msdask_flows.exports import export_matrices, export_spectra
from msdask_storage import open_cohort
from tests.benchmarks.harness import run_r
from tests.flows.studies import run_study


@pytest.fixture(scope="module")
def analysis(client, plate, tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports")
    study = {"tests": {"formula": "group"}, "permutations": 0}
    return run_study(client, folder, [plate[0]], plate[1].sheet, **study)


_IMPORT = """
s <- MALDIquantForeign::importMzMl(commandArgs(TRUE)[1], verbose=FALSE)[[1]]
cat(sprintf("%.17g", c(s@mass, s@intensity)))
"""


def read_with_maldiquant(path):
    if not shutil.which("Rscript"):
        pytest.skip("needs R with MALDIquantForeign")
    return np.array(run_r(_IMPORT, path).split(), float).reshape(2, -1)


def read_with_pandas(path):
    table = pd.read_csv(path)
    return table["mz"], table["intensity"].astype("f4")


@pytest.mark.parametrize(
    ("kind", "read"), [("mzml", read_with_maldiquant), ("csv", read_with_pandas)]
)
def test_other_software_reads_the_cube_back(analysis, tmp_path, kind, read):
    export_spectra(analysis, tmp_path, kind)
    index = pd.read_csv(tmp_path / "msdask_index.csv")
    cube = open_cohort(analysis.store.location).cube()["intensity"].load()
    assert len(index) == 24
    for row in index[::12].itertuples():
        expected = cube.sel(sample=row.sample, replicate=row.replicate).dropna("mz")
        mz, intensity = read(tmp_path / row.file)
        assert_array_equal(mz, expected["mz"])
        assert_array_equal(intensity, expected)


@pytest.mark.parametrize(("kind", "read"), [("parquet", pd.read_parquet), ("csv", pd.read_csv)])
def test_the_peak_matrix_is_the_mean_of_the_replicates(analysis, tmp_path, kind, read):
    export_matrices(analysis, tmp_path, kind)
    spectra, samples = (
        read(tmp_path / f"{name}.{kind}") for name in ("peaks_by_spectrum", "peaks")
    )
    means = spectra.drop(columns="replicate").groupby("sample").mean()
    assert means.shape == (12, analysis.summary["peaks"])
    assert np.allclose(samples.set_index("sample"), means, rtol=1e-6, atol=0)
    assert np.allclose(
        read(tmp_path / f"tests.{kind}")["p"], analysis.results["tests"]["tests"]["p"]
    )
