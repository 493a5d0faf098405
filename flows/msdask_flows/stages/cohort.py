"""The ledger's spectra and labels as tables, and the part of them an analysis takes."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from msdask.errors import InputError, suggest
from msdask.naming import natural_order
from msdask.settings import Settings
from msdask_storage.raw import Address
from msdask_storage.state import Entry, State
from msdask_storage.store import Store

IDENTITY_COLUMNS = ("source", "sample", "replicate", "batch", "acquired")
_ALWAYS_TEXT = {*IDENTITY_COLUMNS, "subject", "gel", "dye"}


def spectrum_table(state: State, entries: Iterable[Entry] | None = None) -> pd.DataFrame:
    """A row of text per entry (default: the usable ones), indexed by id, in order of sample.

    The columns are `IDENTITY_COLUMNS` and the sheets' own. A blank cell takes the value that the
    sample's other replicates agree on; otherwise it is "".
    """
    chosen = state.usable() if entries is None else entries
    labelled = [(entry, state.labels[entry.id]) for entry in chosen]
    labelled.sort(key=lambda pair: (natural_order(pair[1].sample), pair[1].slot))
    rows = {}
    for entry, label in labelled:
        rows[entry.id] = {
            "source": entry.source,
            "sample": label.sample,
            "replicate": str(label.slot + 1) if label.slot >= 0 else "",
            "batch": entry.batch,
            "acquired": entry.acquired,
            **{name: value for name, value in label.values.items() if value},
        }
    table = pd.DataFrame(list(rows.values()), index=list(rows), dtype="str")
    for name in table.columns[table.isna().any()]:
        by_sample = table.groupby("sample")[name]
        agreed = by_sample.transform("first").where(by_sample.transform("nunique") == 1)
        table[name] = table[name].fillna(agreed)
    extra = [name for name in table.columns if name not in IDENTITY_COLUMNS]
    return table.reindex(columns=[*IDENTITY_COLUMNS, *extra]).fillna("").rename_axis("id")


def selected_spectra(store: Store, settings: Settings) -> pd.DataFrame:
    """The rows of `spectrum_table` that are not excluded and that match `settings.where`."""
    state = store.ledger.state()
    table = spectrum_table(state)
    table = table[~table["sample"].isin(list(state.excluded))]
    if table.empty:
        raise InputError(f"{store.location} holds no readable spectrum that is not excluded.")
    if settings.where:
        from msdask.filters import matches

        table = table[matches(table, settings.where)]
        if table.empty:
            raise InputError(f"No spectrum matches the filter: {settings.where}")
    return table


def addresses(state: State, ids: Iterable[str]) -> list[Address]:
    """Where `store.raw.read` finds these spectra."""
    return [Address(state.entries[each].block, state.entries[each].row) for each in ids]


def typed_columns(table: pd.DataFrame, factors: Iterable[str] = ()) -> pd.DataFrame:
    """Blanks become missing, and a column of numbers a covariate unless it is declared a factor."""
    for name in factors:
        if name not in table.columns:
            raise InputError(
                f"factors: there is no column '{name}'. {suggest(name, table.columns)}"
            )
    typed = table.where(table != "")
    for name in set(table.columns) - _ALWAYS_TEXT - set(factors):
        given = typed[name].dropna()
        # Leading zeros mark codes, such as 007, that a number would not tell apart from 7.
        if given.empty or given.str.match(r"0\d").any():
            continue
        not_measured = given.str.lower().isin(["na", "n/a", "nan", "#n/a"])
        numbers = pd.to_numeric(given[~not_measured], errors="coerce").astype(float)
        if len(numbers) and np.isfinite(numbers).all():
            typed[name] = numbers
    return typed
