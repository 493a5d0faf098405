"""Building the cube of processed spectra, a block of samples at a time."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from distributed import Client

from msdask.profiles.results import Cube, CubeBlock, FrozenRecipe
from msdask.profiles.verdicts import judgement
from msdask.readers.acquisition import Mode
from msdask.settings import Settings
from msdask.spectrum import AXIS_NAMES, Spectrum
from msdask.text_columns import among
from msdask_flows.stages.cohort import addresses, select
from msdask_flows.stages.cube.coordinates import cube_coordinates
from msdask_flows.stages.cube.recipe import of_mode
from msdask_flows.stages.cube.verdicts import cube_tables
from msdask_flows.stages.runtime import compute_missing
from msdask_storage.cubes import publish_cube, published
from msdask_storage.raw import Address
from msdask_storage.results import Result
from msdask_storage.state import State
from msdask_storage.store import Store

_CHUNK_POINTS = 1_500_000
_CHUNK_COLUMNS = 1 << 18


class CubeRow(Protocol):
    """What a workflow makes of one spectrum. A `baseline`, if it has one, is stored too."""

    @property
    def intensity(self) -> np.ndarray | None:
        """A row on the recipe's axis, or None if the spectrum is rejected."""

    @property
    def reason(self) -> str:
        """The `Reason` to reject it or, if it has a row, to flag it; else empty."""

    @property
    def measures(self) -> Mapping[str, Any]:
        """JSON values. Numbers and text become columns of qc.csv; lists stay in the block."""


Processor = Callable[[Result], Callable[[Spectrum], CubeRow]]
"""Turns a stored recipe into the function that processes one spectrum."""

Review = Callable[[np.ndarray], Sequence[tuple[Mapping[str, Any], str]]]
"""Takes a sample's accepted rows; gives each further measures, and a reason to flag it or ""."""


_Row = tuple[str, np.ndarray | None, np.ndarray | None, dict[str, Any]]
"""A spectrum's id, intensity, baseline and judgement."""


@dataclass(frozen=True)
class _Job:
    recipe: str
    processor: Processor
    review: Review | None
    points: int
    chunks: tuple[int, int, int]
    cells: list[tuple[str, int, int]]
    """The id, row in the block and replicate slot of each spectrum."""
    places: list[Address]
    earlier: list[str] = field(default_factory=list)
    """Blocks made the same way, whose rows can be copied."""


def build_cube(
    store: Store,
    settings: Settings,
    client: Client,
    *,
    recipe: str,
    processor: Processor,
    review: Review | None = None,
    depends_on: Sequence[Any] = (),
) -> str:
    """Process every usable spectrum of the analysis's mode, and publish `cubes/<preset>`.

    `recipe` is the key of a `FrozenRecipe`. `depends_on` lists the settings that `processor` and
    `review` use beyond those frozen in it.
    """
    state = store.ledger.state()
    axis = FrozenRecipe.of(store.results.load(recipe)).axis
    rows = 1 << int(np.clip(np.log2(_CHUNK_POINTS / len(axis)), 2, 8))
    chunks = (rows, 1, min(len(axis), _CHUNK_COLUMNS))
    method = store.results.key("method", recipe, *depends_on)
    samples, layout = _layout(state, select(state, settings).mode, rows)
    blocks = [store.results.key("cube_block", method, cells) for cells in layout]
    key = store.results.key("cube", blocks)
    if store.results.has(key):
        cube = Cube.of(store.results.load(key))
    else:
        earlier = _earlier_cube(store, settings.preset, method)
        missing, jobs = set(store.results.missing(blocks)), {}
        unmade = (cells for block, cells in zip(blocks, layout, strict=True) if block in missing)
        held = _blocks_by_id(earlier, (cell[0] for cells in unmade for cell in cells))
        for block, cells in zip(blocks, layout, strict=True):
            if block in missing:
                ids = [cell[0] for cell in cells]
                sources = sorted({held[each] for each in ids if each in held})
                places = addresses(state, ids)
                jobs[block] = (
                    _Job(recipe, processor, review, len(axis), chunks, cells, places, sources),
                )
        compute_missing(store, client, _process_block, jobs, label="Preprocessing")
        replicates = 1 + max(cell[2] for cells in layout for cell in cells)
        tables = cube_tables(store, blocks, [len(cells) for cells in layout], earlier)
        cube = Cube(
            recipe=recipe,
            method=method,
            blocks=blocks,
            shape=[len(samples), replicates, len(axis)],
            chunks=list(chunks),
            dimensions=["sample", "replicate", AXIS_NAMES[settings.kind]],
            quality=tables["quality"],
            cells=tables["cells"],
        )
        store.results.save(key, cube, parts=[recipe, *blocks])
    coordinates = cube_coordinates(state, settings, cube, samples, axis)
    publish_cube(store, settings.preset, key, coordinates)
    return key


