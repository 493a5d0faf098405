"""From the cube to the peak matrix: survey all spectra, settle the peak list, measure it."""

from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from distributed import Client

from msdask.batches.controls import declared
from msdask.hashing import digest
from msdask.peaks.matrix import peak_matrix
from msdask.profiles.results import Cube, CubeBlock, PeakBlock, PeakList, Recipe
from msdask.profiles.rows import ProfileRows
from msdask.settings import Settings
from msdask.text_columns import among, rows_of
from msdask_flows.stages.batches.roles import shaping
from msdask_flows.stages.cube.reading import CubeSlice, cube_slices, in_groups, only
from msdask_flows.stages.runtime import Upstream, compute_missing
from msdask_storage.store import Store

_SLICES_PER_BLOCK = 4  # a slice of the cube is far less than a second of this stage's work


class _Known(NamedTuple):
    block: str
    columns: np.ndarray
    """Which peaks of the list the block has, if it exists."""


def quantify_peaks(store: Store, settings: Settings, client: Client, upstream: Upstream) -> str:
    cube, state = Cube.of(store.results.load(upstream["cube"])), store.ledger.state()
    groups = in_groups(cube, cube_slices(store, settings, upstream["cube"]), _SLICES_PER_BLOCK)
    ids = [each for group in groups for part in group for each in part.ids]
    study = set(shaping(state, settings, ids))
    surveys = {
        store.results.key("survey", _identity(own), settings.peaks.rare_snr): own
        for group in groups
        if (own := only(group, study))
    }
    arrived = [each for each in state.entries if each in study]
    listed, earlier = _peak_list(store, settings, client, cube, surveys, arrived)
    peaks = PeakList.of(store.results.load(listed))
    blocks = _block_keys(store, settings, groups, peaks)
    key = store.results.key("features", listed, blocks)
    if store.results.has(key):
        return key
    known = _known_columns(store, settings, groups, peaks, earlier)
    work = {
        block: (cube.recipe, listed, group, settings, columns)
        for block, group, columns in zip(blocks, groups, known, strict=True)
    }
    compute_missing(store, client, _measure_block, work, label="Measuring peaks")
    measured = map(PeakBlock.of, store.results.load_many(blocks, whole=True))
    values = np.concatenate([block.matrix for block in measured])
    quality = rows_of(cube.quality.set_index("id"), ids)
    rows = slice(None) if len(arrived) == len(ids) else among(quality.index, arrived)
    result = peak_matrix(values, quality, peaks, settings, shaping=rows)
    return store.results.save(key, result, parts=[listed, *surveys, *blocks])


def _peak_list(
    store: Store,
    settings: Settings,
    client: Client,
    cube: Cube,
    surveys: dict[str, list[CubeSlice]],
    study: list[str],
) -> tuple[str, str | None]:
    """The list, and the one that it has just grown from, if any.

    It is frozen like a recipe, and only grows while spectra only arrive.
    """
    state = store.ledger.state()
    purpose = digest(cube.method, settings.peaks, settings.where, declared(settings.controls))
    earlier = state.recipes.get(purpose)
    if earlier and store.results.has(earlier):
        known = PeakList.of(store.results.load(earlier))
        if known.cohort != digest(study[: known.surveyed]):
            earlier = None
        elif known.surveyed == len(study):
            return earlier, None
    else:
        earlier = None
    work: dict[str, tuple[Any, ...]]
    work = {key: (cube.recipe, parts, settings) for key, parts in surveys.items()}
    compute_missing(store, client, _survey_block, work, label="Finding peaks")
    key = store.results.key("peak_list", purpose, study, earlier)
    work = {key: (cube.recipe, list(surveys), settings, earlier, digest(study))}
    compute_missing(store, client, _list_peaks, work, label="Listing peaks")
    store.ledger.commit("freeze", after=state, recipes={purpose: key})
    return key, earlier


