"""Which stored channels lie on which gel, and which of them carry the pool."""

import re

import pandas as pd

from msdask.errors import InputError, abbreviate
from msdask_flows.stages.cohort import spectrum_table
from msdask_storage.store import Store


def channel_table(store: Store, pool_name: str) -> pd.DataFrame:
    """`sample`, `gel`, `dye` and `pool` of each channel, indexed by id.

    `gel` and `dye` are "" for the columns of a wide table.
    """
    state = store.ledger.state()
    labels = spectrum_table(state)
    entries = [state.entries[each] for each in labels.index]
    records = {block: store.raw.records(block) for block in {entry.block for entry in entries}}
    metadata = [records[entry.block][entry.row]["metadata"] for entry in entries]
    table = labels[["sample"]].assign(
        gel=[str(each.get("gel", "")) for each in metadata],
        dye=[each.get("dye", "") for each in metadata],
    )
    wide = table["dye"] == ""
    if wide.any() and not wide.all():
        raise InputError(
            f"{store.location} holds both dye channels and wide tables of log values "
            f"({abbreviate(labels['source'][wide], 2)}), which are not on one scale. "
            "Use a store for each."
        )
    table["gel"] = _distinct_names(table, pd.Series([e.file for e in entries], table.index))
    in_sheet = pd.Series([state.labels[each].from_sheet for each in table.index], table.index)
    table["pool"] = _is_pool(table, labels, in_sheet, pool_name)
    return table


def _distinct_names(table: pd.DataFrame, files: pd.Series) -> pd.Series:
    """Two files may each have a gel called "1". Those are different gels."""
    repeated = table.duplicated(["gel", "dye"]).groupby(table["gel"]).transform("any")
    numbers = files.groupby(table["gel"]).rank(method="dense").astype(int).astype(str)
    return table["gel"].mask(repeated & (table["gel"] != ""), table["gel"] + " (" + numbers + ")")


def _is_pool(
    table: pd.DataFrame, labels: pd.DataFrame, in_sheet: pd.Series, pool_name: str
) -> pd.Series:
    """Called the pool in the sheet; or on Cy2, and unlabelled or one sample on all gels."""
    numbered = table["sample"].str.fullmatch(rf"{re.escape(pool_name)}[\W_]*\d*", case=False)
    cy2 = table["dye"] == "Cy2"
    described = labels.map(str.casefold).eq(pool_name.casefold()).any(axis=1)
    everywhere = cy2.sum() > 1 and table["sample"][cy2].nunique() == 1
    return numbered | cy2 & (described | ~in_sheet | everywhere)
