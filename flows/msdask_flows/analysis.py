"""Running an analysis, and opening a stored one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property, partial
from hashlib import sha256
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from msdask.batches.results import BatchResult
from msdask.errors import InputError, suggest
from msdask.features import FeatureMatrix, sample_table
from msdask.overview import Overview
from msdask.results import StageResult
from msdask.settings import Settings
from msdask.settings.section import Section
from msdask_flows.memory import release_memory
from msdask_flows.overview import recorded_settings, save_overview
from msdask_flows.progress import in_phase
from msdask_flows.stages.features import labelled_features
from msdask_flows.workflows import Stage, analysis_stages
from msdask_storage.cubes import published
from msdask_storage.results import Result
from msdask_storage.store import Store

if TYPE_CHECKING:
    from distributed import Client

T = TypeVar("T")

_HUGE = 100_000  # spectra

Step = Callable[[str, Callable[[], Any]], Any]
"""Runs a named piece of work: directly, or as a Prefect task."""


def directly(name: str, work: Callable[[], T]) -> T:
    return work()


@dataclass(frozen=True)
class Analysis:
    """A finished analysis, with the labels and settings it had when it ran."""

    store: Store
    key: str

    def __post_init__(self) -> None:
        self.store.results.hold(self.key, self)

    @classmethod
    def latest(cls, store: Store, name: str | None = None) -> "Analysis":
        state = store.ledger.state()
        analyses = state.analyses
        if not analyses:
            raise InputError(f"{store.location} has no results yet. Run `msdask analyze` first.")
        name = name or state.analyses_by_precedence()[0]
        if name not in analyses:
            raise InputError(f"There is no analysis '{name}'. {suggest(name, analyses)}")
        return cls(store, analyses[name]["key"])

    @cached_property
    def overview(self) -> Overview:
        return Overview.of(self.store.results.load(self.key))

    @cached_property
    def results(self) -> dict[str, Result]:
        """Each stage's result by the stage's name."""
        return {name: self.store.results.load(key) for name, key in self.overview.stages.items()}

    @property
    def summary(self) -> dict[str, Any]:
        return self.overview.summary

    @cached_property
    def settings(self) -> Settings:
        return Settings.model_validate(self.summary["settings"])

    @property
    def features(self) -> FeatureMatrix:
        return self._labelled()

    @property
    def corrected_features(self) -> FeatureMatrix | None:
        corrected = BatchResult.of(self.results.get("batches", {})).corrected
        return None if corrected is None else self._labelled(corrected)

    def _labelled(self, values: np.ndarray | None = None) -> FeatureMatrix:
        labels = self.overview.labels.set_index("id")
        return labelled_features(self.results["features"], labels, self.settings, values)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Quality, metadata and the tables that the stages export, by file name."""
        labels = self.overview.labels.drop(columns="id")
        exported = {
            name: result[name]
            for result in self.results.values()
            for name in StageResult.of(result).exports
            if isinstance(result[name], pd.DataFrame)
        }
        return {
            "qc": self.overview.qc.drop(columns="id"),
            "spectrum_metadata": labels,
            "sample_metadata": sample_table(labels.drop(columns=["source", "acquired"])),
            **exported,
        }


def run_stages(
    store: Store, settings: Settings, client: "Client", stages: Sequence[Stage], step: Step
) -> dict[str, str]:
    """Run the stages in order and return their keys. The caller holds the writer's lock."""
    keys: dict[str, str] = {}
    for stage in stages:
        work = partial(stage.run, store, settings, client, dict(keys))
        with in_phase(stage.phase):
            keys[stage.name] = step(stage.name, work)
        tidy_up(store)
    return keys


def tidy_up(store: Store) -> None:
    """In a huge cohort, what one step has freed would else add to the next one's peak."""
    if len(store.ledger.state().entries) >= _HUGE:
        release_memory()


def analyse(
    store: Store,
    settings: Settings,
    client: "Client",
    *,
    name: str | None = None,
    step: Step = directly,
) -> Analysis:
    """Compute what is missing, and record the outcome under `name` (default: the preset's)."""
    name = name or settings.preset
    with store.writing():
        known = store.ledger.state().analyses.get(name, {})
        if known.get("inputs") == _inputs(store, settings) and store.results.has(known["key"]):
            return Analysis(store, known["key"])
        keys = run_stages(store, settings, client, analysis_stages(settings), step)
        key, state = save_overview(store, settings, keys), store.ledger.state()
        record = {"key": key, "version": state.version, "inputs": _inputs(store, settings)}
        if not record.items() <= known.items():
            record["commit"] = state.commits + 1
            record["time"] = datetime.now(UTC).isoformat(timespec="seconds")
            store.ledger.commit("analyse", after=state, analyses={name: record})
        tidy_up(store)
    return Analysis(store, key)


def _inputs(store: Store, settings: Settings) -> str:
    """A hash of all that the stages read and publish, at a cost that no cohort's size raises."""
    state, chosen = store.ledger.state(), recorded_settings(settings)
    tables = (getattr(settings, name) for name in chosen)
    paths = (path for each in tables if isinstance(each, Section) for path in each.named_files())
    # A file that is missing is for its stage to report.
    files = [sha256(path.read_bytes()).hexdigest() if path.is_file() else None for path in paths]
    cube = published(store, settings.preset)
    return store.results.key(
        "inputs", chosen, files, state.version, state.awaited, state.recipes, cube
    )