def _block_keys(
    store: Store, settings: Settings, groups: list[list[CubeSlice]], peaks: PeakList
) -> list[str]:
    method = digest(peaks.start, peaks.stop, peaks.scaled, settings.peaks)
    return [store.results.key("peak_block", _identity(group), method) for group in groups]


def _known_columns(
    store: Store,
    settings: Settings,
    groups: list[list[CubeSlice]],
    peaks: PeakList,
    earlier: str | None,
) -> list[_Known | None]:
    """For each group, where to find the peaks that the list had before it gained some."""
    before = PeakList.of(store.results.load(earlier)) if earlier else peaks
    if before.learnt_from != peaks.learnt_from or before.added == peaks.added:
        return [None] * len(groups)
    is_known = np.isin(peaks.features["mz"], before.features["mz"])
    return [_Known(block, is_known) for block in _block_keys(store, settings, groups, before)]


def _identity(parts: list[CubeSlice]) -> list[tuple[str, list[str]]]:
    return [(part.block, part.ids) for part in parts]


def _read(store: Store, part: CubeSlice) -> Iterator[tuple[np.ndarray, ProfileRows]]:
    """Piece by piece, each with its positions among the slice's ids."""
    block = CubeBlock.of(store.results.load(part.block))
    measures = {record["id"]: record["measures"] for record in block.spectra}
    baseline = None if block.baseline is None else block.baseline[part.rows, part.slots]
    quality = pd.DataFrame([measures[each] for each in part.ids])
    for places, values in part.pieces(store):
        under = None if baseline is None else baseline[places]
        yield places, ProfileRows(values, under, quality.iloc[places])


def _survey_block(
    store: Store, recipe: str, parts: list[CubeSlice], settings: Settings
) -> dict[str, Any]:
    from msdask.peaks.cohort import Survey
    from msdask.peaks.listing import survey_rows

    learnt = Recipe.of(store.results.load(recipe))
    pieces = (rows for part in parts for _, rows in _read(store, part))
    surveys = (survey_rows(rows, learnt, settings) for rows in pieces)
    return reduce(Survey.plus, surveys)._asdict()


def _list_peaks(
    store: Store,
    recipe: str,
    surveys: list[str],
    settings: Settings,
    earlier: str | None,
    cohort: str,
) -> PeakList:
    from msdask.peaks.cohort import Survey
    from msdask.peaks.listing import list_peaks

    blocks = store.results.load_many(surveys, whole=True)
    total = reduce(Survey.plus, (Survey(**block) for block in blocks))
    known = PeakList.of(store.results.load(earlier)) if earlier else None
    peaks = list_peaks(total, Recipe.of(store.results.load(recipe)), settings, earlier=known)
    return peaks.replace(cohort=cohort)


def _measure_block(
    store: Store,
    recipe: str,
    listed: str,
    parts: list[CubeSlice],
    settings: Settings,
    known: _Known | None,
) -> PeakBlock:
    learnt, peaks = Recipe.of(store.results.load(recipe)), PeakList.of(store.results.load(listed))
    if not (known and store.results.has(known.block)):
        return PeakBlock(matrix=_measure(store, learnt, peaks, parts, settings))
    old, is_new = PeakBlock.of(store.results.load(known.block)).matrix, ~known.columns
    added = peaks.replace(start=peaks.start[is_new], stop=peaks.stop[is_new])
    matrix = np.empty((len(old), len(is_new)), old.dtype)
    matrix[:, known.columns] = old
    matrix[:, is_new] = _measure(store, learnt, added, parts, settings)
    return PeakBlock(matrix=matrix)


def _measure(
    store: Store, learnt: Recipe, peaks: PeakList, parts: list[CubeSlice], settings: Settings
) -> np.ndarray:
    from msdask.peaks.measuring import measure_peaks

    measured, order, start = [], [], 0
    for part in parts:
        for places, rows in _read(store, part):
            measured.append(measure_peaks(rows, learnt, peaks, settings))
            order.append(start + places)
        start += len(part.ids)
    return np.concatenate(measured)[np.concatenate(order).argsort()]
