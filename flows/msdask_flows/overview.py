"""An analysis's closing result: the fate of every spectrum, the summary, and what to be wary of."""

import platform
from collections.abc import Iterable, Iterator, Mapping
from importlib.metadata import version
from itertools import chain
from typing import Any, TypeVar

import pandas as pd

from msdask import __version__
from msdask.batches.controls import CONTROLS
from msdask.features import FeatureResult
from msdask.labels import IDENTITY_COLUMNS, typed_columns
from msdask.overview import Overview
from msdask.results import LearntResult, StageResult
from msdask.sentences import Caution, Reason
from msdask.settings import Settings
from msdask.text_columns import among, places_of
from msdask_flows.curation.cautions import ledger_cautions
from msdask_flows.stages.batches.roles import spectrum_roles
from msdask_flows.stages.cohort import (
    Selection,
    select,
    spectrum_table,
)
from msdask_storage.state import State
from msdask_storage.store import Store

S = TypeVar("S", bound=str)

_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "scikit-learn", "dask", "zarr", "prefect")
_SEVERITY = {"accepted": 0, "flagged": 1, "excluded": 2, "rejected": 3, "replaced": 4}
_VERDICT = ["status", "reason", "code"]
_ACCEPTED = "accepted", "", ""
_USED = ["accepted", "flagged"]


def recorded_settings(settings: Settings) -> dict[str, Any]:
    """Those that can change a result."""
    return settings.model_dump(mode="json", exclude={"cluster", "service"})


def save_overview(store: Store, settings: Settings, keys: Mapping[str, str]) -> str:
    state = store.ledger.state()
    recorded = recorded_settings(settings)
    results = [StageResult.of(store.results.load(each)) for each in keys.values()]
    labels = spectrum_table(state, unusable=True)
    selection = select(state, settings)
    qc = _quality_table(state, labels, selection, results)
    features = FeatureResult.of(store.results.load(keys["features"]))
    roles = spectrum_roles(state, settings)
    controls = roles.index[roles.isin(CONTROLS)]
    used = labels[among(labels.index, features.ids) & ~among(labels.index, controls)]
    typed = typed_columns(used, settings.factors).drop(columns=list(IDENTITY_COLUMNS))
    counts = qc["status"].value_counts()
    summary: dict[str, Any] = {
        "spectra": {
            "accepted": counts.reindex(_USED).sum().astype(int),
            **{status: counts.get(status, 0) for status in ("rejected", "flagged", "excluded")},
        },
        "samples": used["sample"].nunique(),
        "peaks": len(features.features),
        "columns": {
            name: "covariate" if column.dtype == float else "factor"
            for name, column in typed.items()
        },
    }
    for result in results:
        _merge(summary, result.summary)
    libraries = {name: version(name) for name in _LIBRARIES}
    versions = {"msdask": __version__, "python": platform.python_version(), **libraries}
    findings = _once(result.findings for result in results)
    cautions = _once(result.cautions for result in results)
    # The classifier's caution may repeat that of the tests, and add to it.
    cautions = [one for one in cautions if not any(c.startswith(f"{one} ") for c in cautions)]
    cautions += filter(None, [selection.caution])
    cautions += ledger_cautions(state, qc[~among(qc.index, controls)])
    cautions += _recipe_cautions(LearntResult.of(results[0]), summary["spectra"]["accepted"])
    summary |= {"findings": findings, "cautions": cautions}
    overview = Overview(
        stages=dict(keys),
        summary={**summary, "seed": settings.seed, "settings": recorded, "versions": versions},
        qc=qc.reset_index(),
        labels=labels[qc["status"] != "replaced"].reset_index(),
        rejected=qc.loc[qc["status"] == "rejected", "reason"].to_dict(),
        entries=len(state.entries),
        findings=findings,
        cautions=cautions,
        methods=_once(result.methods for result in results),
    )
    # By content, so that the key also tells whether an output folder is up to date.
    key = store.results.key("overview", list(overview), *overview.values())
    return key if store.results.has(key) else store.results.save(key, overview, parts=keys.values())


def _once(lists: Iterable[list[S]]) -> list[S]:
    return list(dict.fromkeys(chain.from_iterable(lists)))


def _merge(summary: dict[str, Any], more: Mapping[str, Any]) -> None:
    for name, value in more.items():
        if isinstance(value, Mapping) and isinstance(summary.get(name), dict):
            summary[name] = {**summary[name], **value}
        elif name not in ("peaks", "samples") or isinstance(value, int):
            summary[name] = value


def _quality_table(
    state: State, labels: pd.DataFrame, selection: Selection, results: list[StageResult]
) -> pd.DataFrame:
    """A row per spectrum ever offered, with the worst verdict that any stage gave it."""
    verdicts: dict[str, tuple[str, str, str]] = {}

    def judge(entry_id: str, status: str, reason: str, code: str) -> None:
        before, reasons, codes = verdicts.get(entry_id, _ACCEPTED)
        if _SEVERITY[status] > _SEVERITY[before]:
            verdicts[entry_id] = (status, reason, code)
        elif status == before and reason not in reasons:
            verdicts[entry_id] = (status, _joined(reasons, reason), _joined(codes, code))

    filtered = Reason("filtered", "does not match the filter")
    for entry_id in labels.index[~among(labels.index, selection.table.index)].tolist():
        unselected = "excluded", selection.other_modes.get(entry_id, filtered)
        status, reason = state.verdict(state.entries[entry_id]) or unselected
        judge(entry_id, status, reason, reason.code)
    measures: dict[Any, pd.Series] = {}
    for result in results:
        if result.quality is not None:
            table = result.quality.set_index("id")
            judged = table.reindex(columns=_VERDICT, fill_value="").fillna("")
            for verdict in judged[~judged["status"].isin(["", "accepted"])].itertuples():
                judge(*verdict)
            rows = places_of(labels.index, table.index)
            own = table.drop(columns=_VERDICT, errors="ignore").reset_index(drop=True)
            measures |= dict(own.reindex(rows).set_axis(labels.index).items())
    qc = labels[["source", "sample", "replicate"]].copy()
    told = pd.DataFrame([_ACCEPTED, *verdicts.values()], columns=_VERDICT, dtype="str")
    told = told.iloc[1 + places_of(labels.index, list(verdicts))].set_axis(labels.index)
    qc[["status", "reason"]] = told[["status", "reason"]]
    qc[["batch", "acquired"]] = labels[["batch", "acquired"]]
    measures = {name: column for name, column in measures.items() if name not in qc}
    return qc.assign(**measures, code=told["code"])


def _joined(earlier: str, later: str) -> str:
    return "; ".join(filter(None, [earlier, later]))


def _recipe_cautions(recipe: LearntResult, spectra: int) -> Iterator[Caution]:
    if 0 < 4 * recipe.learnt_from < min(spectra, recipe.could_use):
        yield Caution(
            "outgrown-recipe",
            f"The axis and reference were learnt from only {recipe.learnt_from} spectra, and the "
            f"cohort now has {spectra}. `msdask rebuild` learns them again.",
        )
