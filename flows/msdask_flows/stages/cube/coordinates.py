"""The coordinates of a published cube: its axes, batches, times and the sheet's factors."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from msdask.features import sample_table
from msdask.labels import IDENTITY_COLUMNS, typed_columns
from msdask.profiles.results import Cube
from msdask.readers.sheets.spellings import label_key
from msdask.settings import Settings
from msdask.text_columns import among, places_of, rows_of
from msdask_flows.stages.cohort import ledger_table, spectrum_table
from msdask_storage.cubes import Coordinate
from msdask_storage.state import State

_CELL = ("sample", "replicate")


def cube_coordinates(
    state: State,
    settings: Settings,
    stored: Mapping[str, Any],
    samples: list[str],
    axis: np.ndarray,
) -> dict[str, Coordinate]:
    table, cube = spectrum_table(state), Cube.of(stored)
    ledger = ledger_table(state)
    included = table["sample"][ledger["included"].to_numpy()]
    if len(cube.quality) < len(table):  # The others were acquired in another mode.
        table = table[among(table.index, cube.quality["id"])]
    shape, axis_name = cube.shape[:2], cube.dimensions[2]
    rows = places_of(table["sample"], samples)
    slots = rows_of(ledger["slot"], table.index).to_numpy()

    def per_cell(column: pd.Series, **attributes: str) -> Coordinate:
        values = _as_array(column)
        grid = np.full(shape, "" if values.dtype == object else np.nan, values.dtype)
        grid[rows, slots] = values
        return Coordinate(_CELL, grid, attributes)

    times = pd.to_datetime(table["acquired"], utc=True, format="ISO8601", errors="coerce")
    seconds = (times - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
    coordinates = {
        "sample": Coordinate(["sample"], np.array(samples, dtype=object)),
        "replicate": Coordinate(["replicate"], np.arange(1, shape[1] + 1)),
        axis_name: Coordinate([axis_name], axis),
        "source": per_cell(table["source"]),
        "status": per_cell(rows_of(cube.quality.set_index("id")["status"], table.index)),
        "batch": per_cell(table["batch"]),
        "acquired": per_cell(seconds.round(), units="seconds since 1970-01-01"),
        "excluded": Coordinate(["sample"], ~among(samples, included)),
    }
    own = table.columns.difference(IDENTITY_COLUMNS, sort=False)
    # A declared factor may only come with a later sheet.
    declared = set(map(label_key, settings.factors))
    typed = typed_columns(table[["sample", *own]], [n for n in own if label_key(n) in declared])
    per_sample = sample_table(typed).set_index("sample").reindex(samples)
    for name in own:
        label = f"{name}_label" if name in {*coordinates, "intensity"} else name
        if name in per_sample:
            coordinates[label] = Coordinate(["sample"], _as_array(per_sample[name]))
        else:
            coordinates[label] = per_cell(typed[name])
    return coordinates


def _as_array(column: pd.Series) -> np.ndarray:
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(float)
    return column.fillna("").to_numpy(object)
