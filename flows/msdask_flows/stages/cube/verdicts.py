"""What a cube's blocks say about their spectra, gathered into two tables."""

import pandas as pd

from msdask.profiles.results import Cube, CubeBlock
from msdask.profiles.verdicts import quality_row
from msdask_storage.store import Store

_CELL_TYPES = {"id": "str", "block": "str", "row": "int64", "slot": "int64"}
_BLOCKS_AT_ONCE = 16  # As records, rows take ten times the memory that they take in a table.


def cube_tables(
    store: Store, blocks: list[str], sizes: list[int], earlier: Cube | None
) -> dict[str, pd.DataFrame]:
    """`quality` and `cells` for blocks of so many spectra.

    The rows of the blocks that an earlier cube began with too are taken from its tables.
    """
    pairs = enumerate(zip(blocks, [*earlier.blocks, ""] if earlier else [""], strict=False))
    shared = next((number for number, (new, old) in pairs if new != old), len(blocks) - 1)
    starts = range(shared, len(blocks), _BLOCKS_AT_ONCE)
    parts = [_from_blocks(store, blocks[start : start + _BLOCKS_AT_ONCE]) for start in starts]
    if earlier is not None and shared:
        judged = earlier.quality.iloc[: sum(sizes[:shared])].dropna(axis="columns", how="all")
        parts.insert(0, (judged, earlier.cells.iloc[: (judged["status"] != "rejected").sum()]))
    quality, cells = (pd.concat(each, ignore_index=True) for each in zip(*parts, strict=True))
    return {"quality": quality, "cells": cells}


def _from_blocks(store: Store, blocks: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    quality, cells = [], []
    for block in store.results.load_many(blocks):
        for record in CubeBlock.of(block).spectra:
            checks = [record, record["review"]] if "review" in record else [record]
            quality.append({"id": record["id"], **quality_row(record["accepted"], *checks)})
            if record["accepted"]:
                cells.append((record["id"], block.key, record["row"], record["slot"]))
    placed = pd.DataFrame(cells, columns=list(_CELL_TYPES)).astype(_CELL_TYPES)
    return pd.DataFrame(quality), placed
