"""From spot volumes to normalised log2 values of the biological samples."""

from dataclasses import replace

import numpy as np
import pandas as pd
from distributed import Client

from msdask.errors import InputError
from msdask.gels.channels import combine_gels, methods_to_run, normalise_gel
from msdask.gels.gel import DYES
from msdask.gels.results import GelBlock, GelFeatures, NormalisedGel
from msdask.gels.wide_tables import normalise_wide_table
from msdask.naming import natural_order
from msdask.settings import Settings
from msdask.settings.gels import GelSettings
from msdask_flows.stages.cohort import addresses, selected_spectra
from msdask_flows.stages.cube.coordinates import cube_coordinates
from msdask_flows.stages.gels.layout import channel_table
from msdask_flows.stages.runtime import Upstream, compute_missing
from msdask_storage.cubes import publish_cube
from msdask_storage.raw import Address
from msdask_storage.store import Store


def normalise_gels(store: Store, settings: Settings, client: Client, upstream: Upstream) -> str:
    """Normalise all gels together, whichever `settings.where` selects, and publish the cube."""
    state, options = store.ledger.state(), settings.gels
    channels = channel_table(store, options.pool)
    channels = channels[channels.index.isin([entry.id for entry in state.included()])]
    selected = selected_spectra(store, settings).index
    channels = channels[["gel", "dye", "pool"]].sort_index()
    key = store.results.key("gels", channels.reset_index(), options)
    if (channels["dye"] == "").all():
        places = addresses(state, channels.index)
        order = sorted(range(len(places)), key=places.__getitem__)
        job = sorted(places), channels["pool"].iloc[order], options
        compute_missing(store, client, _normalise_table, {key: job}, label="Normalising")
    elif not store.results.has(key):
        parts = _normalise_each(store, options, client, channels)
        gels = {name: NormalisedGel.of(store.results.load(part)) for name, part in parts.items()}
        store.results.save(key, combine_gels(gels, channels, options), parts=parts.values())
    _publish(store, settings, key)
    return key if channels.index.isin(selected).all() else _select(store, key, selected)


def _normalise_each(
    store: Store, settings: GelSettings, client: Client, channels: pd.DataFrame
) -> dict[str, str]:
    state, keys, jobs = store.ledger.state(), {}, {}
    options = methods_to_run(settings), settings.span, settings.robust
    for name, own in channels.sort_values("dye").groupby("gel"):
        pool = next(map(DYES.index, own["dye"][own["pool"]]), None)
        keys[str(name)] = key = store.results.key("one_gel", own.index.tolist(), pool, *options)
        jobs[key] = addresses(state, own.index), pool, settings
    compute_missing(store, client, _normalise_gel, jobs, label="Normalising gels")
    return {name: keys[name] for name in sorted(keys, key=natural_order)}


def _normalise_gel(
    store: Store, places: list[Address], pool: int | None, settings: GelSettings
) -> NormalisedGel:
    return normalise_gel(list(store.raw.read(places)), pool, settings)


def _normalise_table(
    store: Store, places: list[Address], is_pool: pd.Series, settings: GelSettings
) -> GelFeatures:
    return normalise_wide_table(list(store.raw.read(places)), is_pool, settings)


def _select(store: Store, whole: str, selected: pd.Index) -> str:
    result = GelFeatures.of(store.results.load(whole))
    kept = pd.Index(result.ids).isin(selected)
    if not kept.any():
        raise InputError("The filter selects no channel that carries a biological sample.")
    key = store.results.key("gels", whole, kept)
    if store.results.has(key):
        return key
    compared = None if result.compared is None else result.compared[:, kept]
    chosen = result.replace(matrix=result.matrix[kept], ids=result.ids[kept], compared=compared)
    return store.results.save(key, chosen, parts=[whole])


def _publish(store: Store, settings: Settings, normalised: str) -> None:
    """The cube has the same values as the feature matrix, and so no pool."""
    result, state = GelFeatures.of(store.results.load(normalised)), store.ledger.state()
    ids, axis = result.ids.tolist(), result.features["spot"].to_numpy()
    labels = [state.labels[each] for each in ids]
    samples = list(dict.fromkeys(label.sample for label in labels))
    rows = pd.Index(samples).get_indexer([label.sample for label in labels])
    slots = [label.slot for label in labels]
    block = store.results.key("gel_cube_block", normalised, rows, slots)
    key = store.results.key("gel_cube", block)
    if not store.results.has(key):
        shape = (len(samples), max(slots) + 1, len(axis))
        intensity = np.full(shape, np.nan, np.float32)
        intensity[rows, slots] = result.matrix
        chunks = (len(samples), 1, len(axis))
        values = GelBlock(intensity=intensity).in_chunks(intensity=chunks)
        store.results.save(block, values)
        dimensions = values.dimensions_of("intensity")
        cube = {"blocks": [block], "shape": shape, "chunks": chunks, "dimensions": dimensions}
        store.results.save(key, {**cube, "quality": result.quality}, parts=[block])
    shown = replace(state, entries={each: state.entries[each] for each in ids})
    coordinates = cube_coordinates(shown, settings, store.results.load(key), samples, axis)
    publish_cube(store, settings.preset, key, coordinates)
