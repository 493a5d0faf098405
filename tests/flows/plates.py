"""Dividing a folder of instrument files into batches."""

import shutil

import pandas as pd


def read_rows(folder):
    return pd.read_csv(folder / "samples.csv", dtype=str)


def copy_batch(source, rows, target, *, sheet=True):
    for file in rows["file"]:
        shutil.copytree(source / file, target / file)
    if sheet:
        rows.to_csv(target / "samples.csv", index=False)
    return target
