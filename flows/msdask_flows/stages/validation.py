"""Cross-validation, its permutations and its random feature sets, in checkpointed blocks."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from distributed import Client

from msdask.classify.assessment import Assessment, pack
from msdask.classify.catalogue import build_procedure, seconds_per_trial
from msdask.classify.columns import take_columns
from msdask.classify.crossval import Procedure, cross_validate, evaluate, score
from msdask.classify.metrics import balanced_accuracy, confusion_matrix
from msdask.classify.model import fit_model
from msdask.classify.plan import Plan
from msdask.classify.trial import contrasted_classes
from msdask.settings.classification import ClassifySettings
from msdask_flows.stages.runtime import compute_missing
from msdask_flows.stages.sample_matrix import SampleMatrix
from msdask_storage.store import Store

_MOST_DRAWS_PER_BLOCK = 50
_SECONDS_PER_VALUE_READ = 4e-9
_RANDOM_SET_STREAM = 3
_CLASSIFIER_SETTINGS = {"classifier", "cost", "neighbors", "trees"}


@dataclass(frozen=True, eq=False)
class Job:
    """What a worker needs to run any trial of a cross-validation."""

    matrix: SampleMatrix
    plan: Plan
    options: ClassifySettings
    per_class: bool = True

    @property
    def procedure(self) -> Procedure:
        shape = {"profile": self.matrix.profile, "impute": self.matrix.impute}
        return build_procedure(self.options, per_class=self.per_class, **shape)

    def identity(self, settings: set[str] | None = None) -> list[Any]:
        options = self.options.model_dump(include=settings, exclude={"permutations"})
        return [self.matrix.identity(), self.plan.identity(), options, self.per_class]

    def block_shape(self, options: ClassifySettings, sizes: list[int] | None) -> tuple[int, int]:
        """How many labellings a block holds, and how many splits of each."""
        contrasts = len(contrasted_classes(len(self.plan.classes)))
        # On a large matrix a block is longer than a second, or it would do little but read.
        seconds = max(1.0, 2 * _SECONDS_PER_VALUE_READ * float(np.prod(self.matrix.shape)))
        trials = int(seconds / seconds_per_trial(options, self.matrix.shape, contrasts, sizes))
        labellings = int(np.clip(trials // self.plan.splits, 1, _MOST_DRAWS_PER_BLOCK))
        return labellings, int(np.clip(trials, 1, self.plan.splits))


@dataclass
class Validation:
    """Runs jobs on the cluster. `parts` collects the checkpoints that the results rest on."""

    store: Store
    client: Client
    parts: list[str] = field(default_factory=list)

    def assess(self, job: Job, sizes: list[int] | None = None) -> list[Assessment]:
        """Cross-validate on the true labels: the job's procedure, or else each of the sizes."""
        method = self.store.results.key("folds", job.identity(), sizes)
        splits = _ranges(0, job.plan.splits, job.block_shape(job.options, sizes)[1])
        blocks = {self._key("folds", method, part): (job, part, sizes) for part in splits}
        results = self._run(job, _run_folds, blocks, f"Cross-validating {job.options.selector}")
        names = ("rows", "scores", "chosen")
        return [
            Assessment.of(job.plan, ({n: each[f"{n}_{i}"] for n in names} for each in results))
            for i in range(len(sizes) if sizes else 1)
        ]

    def permuted_accuracies(self, job: Job, count: int, *, exact: bool) -> np.ndarray:
        """The balanced accuracy under `count` relabellings, or if `exact` under all others."""
        method = self.store.results.key("folds", job.identity(), exact)
        step, splits = job.block_shape(job.options, None)
        count = job.plan.relabelling.distinct if exact else count
        # Blocks are always whole, so a larger count finds them again.
        labellings = _ranges(1, 1 + (count if exact else -(-count // step) * step), step)
        blocks = {
            self._key("permuted_folds", method, some, part): (job, some, part, exact)
            for some in labellings
            for part in _ranges(0, job.plan.splits, splits)
        }
        results = self._run(job, _run_permutations, blocks, "Permuting class labels")
        accuracies = _accuracies(results, len(labellings))[:count]
        if not exact:
            return accuracies
        every = job.plan.codes[job.plan.relabelling.enumerate(0, count)]
        return accuracies[(every != job.plan.codes).any(axis=1)]

    def random_accuracies(self, job: Job, size: int, count: int) -> np.ndarray:
        """The balanced accuracy, on the same folds, of each of `count` random sets of features."""
        method = self.store.results.key("folds", job.identity(_CLASSIFIER_SETTINGS), size)
        unselected = job.options.model_copy(update={"selector": "anova"})
        step, splits = job.block_shape(unselected, [size])
        draws = _ranges(0, -(-count // step) * step, step)
        blocks = {
            self._key("random_sets", method, some, part): (job, some, part, size)
            for some in draws
            for part in _ranges(0, job.plan.splits, splits)
        }
        results = self._run(job, _run_random_sets, blocks, f"Trying random sets of {size}")
        return _accuracies(results, len(draws))[:count]

    def final_model(self, job: Job) -> Mapping[str, Any]:
        blocks = {self.store.results.key("model", job.identity()): (job,)}
        return self._run(job, _fit_all_samples, blocks, "Fitting the final classifier")[0]

    def _key(self, kind: str, method: str, *ranges: range) -> str:
        return self.store.results.key(kind, method, [[r.start, r.stop] for r in ranges])

    def _run(
        self,
        job: Job,
        function: Callable[..., Mapping[str, Any]],
        blocks: Mapping[str, tuple[Any, ...]],
        label: str,
    ) -> list[Mapping[str, Any]]:
        compute_missing(self.store, self.client, function, blocks, label=label)
        self.parts[:] = dict.fromkeys(
            [*self.parts, *job.matrix.blocks, *job.matrix.sources, *blocks]
        )
        return [self.store.results.load(key) for key in blocks]


def _ranges(start: int, stop: int, step: int) -> list[range]:
    return [range(first, min(first + step, stop)) for first in range(start, stop, step)]


def _accuracies(results: list[Mapping[str, Any]], groups: int) -> np.ndarray:
    """Add up the blocks that hold different splits of the same labellings or draws."""
    if not groups:
        return np.empty(0)
    parts = _ranges(0, len(results), len(results) // groups)
    confusions = [np.sum([results[i]["confusions"] for i in p], axis=0) for p in parts]
    return np.concatenate([balanced_accuracy(each) for each in confusions])


def _run_folds(store: Store, job: Job, splits: range, sizes: list[int] | None) -> dict[str, Any]:
    matrix, trials = job.matrix.open(store), job.plan.trials(0, splits)
    by_size: list[Any]
    if sizes is None:
        by_size = [cross_validate(matrix, trials, job.procedure)]
    else:
        by_trial = evaluate(matrix, trials, job.procedure, [sizes] * len(trials))
        by_size = list(zip(*by_trial, strict=True))
    return {
        f"{name}_{place}": values
        for place, outcomes in enumerate(by_size)
        for name, values in pack(trials, outcomes).items()
    }


def _run_permutations(
    store: Store, job: Job, labellings: range, splits: range, exact: bool
) -> dict[str, Any]:
    trials = [t for each in labellings for t in job.plan.trials(each, splits, exact=exact)]
    outcomes = cross_validate(job.matrix.open(store), trials, job.procedure)
    confusions = np.array(
        [confusion_matrix(t.codes[t.test], o.scores) for t, o in zip(trials, outcomes, strict=True)]
    )
    return {"confusions": confusions.reshape(len(labellings), -1, *confusions.shape[1:]).sum(1)}


def _run_random_sets(
    store: Store, job: Job, draws: range, splits: range, size: int
) -> dict[str, Any]:
    covered, trials = job.matrix.covered(store), job.plan.trials(0, splits)
    streams = (np.random.default_rng([job.plan.seed, _RANDOM_SET_STREAM, size, d]) for d in draws)
    sets = [np.sort(rng.choice(covered, min(size, len(covered)), replace=False)) for rng in streams]
    needed = np.unique(sets)
    values, classifier = take_columns(job.matrix.open(store), needed), job.procedure.classifier
    confusions = []
    for columns in sets:
        drawn = values[:, np.searchsorted(needed, columns)]
        each = [confusion_matrix(t.codes[t.test], score(drawn, t, classifier)) for t in trials]
        confusions.append(np.sum(each, axis=0))
    return {"confusions": np.array(confusions)}


def _fit_all_samples(store: Store, job: Job) -> dict[str, Any]:
    return fit_model(job.matrix.open(store), job.plan.whole_cohort(), job.procedure)
