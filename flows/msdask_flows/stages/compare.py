"""Comparing feature selectors on the same folds."""

from typing import Any

import pandas as pd
from distributed import Client

from msdask.classify import sentences
from msdask.classify.metrics import p_value
from msdask.classify.plan import make_plan
from msdask.errors import InputError
from msdask.settings import Settings
from msdask_flows.stages.features import load_features
from msdask_flows.stages.runtime import Upstream
from msdask_flows.stages.sample_matrix import sample_matrix
from msdask_flows.stages.validation import Job, Validation
from msdask_storage.store import Store


def compare_selectors(store: Store, settings: Settings, client: Client, upstream: Upstream) -> str:
    if settings.classify.column is None:
        raise InputError("compare.selectors needs a column to predict: set --classify COLUMN.")
    features = load_features(store, settings, upstream["features"])
    plan, _ = make_plan(features.rows, settings.classify, seed=settings.seed)
    # The comparison sets the selector and the number of features itself.
    common = settings.classify.model_copy(
        update={"selector": "spa", "features": 1, "sparsity": None, "permutations": None}
    )
    inputs = (upstream["features"], upstream.get("cube"), features.rows["sample"].tolist())
    key = store.results.key("compare", inputs, common, settings.compare, plan.identity())
    if store.results.has(key):
        return key

    draws = settings.compare.random_sets
    if draws is None:
        draws = 39 if common.classifier == "forest" else 199
    run = Validation(store, client)
    rows: list[dict[str, Any]] = []
    confusions = []
    for selector in dict.fromkeys(settings.compare.selectors):
        options = common.model_copy(update={"selector": selector})
        own = settings.model_copy(update={"classify": options})
        matrix, _ = sample_matrix(store, own, client, upstream, features, plan.samples)
        job = Job(matrix, plan, options, per_class=False)
        sizes = sorted({min(size, matrix.shape[1]) for size in settings.compare.features})
        for size, assessment in zip(sizes, run.assess(job, sizes), strict=True):
            about = {"selector": selector, "features": size}
            row: dict[str, Any] = about | assessment.measures()
            random = run.random_accuracies(job, size, draws)
            row["random_accuracy"] = random.mean() if draws else float("nan")
            row["p_random"] = p_value(row["balanced_accuracy"], random) if draws else float("nan")
            rows.append(row)
            table = assessment.confusion_table()
            confusions.append(table.assign(**about)[[*about, *table.columns]])

    comparison = pd.DataFrame(rows)
    result = {
        "comparison": comparison,
        "comparison_confusion": pd.concat(confusions, ignore_index=True),
        "summary": {"comparison": {"random_sets": draws, "results": rows}},
        **sentences.comparison(comparison, common, plan, draws),
        "exports": ["comparison", "comparison_confusion"],
    }
    return store.results.save(key, result, parts=run.parts)
