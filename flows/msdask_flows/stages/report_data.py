"""What the report shows of whole spectra: group means, the gel view and a few raw examples."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from distributed import Client

from msdask.batches.controls import CONTROLS
from msdask.profiles.results import Cube, FrozenRecipe, ReportData
from msdask.report.groups import grouping_factors, levels_of, studied_columns
from msdask.report.thinning import BAND_ROWS, band_centres, bands, evenly, outline
from msdask.settings import Settings
from msdask.text_columns import among, rows_of
from msdask_flows.stages.batches.roles import roles_among
from msdask_flows.stages.cohort import addresses, selected_spectra
from msdask_flows.stages.cube.reading import CubeSlice, cube_axis, in_groups, slices_of
from msdask_flows.stages.occurrence.peak_lists import read_peak_lists
from msdask_flows.stages.runtime import Upstream, compute_missing
from msdask_storage.raw import Address
from msdask_storage.store import Store

_SLICES_PER_BLOCK = 16
_EXAMPLE_POINTS = 6000
_REJECTED_EXAMPLES = 3

Group = tuple[str, str]
"""A factor and one of its levels."""

_EVERYONE: Group = ("", "")


def gather_report_data(store: Store, settings: Settings, client: Client, upstream: Upstream) -> str:
    results = {name: store.results.load(key) for name, key in upstream.items()}
    labels = selected_spectra(store, settings)
    cube = Cube.of(results["cube"]) if "cube" in results else None
    quality = results["peak_lists"]["quality"] if cube is None else cube.quality
    examples = _choose_examples(quality[among(quality["id"], labels.index)])
    places = addresses(store.ledger.state(), examples.values())
    slices = [] if cube is None else slices_of(cube, rows_of(labels, list(examples.values())))
    lists = results["peak_lists"]["spectra"] if cube is None else pd.DataFrame({"id": []})
    lists = lists[lists["id"].isin(examples.values())]
    traces = store.results.key("examples", examples, [(p.block, p.ids) for p in slices], lists)
    work = {traces: (examples, places, upstream.get("cube"), slices, lists)}
    compute_missing(store, client, _trace_examples, work, label="Drawing examples")
    if cube is None:
        return traces

    summary = {k: v for each in results.values() for k, v in each.get("summary", {}).items()}
    labels = labels[among(labels.index, cube.cells["id"])]
    is_control = roles_among(store.ledger.state(), settings, labels.index).isin(CONTROLS)
    labels = labels if is_control.all() else labels[~is_control]
    factors = grouping_factors(labels, studied_columns(summary))
    blocks = _plan_blocks(store, cube, labels, sorted(factors))
    key = store.results.key("report_data", traces, list(blocks), factors)
    if store.results.has(key):
        return key
    compute_missing(store, client, _sum_block, blocks, label="Averaging spectra")
    groups = [_EVERYONE, *((name, level) for name in factors for level in levels_of(labels[name]))]
    ordered = labels[factors[:1]].sort_values(factors[:1], kind="stable").index
    shown = ordered[evenly(len(ordered), BAND_ROWS)].tolist()
    drawn = store.results.load(traces)
    result = ReportData.of(drawn).replace(axis=cube_axis(store, upstream["cube"]))
    result = _with_means(store, result, list(blocks), groups, set(shown))
    return store.results.save(key, {**drawn, **result}, parts=[traces, *blocks])


def _choose_examples(quality: pd.DataFrame) -> dict[str, str]:
    """Ids by role: a typical spectrum, the weakest one used, and one for each kind of failure."""
    is_rejected = quality["status"] == "rejected"
    used, examples = quality[~is_rejected], {}
    if "snr" in used:
        used = used.sort_values("snr", kind="stable")
    examples["Typical" if "snr" in used else "Accepted"] = used["id"].iloc[len(used) // 2]
    if "snr" in used and len(used) > 1:
        examples["Weakest accepted"] = used["id"].iloc[0]
    failures = quality[is_rejected].reindex(columns=["id", "code"]).fillna("")
    for entry_id, code in failures.drop_duplicates("code").head(_REJECTED_EXAMPLES).to_numpy():
        examples[f"Rejected ({code.replace('-', ' ')})"] = entry_id
    return examples


def _trace_examples(
    store: Store,
    examples: dict[str, str],
    places: list[Address],
    cube: str | None,
    slices: list[CubeSlice],
    lists: pd.DataFrame,
) -> dict[str, Any]:
    """Each example's x and y: raw, and as a row of the cube or else as a peak list."""
    numbers = {entry_id: number for number, entry_id in enumerate(examples.values())}
    spectra = list(store.raw.read(places))
    traces = {f"raw_{number}": (each.mz, each.intensity) for number, each in enumerate(spectra)}
    for part in slices:
        for entry_id, row in zip(part.ids, part.read(store), strict=True):
            traces[f"processed_{numbers[entry_id]}"] = cube_axis(store, str(cube)), row
    for entry_id, own in lists.groupby("id"):
        if own["fault"].item() == "":
            mz, intensity = read_peak_lists(store, own)
            traces[f"processed_{numbers[str(entry_id)]}"] = mz, intensity
    thinned = {
        name: np.array(xy)[:, outline(xy[1], _EXAMPLE_POINTS)] for name, xy in traces.items()
    }
    centroided = [bool(each.metadata.get("centroided")) for each in spectra]
    return {**ReportData(examples=list(examples.items()), centroided=centroided), **thinned}


