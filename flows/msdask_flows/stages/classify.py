"""The fingerprint: its cross-validation, its permutation test and the final classifier."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from distributed import Client

from msdask.classify import sentences
from msdask.classify.assessment import Assessment
from msdask.classify.catalogue import is_slow
from msdask.classify.metrics import p_value
from msdask.classify.plan import make_plan
from msdask.classify.trial import contrasted_classes
from msdask.settings import Settings
from msdask_flows.stages.features import load_features
from msdask_flows.stages.runtime import Upstream
from msdask_flows.stages.sample_matrix import sample_matrix
from msdask_flows.stages.validation import Job, Validation
from msdask_storage.store import Store

_CURVE_SIZES = (1, 2, 3, 5, 10, 20, 30)
_FWHM_PER_SIGMA = 2.355


def cross_validate(store: Store, settings: Settings, client: Client, upstream: Upstream) -> str:
    options = settings.classify
    features = load_features(store, settings, upstream["features"])
    plan, cautions = make_plan(features.rows, options, seed=settings.seed)
    count = _permutation_count(settings)
    inputs = (upstream["features"], upstream.get("cube"), features.rows["sample"].tolist())
    key = store.results.key("classify", inputs, options, plan.identity(), count, cautions)
    if store.results.has(key):
        return key

    matrix, columns = sample_matrix(store, settings, client, upstream, features, plan.samples)
    job, run = Job(matrix, plan, options), Validation(store, client)
    model = run.final_model(job)
    assessment = run.assess(job)[0]
    exact = plan.relabelling.is_exact(count + 1)
    null = run.permuted_accuracies(job, count, exact=exact) if count else np.empty(0)
    cv = assessment.measures()
    cv |= {
        "p_value": p_value(cv["balanced_accuracy"], null) if len(null) else None,
        "permutations": len(null),
        "exact": bool(exact and len(null)),
        "chance": 1 / len(plan.classes),
        "column": options.column,
        "classes": plan.classes,
        "positive": plan.classes[1] if len(plan.classes) == 2 else None,
        "samples": len(plan.samples),
        "unlabelled": sorted(set(features.rows["sample"]) - set(plan.samples)),
        "selector": options.selector,
        "classifier": options.classifier,
        "scheme": plan.scheme,
        "folds": plan.folds,
        "repeats": plan.repeats,
        "input": "profile" if matrix.profile else "features",
        "smoothing_points": [matrix.smoothing[:, 1].min(), matrix.smoothing[:, 1].max()],
        "sparsity": model["model_fit"]["sparsity"],
    }
    uncovered = 1 - len(matrix.covered(store)) / matrix.shape[1]
    about = {"axis": features.axis, "columns": matrix.shape[1], "normalize": matrix.normalize}
    result = {
        **model,
        "model": {name: cv[name] for name in ("input", "column", "classes")} | about,
        "model_smoothing": matrix.smoothing,
        "model_positions": columns[features.axis].to_numpy()[model["model_columns"]],
        "model_upstream": {n: upstream[n] for n in ("recipe", "features") if n in upstream},
        **_feature_tables(job, model, assessment, columns),
        "confusion": assessment.confusion_table(),
        "class_performance": assessment.by_class(),
        "held_out": assessment.by_sample(),
        "roc": assessment.roc(),
        "accuracy_by_size": _accuracy_by_size(run, job, assessment),
        "null_accuracies": null,
        "summary": {"cv": cv},
        "findings": [sentences.finding(cv, len(model["model_columns"]))],
        "cautions": cautions + sentences.cautions(cv, plan, count=count, uncovered=uncovered),
        "methods": sentences.methods(cv, options, plan, matrix.normalize, matrix.impute),
        "exports": ["fingerprint", "selection", "confusion", "class_performance", "held_out"],
    }
    return store.results.save(key, result, parts=run.parts)


def _permutation_count(settings: Settings) -> int:
    if settings.classify.permutations is not None:
        return settings.classify.permutations
    if settings.permutations is not None:
        return min(settings.permutations, 1000)
    return 39 if is_slow(settings.classify) else 200


def _feature_tables(
    job: Job, model: Mapping[str, Any], assessment: Assessment, columns: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    names = columns[[name for name in (columns.columns[0], "label") if name in columns]]
    final, weights = model["model_columns"], model["model_weights"]
    contrast, place = np.nonzero(weights)
    order = np.lexsort((-np.abs(weights[contrast, place]), contrast))
    contrast, place = contrast[order], place[order]
    classes = np.array(job.plan.classes, dtype=object)[contrasted_classes(len(job.plan.classes))]
    fingerprint = names.iloc[final[place]].reset_index(drop=True)
    fingerprint.insert(0, "class", classes[contrast])
    fingerprint.insert(2, "weight", weights[contrast, place])

    widths = np.interp(np.arange(len(columns)), *job.matrix.smoothing.T)
    chosen = assessment.frequencies(np.round(_FWHM_PER_SIGMA * widths).astype(int), final)
    selection = names.iloc[chosen.pop("column")].reset_index(drop=True).join(chosen)
    return {"fingerprint": fingerprint, "selection": selection}


def _accuracy_by_size(run: Validation, job: Job, main: Assessment) -> pd.DataFrame:
    """The same folds with other numbers of features, where that is cheap."""
    options = job.options
    assessed: dict[int | None, Assessment] = {}
    if options.sparsity is None and not is_slow(options):
        sizes = [size for size in _CURVE_SIZES if size <= job.matrix.shape[1]]
        assessed.update(zip(sizes, run.assess(job, sizes), strict=True))
    if options.sparsity is None and options.features != "auto":
        assessed[options.features] = main
    rows = [
        {"features": size, **each.measures()} for size, each in (assessed or {None: main}).items()
    ]
    return pd.DataFrame(rows).astype({"features": float}).sort_values("features", ignore_index=True)
