"""Gels with dye channels: each is normalised on a worker, then all against each other."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from distributed import Client

from msdask.errors import InputError, abbreviate
from msdask.gels.between import correct_by_pool
from msdask.gels.gel import DYES, Gel, ratio_and_level
from msdask.gels.normalise import METHODS, defect, normalise_within, obstacle
from msdask.gels.spots import join_channels, match_spots, spread
from msdask.naming import natural_order
from msdask.settings.gels import GelSettings
from msdask_flows.stages.cohort import addresses
from msdask_flows.stages.features import feature_result
from msdask_flows.stages.gels.results import (
    describe_bias,
    describe_method,
    lost_values,
    spot_features,
)
from msdask_flows.stages.runtime import compute_missing
from msdask_storage.raw import Address
from msdask_storage.results import Chunked, Result
from msdask_storage.store import Store


def normalise_channels(
    store: Store, settings: GelSettings, client: Client, channels: pd.DataFrame
) -> tuple[dict[str, Any], list[str]]:
    """The result, and the checkpoints it was made from. `channels` has `gel`, `dye` and `pool`."""
    chosen = "sc2d_quantile" if settings.normalisation == "auto" else settings.normalisation
    methods = list(METHODS if settings.compare else dict.fromkeys(["none", chosen]))
    every = _normalise_each(store, settings, client, channels, methods)
    refused = {name: gel["refusals"][chosen] for name, gel in every.items() if chosen not in gel}
    gels = {name: gel for name, gel in every.items() if name not in refused}
    if not gels:
        name, reason = next(iter(refused.items()))
        raise InputError(f"No gel can be normalised by '{chosen}'. Gel '{name}': {reason}.")

    spots, columns = match_spots([gel["spots"] for gel in gels.values()])
    pools = [gel["pool"] for gel in gels.values()]
    ratios, kept = {}, {}
    for method in methods:
        if all(method in gel for gel in gels.values()):
            within = spread([gel[method] for gel in gels.values()], columns, len(spots))
            logs = METHODS[method].between(within, pools)
            ratio, level = np.array([ratio_and_level(gel) for gel in logs]).transpose(1, 0, 2)
            ratios[method] = ratio, level
            if method in ("none", chosen):
                kept[method] = logs
    places = [gel["spots"][["x", "y"]].to_numpy(float).T for gel in gels.values()]
    positions = spread(places, columns, len(spots)).transpose(0, 2, 1)
    result = describe_bias(list(gels), ratios, positions, chosen=chosen)

    values, pooled = _comparable(kept[chosen], pools, chosen, settings)
    quality = _quality(channels, every, refused, result["gel_bias"].query("method == @chosen"))
    samples = channels[~channels["pool"] & (quality["status"] != "rejected").to_numpy()]
    if samples.empty:
        raise InputError("Every usable channel carries the pool, so there is no sample to analyse.")
    gel_numbers = pd.Index(list(gels)).get_indexer(samples["gel"])
    where = gel_numbers, pd.Index(DYES).get_indexer(samples["dye"])
    rows = values[where]
    result["cautions"] += lost_values(kept["none"][where], rows)
    result["summary"]["gels"] |= {"count": len(gels), "corrected_by_pool": pooled}
    result["cautions"] += _cautions(channels, gels, pooled or not settings.use_pool)
    through_pool = ["Each value was corrected by its gel's pooled standard."] if pooled else []
    result |= {
        **feature_result(rows, samples.index.tolist(), spot_features(spots), scale="log"),
        "channels": Chunked(kept[chosen], dimensions=["gel", "dye", "feature"]),
        "gel_names": list(gels),
        "layout": channels.reset_index(),
        "quality": quality,
        "methods": [describe_method(chosen, settings), *through_pool],
    }
    return result, [gel.key for gel in every.values()]


def _normalise_each(
    store: Store, settings: GelSettings, client: Client, channels: pd.DataFrame, methods: list[str]
) -> dict[str, Result]:
    state = store.ledger.state()
    keys, jobs = {}, {}
    for name, own in channels.sort_values("dye").groupby("gel"):
        pool = next(map(DYES.index, own["dye"][own["pool"]]), None)
        options = (pool, methods, settings.span, settings.robust)
        keys[str(name)] = key = store.results.key("gel", own.index.tolist(), *options)
        jobs[key] = (addresses(state, own.index), *options)
    compute_missing(store, client, _normalise_gel, jobs, label="Normalising gels")
    return {name: store.results.load(keys[name]) for name in sorted(keys, key=natural_order)}


def _normalise_gel(
    store: Store,
    places: list[Address],
    pool: int | None,
    methods: list[str],
    span: float | None,
    robust: bool,
) -> dict[str, Any]:
    """The gel's log2 channels under each method's name, or the method's entry in `refusals`."""
    channels = list(store.raw.read(places))
    spots, values = join_channels(channels)
    volumes = np.full((len(DYES), len(spots)), np.nan)
    for channel, row in zip(channels, values, strict=True):
        logged = channel.metadata.get("log_scale")
        volumes[DYES.index(channel.metadata["dye"])] = np.exp2(row) if logged else row
    counts = (volumes > 0).sum(axis=1)
    pool = pool if pool is not None and counts[pool] else None
    gel = Gel(channels[0].metadata["gel"], volumes, spots[["x", "y"]].to_numpy(float), pool)
    refusals = {m: reason for m in methods if (reason := defect(gel) or obstacle(gel, m))}
    return {
        "spots": spots,
        "pool": pool,
        "counts": dict(zip(DYES, counts, strict=True)),
        "not_positive": (volumes <= 0).sum(),
        "refusals": refusals,
        **{
            method: normalise_within(gel, method, span=span, robust=robust)
            for method in methods
            if method not in refusals
        },
    }


