"""The files that a page takes for granted, and what uses its examples of settings."""

import shutil
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from msdask.simulate.chromatograms import simulate_chromatograms
from msdask.simulate.cohort import simulate_cohort
from msdask.simulate.gels import simulate_gels
from msdask.simulate.reflector import CALIBRANTS, simulate_reflector_study
from tests.flows.plates import copy_batch, read_rows


def _factorial(sheet):
    """Two genotypes by three diets by two weeks, and other columns that the examples name."""
    cells = list(product(["NZO", "SJL"], ["HF", "CHF", "SD"], [3, 4]))
    design = pd.DataFrame(np.resize(cells, (len(sheet), 3)), columns=["genotype", "diet", "week"])
    return sheet.join(design).assign(subject=[f"patient-{n + 1}" for n in range(len(sheet))])


def plates():
    simulate_cohort("all", samples=32, replicates=1, points=3000, failures=0)
    rows = _factorial(read_rows(Path("all")))
    rows["sample"] = rows["sample"].str.replace("S", "P")
    parts = {"plate1": rows[:12], "plate2": rows[12:24], "plate7": rows[24:26], "site2": rows[26:]}
    for name, part in parts.items():
        copy_batch(Path("all"), part, Path(name))
    shutil.copy("plate1/samples.csv", "samples.csv")
    shutil.copy("site2/samples.csv", "site2.csv")
    Path("corrected.csv").write_text("sample,sex\nP001,male\n")


def peak_table():
    sheet = _factorial(pd.DataFrame({"sample": [f"s{number}" for number in range(24)]}))
    sheet["diagnosis"] = sheet["genotype"].map({"NZO": "case", "SJL": "control"})
    sheet["species"] = np.resize(["S. aureus", "S. argenteus", "S. epidermidis"], 24)
    sheet.to_csv("samples.csv", index=False)
    values = np.random.default_rng(0).lognormal(5, 0.3, (24, 24))
    for number, column in enumerate(["diagnosis", "diet", "species"]):
        values[np.arange(24), 3 * number + pd.factorize(sheet[column])[0]] *= 3
    table = pd.DataFrame(values, sheet["sample"], 2000.5 + 100 * np.arange(24))
    table.to_csv("peaks.csv")


def gels():
    simulate_gels([("control", "treated"), ("treated", "control")] * 2, spots=200).write(Path())
    Path("pathways.gmt").write_text("glycolysis\t\tENO1\tPKM\n")
    Path("spot_proteins.csv").write_text("spot,protein\n1,ENO1\n2,ENO1\n3,PKM\n")


def chromatograms():
    study = simulate_chromatograms(runs=8, shift=15, missing=0)
    sheet = pd.DataFrame({"file": [run.metadata["file"] for run in study.runs]})
    sheet["exposure"] = np.where(study.exposed, "ozone", "air")
    sheet["recovery"] = ["none"] * 4 + ["one day"] * 4
    _write_points(study.runs, sheet.assign(sample=sheet["file"].str[:-4]), "runs", "time")
    Path("landmarks.toml").write_text('dewarp.landmarks = "landmarks.csv"')


def reflector_plate():
    study = simulate_reflector_study(samples=4, replicates=2)
    _write_points(study.spectra, study.sheet, "plate", "mz")
    pd.DataFrame({"mz": CALIBRANTS}).to_csv("albumin.csv", index=False)
    simulate_cohort("linear", samples=4, replicates=2, points=3000, failures=0)
    Path("lists").mkdir()
    masses = np.random.default_rng(0).uniform(800, 4000, 600)
    for number in range(4):
        table = pd.DataFrame({"mz": np.sort(masses), "intensity": masses + number})
        table.to_csv(f"lists/{number}.csv", index=False)


def _write_points(spectra, sheet, folder, axis):
    Path(folder).mkdir()
    for each in spectra:
        table = pd.DataFrame({axis: each.mz, "intensity": each.intensity}).round(4)
        table.to_csv(Path(folder, each.metadata["file"]), sep="\t", index=False)
    sheet.to_csv(Path(folder, "samples.csv"), index=False)


def analysed_demo():
    """The demo has done the work of the page's first command."""
    shutil.copytree("msdask-demo/store.zarr", "study.zarr")


def later_plates():
    shutil.copytree("msdask-demo/new-plate", "plate8")
    analysed_demo()
    peak_table()


SCENES = {
    "README.md": plates,
    "docs/explanation/chromatograms.md": chromatograms,
    "docs/explanation/classification.md": peak_table,
    "docs/explanation/gels.md": gels,
    "docs/explanation/occurrence.md": reflector_plate,
    "docs/explanation/statistics.md": peak_table,
    "docs/how-to/plates.md": analysed_demo,
    "docs/how-to/validation.md": later_plates,
    "docs/reference/commands.md": plates,
    "docs/reference/settings.md": peak_table,
    "docs/reference/upgrading.md": plates,
}

_TABLE = "msdask run peaks.csv --kind peaks --samples samples.csv --store t.zarr --out t"
_OCCURRENCE = "--preset occurrence --config study.toml --out other"

# By page and a snippet of the block: the file that it is saved as, and the commands that use it.
# Without any, a later command of the page must name the file.
FILES = {
    ("docs/tutorial.md", "[controls]"): ["msdask-demo/study.toml"],
    ("docs/how-to/plates.md", "[controls]"): ["msdask-demo/study.toml"],
    ("docs/how-to/validation.md", "prevalence = {"): [
        "study.toml",
        f"{_TABLE} --classify species",
        "msdask predict peaks.csv --store t.zarr --config study.toml --out other",
    ],
    ("docs/explanation/chromatograms.md", "run,landmark"): [
        "landmarks.csv",
        "msdask analyze --store hplc.zarr --config landmarks.toml --out other",
    ],
    ("docs/explanation/classification.md", "[compare]"): [
        "study.toml",
        f"{_TABLE} --config study.toml --permutations 0",
    ],
    ("docs/explanation/gels.md", "[sets]"): ["study.toml"],
    ("docs/explanation/occurrence.md", "albumin.csv"): ["study.toml"],
    ("docs/explanation/occurrence.md", "subtract_baseline"): [
        "study.toml",
        f"msdask run linear --samples linear/samples.csv --store linear.zarr {_OCCURRENCE}",
    ],
    ("docs/explanation/occurrence.md", "max_peaks"): [
        "study.toml",
        f"msdask run lists --store lists.zarr {_OCCURRENCE}",
    ],
    ("docs/explanation/statistics.md", "contrasts"): [
        "study.toml",
        f"{_TABLE} --config study.toml",
    ],
    ("docs/reference/settings.md", "seed = 1"): [
        "study.toml",
        f"{_TABLE} --config study.toml --permutations 0",
    ],
    ("docs/reference/upgrading.md", "[preprocess]"): [
        "study.toml",
        "msdask run plate1 --samples samples.csv --store study.zarr --out results "
        "--config study.toml --formula group --classify group --permutations 0",
    ],
}
