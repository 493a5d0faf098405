"""Reading the accepted spectra of a cube, block by block, on workers."""

from collections import Counter
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from msdask.errors import InputError
from msdask.profiles.results import Cube, FrozenRecipe
from msdask.settings import Settings
from msdask.text_columns import among, joined
from msdask_flows.stages.cohort import selected_spectra
from msdask_storage.store import Store


@dataclass(frozen=True)
class CubeSlice:
    """The spectra an analysis takes from one block. A sample's replicates are never split.

    Key what is computed from it by `block` and `ids`.
    """

    block: str
    ids: list[str]
    samples: list[str]
    rows: list[int]
    slots: list[int]

    def read(self, store: Store) -> np.ndarray:
        """A float32 row per id. NaN marks the ends of the axis that a spectrum does not reach."""
        places, pieces = zip(*self.pieces(store), strict=True)
        rows = np.empty((len(self.ids), pieces[0].shape[1]), np.float32)
        for place, piece in zip(places, pieces, strict=True):
            rows[place] = piece
        return rows

    def pieces(self, store: Store) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Positions among the ids and their rows, as they are stored: quicker than `read`."""
        array = store.results.array(self.block, "intensity")
        rows, slots, points = np.array(self.rows), np.array(self.slots), array.shape[2]
        for slot in np.unique(slots):
            numbers = range(-(-points // array.chunks[2]))
            chunks = [array.read_chunk([0, slot, number])[:, 0] for number in numbers]
            stored = chunks[0] if len(chunks) == 1 else np.hstack(chunks)[:, :points]
            places = np.flatnonzero(slots == slot)
            places = places[np.argsort(rows[places])]
            yield places, stored if len(places) == len(stored) else stored[rows[places]]


def cube_slices(store: Store, settings: Settings, cube: str) -> list[CubeSlice]:
    """The selected spectra that passed the quality checks, in order of sample within a block."""
    result = Cube.of(store.results.load(cube))
    selected = selected_spectra(store, settings)
    slices = slices_of(result, selected)
    if not slices:
        quality = result.quality
        reasons = Counter(quality.loc[among(quality["id"], selected.index), "reason"])
        raise InputError(
            f"All {len(selected)} spectra were rejected. The commonest reason: "
            f"{reasons.most_common(1)[0][0]}"
        )
    return slices


def slices_of(cube: Mapping[str, Any], spectra: pd.DataFrame) -> list[CubeSlice]:
    """The accepted ones among these rows of a `spectrum_table`."""
    cells = joined(spectra[["sample"]], spectra.index, Cube.of(cube).cells)
    numbers, blocks = pd.factorize(cells["block"])
    cells, ends = cells.iloc[numbers.argsort(kind="stable")], np.bincount(numbers).cumsum()
    columns = [cells.index.tolist(), *(cells[name].tolist() for name in ("sample", "row", "slot"))]
    return [
        CubeSlice(block, *(column[start:end] for column in columns))
        for block, (start, end) in zip(blocks.tolist(), pairwise([0, *ends]), strict=True)
    ]


def only(slices: list[CubeSlice], ids: Container[str]) -> list[CubeSlice]:
    """What the slices hold of these spectra."""
    kept = []
    for part in slices:
        if all(map(ids.__contains__, part.ids)):
            kept.append(part)
        elif places := [place for place, each in enumerate(part.ids) if each in ids]:
            columns: list[list[Any]] = [part.ids, part.samples, part.rows, part.slots]
            kept.append(CubeSlice(part.block, *([each[p] for p in places] for each in columns)))
    return kept


def in_groups(cube: Cube, slices: list[CubeSlice], size: int) -> list[list[CubeSlice]]:
    """The slices of every `size` blocks together, so that new samples change only the last."""
    order = {block: number for number, block in enumerate(cube.blocks)}
    groups: dict[int, list[CubeSlice]] = {}
    for part in sorted(slices, key=lambda part: order[part.block]):
        groups.setdefault(order[part.block] // size, []).append(part)
    return list(groups.values())


def cube_axis(store: Store, cube: str) -> np.ndarray:
    return FrozenRecipe.of(store.results.load(Cube.of(store.results.load(cube)).recipe)).axis
