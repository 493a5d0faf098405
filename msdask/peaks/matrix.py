"""From processed spectra and a peak list to the peak matrix. Importing this compiles nothing."""

import numpy as np
import pandas as pd

from msdask.peaks.variance import choose_pseudo_count, second_log, variance_trend
from msdask.profiles.results import PeakList, PeakMatrix, Recipe
from msdask.profiles.rows import ProfileRows
from msdask.robust import column_moments
from msdask.scaling import SCALING_METHOD, PeakScaling, learn_scaling
from msdask.sentences import Caution, MethodSentence
from msdask.settings import Settings

_ADRIFT = 0.25  # peak widths; a height is sought no farther from its peak
_FOR_SCALING = 4000  # spectra


def find_peak_matrix(
    rows: ProfileRows,
    recipe: Recipe,
    settings: Settings,
    *,
    shaping: np.ndarray | slice = slice(None),
) -> tuple[PeakList, PeakMatrix]:
    """All steps at once, for spectra in memory."""
    from msdask.peaks.listing import list_peaks, survey_rows
    from msdask.peaks.measuring import measure_peaks

    peaks = list_peaks(survey_rows(rows.take(shaping), recipe, settings), recipe, settings)
    values = measure_peaks(rows, recipe, peaks, settings)
    return peaks, peak_matrix(values, rows.quality, peaks, settings, shaping=shaping)


def measure_new(
    rows: ProfileRows, recipe: Recipe, peaks: PeakList, cohort: PeakMatrix, settings: Settings
) -> np.ndarray:
    """The rows that these spectra would have in the cohort's matrix."""
    from msdask.peaks.measuring import measure_peaks

    values = measure_peaks(rows, recipe, peaks, settings)
    if cohort.scaling_levels is not None and cohort.scaling_weights is not None:
        scaling = PeakScaling(levels=cohort.scaling_levels, weights=cohort.scaling_weights)
        values = _scaled(values, scaling)
    pseudo_count = cohort.summary["variance"].get("pseudo_count")
    return second_log(values, pseudo_count) if pseudo_count else values


def peak_matrix(
    values: np.ndarray,
    quality: pd.DataFrame,
    peaks: PeakList,
    settings: Settings,
    *,
    shaping: np.ndarray | slice = slice(None),
) -> PeakMatrix:
    """Finish what `measure_peaks` gave. `quality` has a row for each row of `values`.

    Only the rows `shaping` have a say in what all share.
    """
    ids, quality = np.array(quality.get("id", quality.index), dtype=object), quality.iloc[shaping]
    options, methods = settings.peaks, list(peaks.methods)
    scaling = learn_scaling(_enough(values[shaping])) if peaks.scaled else None
    if scaling and scaling.is_usable:
        values = _scaled(values, scaling)
        methods.append(SCALING_METHOD)
    moments = pd.DataFrame({"mz": peaks.features["mz"]})
    variance = {"trend_before": _add_moments(moments, values[shaping], "before")}
    if options.log:
        count = variance["pseudo_count"] = options.pseudo_count or choose_pseudo_count(
            values[shaping]
        )
        values = second_log(values, count)
        variance["trend_after"] = _add_moments(moments, values[shaping], "after")
        methods.append(
            MethodSentence(
                f"Taking log2(1 + {options.measure} / {count:.3g}) changed the rank correlation "
                f"of the peaks' variance with their mean from {variance['trend_before']:.2f} to "
                f"{variance['trend_after']:.2f}."
            )
        )
    errors = quality.reindex(columns=["mass_error_before_ppm", "mass_error_after_ppm"])
    before, after = errors.astype(float).median().round(1).tolist()
    if settings.align.method != "none" and np.isfinite(before):
        text = f"Alignment took the median mass error from {before:g} to {after:g} ppm."
        methods.insert(0, MethodSentence(text))
    return PeakMatrix(
        matrix=values,
        ids=ids,
        features=peaks.features,
        scale="log" if options.log else "linear",
        mean_spectrum=peaks.mean_spectrum,
        variance=moments,
        is_relative=bool(scaling and scaling.is_usable),
        measured_scale=peaks.measured_scale,
        scaling_levels=scaling.levels if scaling else None,
        scaling_weights=scaling.weights if scaling else None,
        summary={
            "mass_error_ppm": {"before": before, "after": after},
            "peak_snr": peaks.snr,
            "peak_list": {"learnt_from": peaks.learnt_from, "added_since": peaks.added},
            "variance": variance,
        },
        findings=peaks.findings,
        methods=methods,
        cautions=[
            *_missing_cautions(values[shaping]),
            *_alignment_cautions(quality, peaks.features, settings),
        ],
        exports=["variance"] if options.log else [],
    )


def _enough(values: np.ndarray) -> np.ndarray:
    """The rows of a huge cohort, thinned in a way that does not depend on their order."""
    step = len(values) // _FOR_SCALING + 1
    return values if step == 1 else values[np.argsort(np.nansum(values, axis=1))[::step]]


def _missing_cautions(values: np.ndarray) -> list[Caution]:
    missing = np.isnan(values)
    text = (
        f"{missing.any(axis=1).sum()} of {len(values)} spectra end early, so that "
        f"{missing.any(axis=0).sum()} peaks have no value in them."
    )
    return [Caution("peaks-out-of-reach", text)] if missing.any() else []


def _scaled(values: np.ndarray, scaling: PeakScaling) -> np.ndarray:
    return values / scaling.factors(values)[:, None].astype(np.float32)


def _alignment_cautions(
    quality: pd.DataFrame, features: pd.DataFrame, settings: Settings
) -> list[Caution]:
    cautions = []
    measures = quality.reindex(columns=["landmarks", "mass_error_after_ppm"]).astype(float)
    if settings.align.method != "none" and (unaligned := (measures["landmarks"] == 0).sum()):
        text = (
            f"{unaligned} of {len(quality)} spectra share too few peaks with the landmarks and are "
            "used unaligned. If they are of a new kind, a rebuild learns landmarks for them too."
        )
        cautions.append(Caution("spectra-unaligned", text))
    limit = _ADRIFT * 1e6 * (features["width"] / features["mz"]).median()
    if adrift := (measures["mass_error_after_ppm"] > limit).sum():
        flexible = settings.align.method in ("quadratic", "piecewise")
        text = (
            f"{adrift} of {len(quality)} spectra are left with a mass error above {limit:.0f} ppm, "
            "a quarter of a peak's width. That lowers their peaks and can double peaks in the list."
        )
        advice = "" if flexible else ' Try align.method = "quadratic".'
        cautions.append(Caution("mass-error-left", text + advice))
    return cautions


def _add_moments(moments: pd.DataFrame, values: np.ndarray, when: str) -> float:
    moments[f"mean_{when}"], moments[f"variance_{when}"] = column_moments(values)
    return variance_trend(values)
