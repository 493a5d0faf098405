"""The matrix that classifiers learn from: a row per sample, read by workers in column blocks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from distributed import Client

from msdask.classify.columns import block_width
from msdask.classify.matrices import SampleMatrix
from msdask.classify.spa.smoothing import (
    mean_profile,
    mean_square,
    measure_smoothing,
    normalise,
    smooth,
)
from msdask.results import Record, entry
from msdask.settings import Settings
from msdask_flows.stages.cube.reading import CubeSlice, cube_axis, cube_slices
from msdask_flows.stages.runtime import compute_missing, map_blocks
from msdask_storage.store import Store

_BLOCK_VALUES = 2**23
_SAMPLES_FOR_WIDTH = 64


class _Rows(Record):
    matrix: np.ndarray = entry(stored_as="values", dimensions=["sample", "feature"])
    covered: np.ndarray | None = None
    """Of profiles: the points that all these rows reach."""


class _Widths(Record):
    widths: np.ndarray


@dataclass(frozen=True, eq=False)
class StoredMatrix:
    """Where a matrix is stored. Small enough to send with every task."""

    store: Store
    blocks: list[str]
    rows: list[np.ndarray]
    """Which rows of the matrix each block holds."""
    shape: tuple[int, int]

    def identity(self) -> list[Any]:
        return [self.blocks, self.rows]

    def open(self) -> Any:
        """Something to slice like an array: the array itself if it is no more than two blocks."""
        stacked = _Stacked(self)
        return stacked[:] if self.shape[1] <= 2 * block_width(self.shape[0]) else stacked

    def covered(self) -> np.ndarray:
        covered = np.ones(self.shape[1], dtype=bool)
        for block in map(_Rows.of, self.store.results.load_many(self.blocks)):
            covered &= True if block.covered is None else block.covered
        return np.flatnonzero(covered)


class _Stacked:
    def __init__(self, matrix: StoredMatrix) -> None:
        self.shape, self._rows = matrix.shape, matrix.rows
        blocks = matrix.store.results.load_many(matrix.blocks)
        self._arrays = [block.array("values") for block in blocks]

    def __getitem__(self, region: Any) -> np.ndarray:
        columns = region[1] if isinstance(region, tuple) else slice(None)
        width = len(range(self.shape[1])[columns])
        values = np.empty((self.shape[0], width), self._arrays[0].dtype)
        for rows, array in zip(self._rows, self._arrays, strict=True):
            values[rows] = array[:, columns]
        return values


def store_table(store: Store, values: np.ndarray) -> StoredMatrix:
    key = store.results.key("sample_features", values)
    if not store.results.has(key):
        _save(store, key, _Rows(matrix=values), len(values))
    return StoredMatrix(store, [key], [np.arange(len(values))], values.shape)


def smoothed_profiles(
    store: Store, settings: Settings, client: Client, cube: str, samples: list[str]
) -> tuple[SampleMatrix, list[str]]:
    """The matrix, and the checkpoints that it rests on."""
    slices, points = _only(cube_slices(store, settings, cube), samples), len(cube_axis(store, cube))
    normalize = settings.classify.normalize
    if normalize is None:  # Scaling to one total would undo a normalisation chosen on purpose.
        normalize = settings.kind != "spectra" or settings.preprocess.normalisation == "none"
    if settings.classify.smoothing is not None:
        widths, parts = np.array([[0.0, settings.classify.smoothing]]), []
    else:
        few = _only(slices, samples[:: -(-len(samples) // _SAMPLES_FOR_WIDTH)])
        parts = [store.results.key("peak_width", _identity(few), normalize)]
        work = {parts[0]: (few, normalize)}
        compute_missing(store, client, _measure_width, work, label="Measuring the peak width")
        widths = _Widths.of(store.results.load(parts[0])).widths

    places = {name: row for row, name in enumerate(samples)}
    blocks, rows = {}, []
    for group in _grouped(slices, points):
        inputs = (normalize, widths, len(samples))
        blocks[store.results.key("sample_profiles", _identity(group), *inputs)] = (group, *inputs)
        rows.append(np.array([places[s] for part in group for s in dict.fromkeys(part.samples)]))
    missing = [(store, key, *blocks[key]) for key in store.results.missing(blocks)]
    list(map_blocks(client, _smooth_block, missing, label="Smoothing profiles"))
    stored = StoredMatrix(store, list(blocks), rows, (len(samples), points))
    matrix = SampleMatrix(stored, stored.shape, normalize, profile=True, smoothing=widths)
    return matrix, [*blocks, *parts]


def _only(slices: Sequence[CubeSlice], samples: Sequence[str]) -> list[CubeSlice]:
    wanted, kept = set(samples), []
    for part in slices:
        places = [place for place, name in enumerate(part.samples) if name in wanted]
        if places:
            columns: list[list[Any]] = [part.ids, part.samples, part.rows, part.slots]
            kept.append(CubeSlice(part.block, *([each[p] for p in places] for each in columns)))
    return kept


def _identity(slices: Sequence[CubeSlice]) -> list[Any]:
    return [[part.block, part.ids] for part in slices]


def _grouped(slices: Sequence[CubeSlice], points: int) -> Iterator[list[CubeSlice]]:
    group: list[CubeSlice] = []
    for part in slices:
        group.append(part)
        if sum(len(set(each.samples)) for each in group) * points >= _BLOCK_VALUES / 2:
            yield group
            group = []
    if group:
        yield group


def _sample_means(store: Store, part: CubeSlice, normalize: bool) -> np.ndarray:
    spectra, names = part.read(store), np.array(part.samples, dtype=object)
    means = np.array([mean_profile(spectra[names == name]) for name in dict.fromkeys(names)])
    return normalise(means) if normalize else means


def _measure_width(store: Store, slices: list[CubeSlice], normalize: bool) -> _Widths:
    power = sum(
        mean_square(_sample_means(store, part, normalize)) * len(set(part.samples))
        for part in slices
    )
    return _Widths(widths=measure_smoothing(np.asarray(power)))


def _smooth_block(
    store: Store,
    key: str,
    slices: list[CubeSlice],
    normalize: bool,
    widths: np.ndarray,
    samples: int,
) -> None:
    if not store.results.has(key):  # Dask repeats the tasks of a worker that died.
        means = np.concatenate([_sample_means(store, part, normalize) for part in slices])
        values = smooth(means, widths)
        _save(store, key, _Rows(matrix=values, covered=~np.isnan(values).any(axis=0)), samples)


def _save(store: Store, key: str, rows: _Rows, samples: int) -> None:
    height, width = rows.matrix.shape
    store.results.save(key, rows.in_chunks(values=(height, min(width, block_width(samples)))))