def _layout(
    state: State, mode: Mode, rows: int
) -> tuple[list[str], list[list[tuple[str, int, int]]]]:
    """Samples in order of arrival, so that new ones leave earlier blocks alone."""
    positions: dict[str, int] = {}
    layout: list[list[tuple[str, int, int]]] = []
    for entry in of_mode(state.usable(), mode):
        label = state.labels[entry.id]
        block, row = divmod(positions.setdefault(label.sample, len(positions)), rows)
        if block == len(layout):
            layout.append([])
        layout[block].append((entry.id, row, label.slot))
    return list(positions), layout


def _earlier_cube(store: Store, name: str, method: str) -> Cube | None:
    """The published cube, if its spectra were processed the same way."""
    key = published(store, name).get("result")
    cube = Cube.of(store.results.load(key)) if key and store.results.has(key) else None
    return cube if cube and cube.method == method else None


def _blocks_by_id(cube: Cube | None, ids: Iterable[str]) -> dict[str, str]:
    if cube is None:
        return {}
    cells = cube.cells[among(cube.cells["id"], list(ids))]
    return dict(zip(cells["id"].tolist(), cells["block"].tolist(), strict=True))


def _process_block(store: Store, job: _Job) -> CubeBlock:
    _, rows, slots = zip(*job.cells, strict=True)
    shape = (1 + max(slots), 1 + max(rows), job.points)
    # Replicate-major in memory, as the chunks are.
    intensity = np.full(shape, np.nan, np.float32).transpose(1, 0, 2)
    where = {entry_id: {"row": row, "slot": slot} for entry_id, row, slot in job.cells}
    records, baseline = {}, None
    for entry_id, values, under, record in _rows(store, job):
        place = where[entry_id]
        records[entry_id] = {**record, **place, "id": entry_id, "accepted": values is not None}
        if values is not None:
            intensity[place["row"], place["slot"]] = values
        if under is not None:
            if baseline is None:
                baseline = np.full((*intensity.shape[:2], len(under)), np.nan, np.float32)
            baseline[place["row"], place["slot"]] = under
    spectra = [records[entry_id] for entry_id in where]
    if job.review:
        _review(intensity, spectra, job.review)
    block = CubeBlock(intensity=intensity, baseline=baseline, spectra=spectra)
    return block.in_chunks(intensity=job.chunks)


def _rows(store: Store, job: _Job) -> Iterator[_Row]:
    places = {cell[0]: place for cell, place in zip(job.cells, job.places, strict=True)}
    for key in filter(store.results.has, job.earlier):
        block = CubeBlock.of(store.results.load(key))
        for record in block.spectra:
            if record["accepted"] and places.pop(record["id"], None):
                cell = record["row"], record["slot"]
                under = None if block.baseline is None else block.baseline[cell]
                kept = {name: record[name] for name in ("reason", "code", "measures")}
                yield record["id"], block.intensity[cell], under, kept
    process = job.processor(store.results.load(job.recipe))
    ids = sorted(places, key=places.__getitem__)
    for entry_id, spectrum in zip(ids, store.raw.read(places[each] for each in ids), strict=True):
        done = process(spectrum)
        under = getattr(done, "baseline", None)
        yield entry_id, done.intensity, under, judgement(done.reason, done.measures)


def _review(intensity: np.ndarray, spectra: list[dict[str, Any]], review: Review) -> None:
    siblings: dict[int, list[dict[str, Any]]] = {}
    for record in spectra:
        if record["accepted"]:
            siblings.setdefault(record["row"], []).append(record)
    for row, records in siblings.items():
        verdicts = review(intensity[row, [record["slot"] for record in records]])
        for record, (measures, reason) in zip(records, verdicts, strict=True):
            record["review"] = judgement(reason, measures)
