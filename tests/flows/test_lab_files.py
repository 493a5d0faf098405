"""Untidy laboratory files, from ingest to the exported tables."""

import json

import numpy as np
import pandas as pd
import pytest

from msdask import InputError
from tests.flows.studies import run_study
from tests.science.readers import files

SAMPLES = ["007", "7", "1E5", "NA", "0.10", "@SUM(A1)", "../up", "José"]


def test_identifiers_stay_text_and_any_factor_name_works(client, tmp_path):
    values = np.random.default_rng(0).uniform(1, 2, (8, 3)).tolist()
    rows = [[name, *row] for name, row in zip(SAMPLES, values, strict=True)]
    table = files.text([["Sample", 10.5, 20.5, 30.5], *rows], ";", ",").encode("cp1252")
    labels = [[name, "ab"[i % 2], 60.5 + i] for i, name in enumerate(SAMPLES)]
    book = files.workbook(a=[["My study"], [" SAMPLE", "état clinique", "body mass"], *labels])
    sheet = files.saved(tmp_path / "in/samples.xlsx", files.xlsx(book))
    files.saved(tmp_path / "in/peaks.csv", table)
    settings = {"permutations": 0, "tests": {"formula": "état clinique + body mass"}}
    run_study(client, tmp_path, [sheet.parent], sheet, kind="peaks", **settings)

    peaks = pd.read_csv(tmp_path / "out/peaks.csv", dtype=str, keep_default_na=False)
    assert set(peaks["sample"]) == {name.replace("@", "'@") for name in SAMPLES}
    tests = pd.read_csv(tmp_path / "out/tests.csv")
    assert tests.groupby("term")["df1"].max().to_dict() == {"état clinique": 1, "body mass": 1}
    summary = json.loads((tmp_path / "out/summary.json").read_text(encoding="utf-8"))
    del summary["settings"]
    assert "covariate" in json.dumps(summary)


def test_peak_lists_are_pointed_to_their_preset(client, tmp_path):
    rng = np.random.default_rng(0)
    for name in "abc":
        peaks = np.column_stack([np.sort(rng.uniform(900, 3000, 80)), rng.uniform(1, 9, 80)])
        files.saved(tmp_path / f"in/{name}.txt", files.text(peaks.tolist()))
    with pytest.raises(InputError, match="--preset occurrence"):
        run_study(client, tmp_path, [tmp_path / "in"])
