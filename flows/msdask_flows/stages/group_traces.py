"""Chromatograms: the average trace of each group, and the differences between groups."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from distributed import Client

from msdask.naming import natural_order
from msdask.settings import Settings
from msdask_flows.stages.cohort import IDENTITY_COLUMNS, selected_spectra, typed_columns
from msdask_flows.stages.cube_reading import CubeSlice, cube_axis, cube_slices
from msdask_flows.stages.runtime import Upstream, compute_missing
from msdask_storage.store import Store

_MOST_GROUPS = 12


def average_groups(store: Store, settings: Settings, client: Client, upstream: Upstream) -> str:
    """Every sample weighs the same in its group, however many replicates it has."""
    slices = cube_slices(store, settings, upstream["cube"])
    rows = typed_columns(selected_spectra(store, settings), settings.factors)
    rows = rows.loc[[entry_id for part in slices for entry_id in part.ids]]
    factors = rows.drop(columns=[*IDENTITY_COLUMNS, "subject"], errors="ignore")
    levels = {
        name: sorted(column.dropna().unique(), key=natural_order)
        for name, column in factors.select_dtypes(exclude="number").items()
        if 2 <= column.nunique() <= _MOST_GROUPS
    }
    members = pd.DataFrame({"all": True}, index=rows.index)
    for name, groups in levels.items():
        members = members.assign(**{f"{name}={group}": rows[name] == group for group in groups})
    weights = (members / members.groupby(rows["sample"]).transform("sum")).fillna(0)
    work = {
        store.results.key("group_sums", part.block, part.ids, weights.loc[part.ids]): (
            part,
            weights.loc[part.ids].to_numpy(),
        )
        for part in slices
    }
    key = store.results.key("group_traces", list(work))
    if store.results.has(key):
        return key
    compute_missing(store, client, _sum_groups, work, label="Averaging groups")
    sums = sum(store.results.load(block)["sums"] for block in work)
    traces = dict(zip(weights, sums / weights.sum().to_numpy()[:, None], strict=True))
    for name, groups in levels.items():
        for first, second in combinations(groups, 2):
            difference = traces[f"{name}={second}"] - traces[f"{name}={first}"]
            traces[f"{name}: {second} - {first}"] = difference
    table = pd.DataFrame(traces).astype(np.float32)
    table.insert(0, "time", cube_axis(store, upstream["cube"]))
    result = {"group_traces": table, "levels": levels, "exports": ["group_traces"]}
    return store.results.save(key, result, parts=work)


def _sum_groups(store: Store, part: CubeSlice, weights: np.ndarray) -> dict[str, Any]:
    return {"sums": weights.T @ part.read(store)}
