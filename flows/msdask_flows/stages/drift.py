"""Flagging batches whose quality measures differ from the cohort's."""

from collections.abc import Iterable

import pandas as pd
from distributed import Client

from msdask.batches.controls import CONTROLS
from msdask.batches.results import Drift
from msdask.drift import MEASURES, batch_drift
from msdask.errors import abbreviate
from msdask.naming import natural_order
from msdask.results import StageResult
from msdask.sentences import Caution, MethodSentence
from msdask.settings import Settings
from msdask.text_columns import joined, places_of
from msdask_flows.stages.batches.roles import spectrum_roles
from msdask_flows.stages.cohort import ledger_table, spectrum_table
from msdask_flows.stages.runtime import Upstream
from msdask_storage.state import State
from msdask_storage.store import Store

_MOST_CAUTIONS = 5


def check_drift(store: Store, settings: Settings, client: Client, upstream: Upstream) -> str:
    """The result's `drift` has a row per batch. The ledger gets the verdicts, for `status`."""
    state = store.ledger.state()
    spectra = _in_order_of_batch(state, settings)
    key = store.results.key("drift", dict(upstream), spectra, settings.drift)
    if not store.results.has(key):
        quality = quality_table(store, upstream.values())
        measured = joined(spectra, spectra["id"], quality.filter(["id", *MEASURES]))
        store.results.save(key, _result(measured, settings.drift.limit))
    flags = Drift.of(store.results.load(key)).flags
    changes = {
        name: {"drift": flags.get(name, [])}
        for name, facts in state.batches.items()
        if facts.get("drift", []) != flags.get(name, [])
    }
    if changes:
        store.ledger.commit("drift", after=state, batches=changes)
    return key


def quality_table(store: Store, keys: Iterable[str]) -> pd.DataFrame:
    """The verdicts and measures of the first of these results that judges spectra."""
    tables = (StageResult.of(store.results.load(key)).quality for key in keys)
    return next((table for table in tables if table is not None), pd.DataFrame(columns=["id"]))


def _in_order_of_batch(state: State, settings: Settings) -> pd.DataFrame:
    """A sheet's `batch` column may divide or join the deliveries that the ledger calls batches."""
    table = spectrum_table(state)[["batch", "sample", "acquired"]].reset_index()
    is_control = spectrum_roles(state, settings).isin(CONTROLS).to_numpy()
    ledger = ledger_table(state)
    table["delivery"] = ledger["delivery"].array
    table["arrival"] = places_of(table["delivery"], list(state.batches))
    table = table[ledger["included"].to_numpy() & ~is_control]
    firsts = table.groupby("batch")[["arrival", "acquired"]].min()
    order = sorted(firsts.itertuples(), key=lambda row: (*row[1:], natural_order(row[0])))
    return table.iloc[places_of(table["batch"], [row[0] for row in order]).argsort(kind="stable")]


def _result(spectra: pd.DataFrame, limit: float) -> Drift:
    if spectra["batch"].nunique() < 2 or spectra.columns.intersection(list(MEASURES)).empty:
        return Drift(flags={})
    table, sentences = batch_drift(spectra, limit=limit)
    drifted = {name: each for name, each in zip(table["batch"], sentences, strict=True) if each}
    flags: dict[str, list[str]] = {}
    for delivery, batch in spectra[["delivery", "batch"]].drop_duplicates().to_numpy():
        prefix = "" if batch == delivery else f"{batch}: "
        flags.setdefault(delivery, []).extend(prefix + each for each in drifted.get(batch, []))
    texts = [f"Batch {name} drifted: {'; '.join(each)}." for name, each in drifted.items()]
    if len(texts) > _MOST_CAUTIONS:
        texts = [f"{len(drifted)} batches drifted (see drift.csv): {abbreviate(drifted)}."]
    method = MethodSentence(
        "Each batch's quality measures were compared with those of the batches before it "
        f"(Yuen's test, and a shift of over {limit:g} standard deviations between samples); "
        f"{len(drifted)} of {len(table)} batches were flagged."
    )
    return Drift(
        drift=table,
        flags=flags,
        summary={"drift": drifted},
        cautions=[Caution("batch-drift", text) for text in texts],
        methods=[method],
        exports=["drift"],
    )
