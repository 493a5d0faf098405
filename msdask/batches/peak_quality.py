"""How well each peak is measured, going by QC samples, replicates and blanks."""

import numpy as np
import pandas as pd

from msdask.batches.benefit import pooled_deviation
from msdask.batches.by_qc import FEWEST_QCS
from msdask.batches.controls import QC, STUDY
from msdask.batches.logs import column_medians
from msdask.errors import InputError
from msdask.features import FeatureMatrix
from msdask.robust import column_moments
from msdask.sentences import MethodSentence
from msdask.settings.batches import ControlSettings

_NEEDS = {
    "qc_cv": f"at least {FEWEST_QCS} accepted QC spectra (controls.qc)",
    "d_ratio": f"at least {FEWEST_QCS} accepted QC spectra (controls.qc), or replicates",
    "blank_ratio": "a blank (controls.blank)",
}


def precision(spectra: FeatureMatrix, roles: np.ndarray) -> dict[str, np.ndarray]:
    """`qc_cv`, and `d_ratio`: the technical SD over the SD of all the study's spectra."""
    known = spectra.values
    if np.isinf(known).any():
        known = np.where(np.isinf(known), np.nan, known)
    values = pd.DataFrame(known, copy=False)
    own, samples = known[roles == STUDY], spectra.rows["sample"][roles == STUDY]
    measures, spread = {}, pd.Series(np.sqrt(column_moments(own, ddof=1)[1]))
    if len(qcs := values[roles == QC]) >= FEWEST_QCS:
        qcs = qcs.loc[:, qcs.count() >= FEWEST_QCS].reindex(columns=values.columns)
        linear = 2**qcs if spectra.scale == "log" else qcs
        measures["qc_cv"] = linear.std() / linear.mean().where(linear.mean() > 0)
        measures["d_ratio"] = qcs.std() / spread
    elif 1 < samples.nunique() <= len(samples) - 2:
        measures["d_ratio"] = pooled_deviation(own, samples.to_numpy()) / spread
    return {name: column.to_numpy() for name, column in measures.items()}


def blank_ratio(samples: np.ndarray, blanks: np.ndarray) -> np.ndarray:
    """The samples' median over the blanks' mean, of linear values that were not normalised.

    It is infinite for a peak that no blank has.
    """
    background = np.nan_to_num(blanks).clip(min=0).mean(axis=0)
    level = column_medians(np.where(samples > 0, samples, np.nan))
    with np.errstate(divide="ignore"):
        return level / background


def filtered(
    measures: dict[str, np.ndarray], controls: ControlSettings
) -> tuple[np.ndarray | None, list[MethodSentence]]:
    """The peaks to leave out, if there is any filter. An unknown value fails a filter."""
    limits = {
        "qc_cv": ("max", controls.max_qc_cv, "a CV in the QC samples above {:g}"),
        "d_ratio": ("max", controls.max_d_ratio, "a D-ratio above {:g}"),
        "blank_ratio": ("min", controls.min_blank_ratio, "under {:g} times the blanks' level"),
    }
    passes, rules = [], []
    for name, (side, limit, words) in limits.items():
        if limit is None:
            continue
        if name not in measures:
            raise InputError(f"controls.{side}_{name} needs {_NEEDS[name]}.")
        passes.append(measures[name] <= limit if side == "max" else measures[name] >= limit)
        rules.append(f"{words.format(limit)} ({(~passes[-1]).sum():,})")
    if not passes:
        return None, []
    kept = np.all(passes, axis=0)
    text = f"{(~kept).sum():,} of {len(kept):,} peaks were left out for {' or '.join(rules)}."
    if not kept.any():
        raise InputError(f"No peak is left: {text} Loosen the filters under [controls].")
    return np.flatnonzero(~kept), [MethodSentence(text)]
