"""The table of spectra and their labels, as every door builds it."""

import os
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from msdask.errors import InputError, abbreviate
from msdask.readers import acquisition
from msdask.readers.sheets.sample_names import possible_replicates
from msdask.sentences import Caution, Reason
from msdask.stats.models.formula import find_column
from msdask.text_columns import among

IDENTITY_COLUMNS = ("source", "sample", "replicate", "batch", "acquired")
ACQUISITION_COLUMNS = (*acquisition.COLUMNS, *(f"acquisition_{n}" for n in acquisition.COLUMNS))
_ALWAYS_TEXT = {*IDENTITY_COLUMNS, *ACQUISITION_COLUMNS, "subject", "gel", "dye"}


def source_name(file: str, name: str, inputs: Sequence[str]) -> str:
    """The path from the input's own name downwards, and the name within the file."""
    path = file.replace(os.sep, "/")
    for given in (each.replace(os.sep, "/") for each in inputs):
        if f"{path}/".startswith(f"{given}/"):
            path = path[given.rfind("/") + 1 :]
            break
    return f"{path}#{name}" if name else path


def filled_from_replicates(cells: list[str], samples: list[str]) -> list[str]:
    """Blank cells take the value that the sample's other replicates agree on."""
    agreed: dict[str, str] = {}
    for sample, cell in zip(samples, cells, strict=True):
        if cell and agreed.setdefault(sample, cell) != cell:
            agreed[sample] = ""
    return [cell or agreed.get(sample, "") for sample, cell in zip(samples, cells, strict=True)]


def typed_columns(table: pd.DataFrame, factors: Iterable[str] = ()) -> pd.DataFrame:
    """Blanks become missing, and a column of numbers a covariate unless it is declared a factor."""
    try:
        factors = [find_column(name, table.columns) for name in factors]
    except InputError as error:
        raise InputError(f"factors: {error}") from None
    typed = table.where(table != "")
    for name in set(table.columns) - _ALWAYS_TEXT - set(factors):
        given = typed[name].dropna().drop_duplicates()
        # Leading zeros mark codes, such as 007, that a number would not tell apart from 7.
        if given.empty or given.str.match(r"0\d").any():
            continue
        given = given[~given.str.lower().isin(["na", "n/a", "nan", "#n/a"])]
        numbers = pd.to_numeric(given, errors="coerce").astype(float)
        if len(numbers) and np.isfinite(numbers).all():
            typed[name] = typed[name].map(dict(zip(given, numbers, strict=True))).astype(float)
    return typed


def duplicate_of(source: str) -> Reason:
    return Reason("duplicate", f"duplicate: has exactly the values of {source}")


def label_cautions(
    qc: pd.DataFrame, has_row: pd.Series, *, has_subjects: bool, absent: Sequence[str]
) -> list[Caution]:
    """From each spectrum's `source`, `sample`, `status` and `code`, and whether a sheet has it.

    `absent` are the samples that a sheet names and no spectrum has.
    """
    is_used = qc["status"].isin(["accepted", "flagged"])
    used, rejected = qc.loc[is_used, ["sample"]], qc[qc["status"] == "rejected"]
    left = qc.loc[is_used | (qc["status"] == "excluded"), "sample"]
    cautions = []
    if empty := sorted(set(rejected.loc[~among(rejected["sample"], left), "sample"])):
        text = f"No spectrum is left of {len(empty)} sample(s): {abbreviate(empty)}."
        cautions.append(Caution("no-spectrum-left", text))
    if len(copies := rejected.loc[rejected["code"] == "duplicate", "source"]):
        text = (
            f"{len(copies)} spectra have exactly the values of another and count only under its "
            f"name. Check for a mix-up: {abbreviate(copies)}."
        )
        cautions.append(Caution("duplicate-spectra", text))
    if 0 < len(bare := qc.loc[is_used & ~has_row, "source"]) < len(used):
        text = f"{len(bare)} spectra have no row in a sample sheet: {abbreviate(bare)}."
        cautions.append(Caution("spectra-without-labels", text))
    may_be_replicates = used["sample"].is_unique and not has_subjects
    if may_be_replicates and (alike := possible_replicates(used["sample"].tolist())):
        text = (
            f"'{alike[0]}' and '{alike[1]}' count as independent samples. If they are replicates, "
            "give them one `sample`; if they come from one individual, one `subject`."
        )
        cautions.append(Caution("names-like-replicates", text))
    if absent:
        text = f"{len(absent)} sample(s) in a sample sheet have no spectrum: {abbreviate(absent)}."
        cautions.append(Caution("samples-without-spectra", text))
    return cautions
