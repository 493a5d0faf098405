"""The final classifier: learnt from all samples, stored as plain arrays, applied to new ones."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from msdask.classify.classifiers import Classifier
from msdask.classify.columns import Matrix, take_columns
from msdask.classify.correlations import class_correlations
from msdask.classify.crossval import Procedure, choose_sizes, select, training_scores
from msdask.classify.smoothing import normalise, smooth
from msdask.classify.spa import SPA
from msdask.classify.svm import fit_svm, svm_scores
from msdask.classify.trial import Trial, location_and_scale, standardise
from msdask.errors import InputError, abbreviate


def fit_model(matrix: Matrix, trial: Trial, procedure: Procedure) -> dict[str, Any]:
    """The learnt entries of a stored model, from a trial that trains on all rows.

    `model_weights` (contrasted class, feature) are SPA's, or for other selectors a linear SVM's.
    """
    size = choose_sizes(matrix, [trial], procedure)[0]
    columns = select(matrix, [trial], procedure, [[size]])[0][0]
    if not len(columns):
        raise InputError(
            "No feature was selected: the features are constant, or none is measured in every "
            "sample, or classify.sparsity is too small for classify.threshold."
        )
    values = take_columns(matrix, columns)
    mean, scale = location_and_scale(values)
    training = standardise(values, mean, scale)
    svm = fit_svm(training, trial.codes, trial.n_classes, cost=procedure.classifier.cost)
    weights, sparsity = svm[:, :-1], []
    if isinstance(procedure.selector, SPA):
        source = matrix if procedure.streams else training_scores(matrix, trial)[0]
        every, lambdas = procedure.selector.weigh(class_correlations(source, [trial])[0], size)
        weights, sparsity = every[:, columns], lambdas.tolist()
    return {
        "model_columns": columns,
        "model_mean": mean,
        "model_scale": scale,
        "model_svm": svm,
        "model_weights": weights,
        "model_training": training,
        "model_codes": trial.codes,
        "model_fit": {
            "classifier": asdict(procedure.classifier),
            "seed": trial.seed,
            "size": size,
            "sparsity": sparsity,
        },
    }


def predict(result: Mapping[str, Any], values: np.ndarray) -> pd.DataFrame:
    """Classify new samples with the model in a result of the classify stage.

    `values` has a row per sample, its replicates averaged, and NaN where nothing was measured. Its
    columns are the cube's axis if `result["model"]["input"]` is "profile", else the features.
    Returns `class`, its `score`, `reason` (empty, or why there is no class) and `score_<class>`.
    """
    about, columns = result["model"], result["model_columns"]
    values = np.atleast_2d(np.asarray(values, dtype=np.float64))
    if values.shape[1] != about["columns"]:
        raise InputError(
            f"The classifier was learnt from {about['columns']} values per sample, "
            f"but these samples have {values.shape[1]}."
        )
    values = np.where(np.isfinite(values), values, np.nan)
    values = normalise(values) if about["normalize"] else values
    values = smooth(values, result["model_smoothing"], columns=columns)
    scores = _class_scores(result, standardise(values, result["model_mean"], result["model_scale"]))

    missing = np.isnan(values)
    scores[missing.any(axis=1)] = np.nan
    positions = np.asarray(result["model_positions"])
    reasons = [
        f"no value at the fingerprint's {about['axis']} "
        + abbreviate(f"{position:.7g}" for position in positions[gaps])
        if gaps.any()
        else ""
        for gaps in missing
    ]
    classes = np.array(about["classes"], dtype=object)
    best = np.where(missing.any(axis=1), "", classes[scores.argmax(axis=1)])
    each = {f"score_{name}": column for name, column in zip(classes, scores.T, strict=True)}
    return pd.DataFrame({"class": best, "score": scores.max(axis=1), "reason": reasons, **each})


def _class_scores(result: Mapping[str, Any], scores: np.ndarray) -> np.ndarray:
    fit = result["model_fit"]
    classifier = Classifier(**fit["classifier"])
    if classifier.method == "svm" or not len(scores):
        return svm_scores(result["model_svm"], scores)
    # Trees have no plain form that scikit-learn reads back, so they are regrown from their seed.
    return classifier.scores(
        result["model_training"],
        result["model_codes"],
        scores,
        n_classes=len(result["model"]["classes"]),
        seed=fit["seed"],
    )