def _comparable(
    logs: np.ndarray, pools: list[int | None], method: str, settings: GelSettings
) -> tuple[np.ndarray, bool]:
    """The values for the statistics, and whether they were corrected by the pool."""
    possible = all(
        pool is not None and np.isfinite(gel[pool]).any()
        for gel, pool in zip(logs, pools, strict=True)
    )
    if possible and (settings.use_pool or METHODS[method].works_on == "pool"):
        return correct_by_pool(logs, pools), True
    return logs, False


def _quality(
    channels: pd.DataFrame, gels: Mapping[str, Result], refused: dict[str, str], bias: pd.DataFrame
) -> pd.DataFrame:
    pairs = zip(channels["gel"], channels["dye"], strict=True)
    counts = np.array([gels[gel]["counts"][dye] for gel, dye in pairs])
    reasons = ("gel not usable: " + channels["gel"].map(refused).astype("str")).fillna("")
    reasons[counts == 0] = "empty: no spot has a positive volume"
    table = pd.DataFrame(
        {
            "status": np.where(reasons == "", "accepted", "rejected"),
            "reason": reasons,
            "role": np.where(channels["pool"], "pool", "sample"),
            "spots": counts,
        }
    )
    measures = bias.drop(columns="method").set_index("gel").reindex(channels["gel"])
    return table.join(measures.set_axis(table.index)).reset_index()


def _cautions(channels: pd.DataFrame, gels: Mapping[str, Result], content: bool) -> list[str]:
    cautions = []
    if count := sum(gel["not_positive"] for gel in gels.values()):
        cautions.append(f"{count:,} volumes are zero or negative and count as missing.")
    lacking = [name for name, gel in gels.items() if gel["pool"] is None]
    if lacking and not content:
        which = "No gel has" if len(lacking) == len(gels) else f"{abbreviate(lacking)} lack(s)"
        cautions.append(
            f"{which} a pool channel, so no values were corrected by it and differences between "
            "gels remain in them. The pool is the sample named in gels.pool."
        )
    if ((channels["dye"] == "Cy2") & ~channels["pool"]).any():
        cautions.append(
            "Cy2 channels are analysed as biological samples. If they carry the internal "
            "standard, name it in gels.pool."
        )
    return cautions