def _plan_blocks(
    store: Store, cube: Cube, labels: pd.DataFrame, factors: list[str]
) -> dict[str, tuple[Any, ...]]:
    """A block's key names only its own spectra and labels, so a new batch costs only itself."""
    blocks = {}
    groups = in_groups(cube, slices_of(cube, labels), _SLICES_PER_BLOCK)
    ids = [entry_id for parts in groups for part in parts for entry_id in part.ids]
    left = rows_of(labels[factors], ids)
    for parts in groups:
        count = sum(len(part.ids) for part in parts)
        own, left = left.iloc[:count], left.iloc[count:]
        levels = {name: own[name].tolist() for name in factors}
        key = store.results.key("group_block", [(p.block, p.ids, p.samples) for p in parts], levels)
        blocks[key] = (cube.recipe, parts, levels)
    return blocks


def _sum_block(
    store: Store, recipe: str, parts: list[CubeSlice], levels: dict[str, list[str]]
) -> dict[str, Any]:
    """Every sample weighs the same in its group, however many replicates it has."""
    axis = FrozenRecipe.of(store.results.load(recipe)).axis
    samples = [sample for part in parts for sample in part.samples]
    members = {_EVERYONE: np.ones(len(samples), bool)}
    for name, column in levels.items():
        members |= {(name, each): np.array(column) == each for each in sorted(set(column) - {""})}
    weights = np.zeros((len(members), len(samples)), np.float32)
    for row, is_member in zip(weights, members.values(), strict=True):
        own = [sample for sample, wanted in zip(samples, is_member, strict=True) if wanted]
        replicates = Counter(own)
        row[is_member] = [1 / replicates[sample] for sample in own]
    sums, start = np.zeros((len(members), len(axis))), 0
    view = np.empty((len(samples), len(band_centres(axis))), np.uint8)
    for part in parts:
        for places, rows in part.pieces(store):
            sums += weights[:, start + places] @ rows
            view[start + places] = bands(rows, axis)
        start += len(part.ids)
    return {
        "groups": list(members),
        "samples": weights.sum(axis=1).round().tolist(),
        "sums": sums.astype(np.float32),
        "ids": [entry_id for part in parts for entry_id in part.ids],
        "bands": view,
    }


def _with_means(
    store: Store, data: ReportData, blocks: list[str], groups: list[Group], shown: set[str]
) -> ReportData:
    width = store.results.load(blocks[0]).array("sums").shape[1]
    sums, samples = np.zeros((len(groups), width)), np.zeros(len(groups), int)
    ids, rows = [], []
    for block in store.results.load_many(blocks, whole=True):
        places = [groups.index(tuple(group)) for group in block["groups"]]
        sums[places] += block["sums"]
        samples[places] += np.array(block["samples"], int)
        wanted = [row for row, entry_id in enumerate(block["ids"]) if entry_id in shown]
        ids += [block["ids"][row] for row in wanted]
        rows.append(block["bands"][wanted])
    return data.replace(
        groups=pd.DataFrame(groups, columns=["factor", "level"]).assign(samples=samples),
        means=(sums / samples[:, None]).astype(np.float32),
        band_ids=ids,
        bands=np.concatenate(rows),
    )
