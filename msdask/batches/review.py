"""From a study's feature matrix and its controls to the result of the batches stage."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from msdask.batches.benefit import verdict
from msdask.batches.controls import CONTROLS, control_cautions, declared
from msdask.batches.correction import correct
from msdask.batches.logs import column_medians
from msdask.batches.peak_quality import filtered, precision
from msdask.batches.results import BatchResult
from msdask.features import FeatureMatrix
from msdask.sentences import MethodSentence
from msdask.settings import Settings
from msdask.text_columns import rows_of


def review_batches(
    spectra: FeatureMatrix,
    labels: pd.DataFrame,
    roles: pd.Series,
    settings: Settings,
    blank_ratio: np.ndarray | None = None,
) -> BatchResult:
    """`labels` and `roles` are of all spectra by id; `spectra.rows` are the accepted ones."""
    own = rows_of(roles, spectra.rows.index).to_numpy(str)
    result = _controls(labels, roles, settings)
    if (method := settings.correct.method) != "none":
        done = correct(spectra, own, settings)
        findings, cautions = verdict(done.benefit, method)
        about = {"method": method, "held_out": done.benefit.to_dict("records")}
        result = result.replace(
            corrected=done.values,
            qc_reference=done.qc_reference,
            correction=done.benefit if len(done.benefit) else None,
            summary={**result.summary, "correction": about},
            findings=findings,
            cautions=[*result.cautions, *done.cautions, *cautions],
            methods=[*result.methods, *done.methods],
            exports=["correction"] * bool(len(done.benefit)),
        )
        spectra = replace(spectra, values=done.unsupervised)
    measures = {} if spectra.scale == "count" else precision(spectra, own)
    if blank_ratio is not None:
        measures["blank_ratio"] = blank_ratio
    left_out, methods = filtered(measures, settings.controls)
    if not measures:
        return result
    table = spectra.features.filter([spectra.axis, "label"]).assign(**measures)
    findings = [*map(str, methods)]
    if "qc_cv" in measures:
        cv = column_medians(measures["qc_cv"][:, None])[0]
        after = " after the correction" * (method != "none")
        findings.insert(0, f"The median peak has a CV of {cv:.0%} in the QC samples{after}.")
    return result.replace(
        peak_quality=table,
        left_out=left_out,
        findings=[*result.findings, *findings],
        methods=[*result.methods, *methods],
        exports=result.exports + ["peak_quality"] * bool(declared(settings.controls)),
    )


def _controls(labels: pd.DataFrame, roles: pd.Series, settings: Settings) -> BatchResult:
    # The pooled standard of a gel is named like a control, and has a role of its own.
    is_checked = settings.kind != "gels" or declared(settings.controls)
    cautions = control_cautions(labels, roles, settings.controls) if is_checked else []
    controls = roles[roles.isin(CONTROLS)]
    if controls.empty:
        return BatchResult(cautions=cautions)
    counts: dict[Any, int] = controls.value_counts(sort=False).to_dict()
    listed = ", ".join(f"{role} {count}" for role, count in counts.items())
    text = (
        f"{len(controls)} control spectra ({listed}) were processed like the samples, but had no "
        "part in the peak list, the tests or the classifiers."
    )
    return BatchResult(
        quality=controls.rename_axis("id")
        .reset_index(name="control")
        .assign(status="accepted", reason="", code=""),
        summary={"controls": counts},
        cautions=cautions,
        methods=[MethodSentence(text)],
    )
