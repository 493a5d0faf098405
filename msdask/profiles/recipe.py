"""What a cohort's spectra have in common, learnt once from a sample of them and then frozen."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from msdask.align.landmarks import learn_landmarks
from msdask.align.reference import Reference
from msdask.align.warp import IDENTITY, resample
from msdask.errors import InputError
from msdask.peaks.local_width import local_widths
from msdask.peaks.maxima import pick_peaks, without_ringing
from msdask.peaks.wavelets import pick_ridges
from msdask.peaks.width import measure_widths
from msdask.preprocess.noise import sparse_floor
from msdask.preprocess.normalisation import area_weights
from msdask.preprocess.transformation import above_baseline, transform
from msdask.preprocess.windows import Windows
from msdask.profiles.alignment import align_spectrum
from msdask.profiles.cleaning import PEAK_SNR, Cleaned, clean, position_of
from msdask.profiles.description import chosen_values, describe_recipe, recipe_cautions
from msdask.profiles.ranges import common_axis, of_main_range
from msdask.profiles.results import RECIPE_SPECTRA, Recipe
from msdask.profiles.screening import FEWEST_POINTS, Rejection, Trace, screen
from msdask.settings import Settings
from msdask.settings.profiles import PreprocessSettings
from msdask.spectrum import Spectrum

_FOR_WIDTHS = 32
_FOR_TREND = 64
_QUANTIFIABLE = 10.0  # the customary limit of quantification, in standard deviations of noise
_ABOVE_NOISE = 7.0  # what the highest point of pure noise hardly ever reaches
_MEAN_LANDMARKS = 100
_LINEAR_UP_TO = 10  # standard deviations of noise at zero, which a logarithm would blow up


def learn_recipe(spectra: Sequence[Spectrum], settings: Settings) -> Recipe:
    """Learn from spectra of which any number may have failed, as long as one has peaks."""
    preprocess, quality = settings.preprocess, settings.quality
    align = settings.align.with_masses_read()
    is_local = preprocess.peak_widths == "local"
    spectra = spectra if is_local else spectra[:_FOR_TREND]
    traces = _screened(spectra)
    if is_local:  # Neither the order of the files nor the rounding of their axes changes this.
        traces.sort(key=lambda trace: trace.intensity.sum(dtype=float))
    # Where zeros were dropped, a spectrum ends at its last peak and its range says little.
    is_ragged = any(each.metadata.get("zeros_dropped") for each in spectra)
    axis = common_axis(traces if is_ragged else of_main_range(traces, preprocess), preprocess)
    span = axis[-1] - axis[0]
    traces = [t for t in traces if min(t.mz[-1], axis[-1]) - max(t.mz[0], axis[0]) > 0.95 * span]
    few = traces[:: len(traces) // (_FOR_WIDTHS + 1) + 1] if is_local else traces[:16]
    log_offset = _log_offset(few)
    widths = _peak_widths(few, axis, log_offset, preprocess)

    cleaned = []
    for trace in traces:
        with suppress(Rejection):
            cleaned.append(clean(trace, axis, widths, log_offset, preprocess))
    best = np.array([each.snr.max(initial=0) for each in cleaned] or [0])
    min_snr, min_peaks = quality.min_snr, quality.min_peaks
    if min_snr is None:
        min_snr = float(np.clip(np.quantile(best, 0.75) / 2, _ABOVE_NOISE, _QUANTIFIABLE))
    good = [each for each in cleaned if each.snr.max(initial=0) >= min_snr]
    if not good:
        other = ', or try preprocess.transform = "sqrt"' * (preprocess.transform == "log")
        raise InputError(
            f"None of the {len(spectra)} spectra looked at has a peak with a signal-to-noise ratio "
            f"of {min_snr:.3g}: they hold only noise. To go on regardless, lower "
            f"quality.min_snr{other}."
        )
    if min_peaks is None:
        min_peaks = int(np.clip(np.median([each.separate for each in good]) // 3, 1, 3))
    reference = Reference.on_axis(axis, widths, max_shift_ppm=align.max_shift_ppm)
    reference = _with_landmarks(reference, good, align.masses)
    typical, measured = _mean_spectra(good, axis, reference, log_offset, settings)
    landmarks, given = reference.landmarks, reference.given
    if align.reference == "mean_spectrum" and not given:
        landmarks = _mean_landmarks(typical, axis, widths)
    recipe = Recipe(
        axis=axis,
        width_edges=widths.edges,
        width_points=widths.sizes,
        log_offset=log_offset,
        min_snr=min_snr,
        min_peaks=min_peaks,
        landmarks=landmarks,
        landmarks_given=given,
        typical=typical,
        typical_measured=measured,
        standard=_standard(typical, axis, widths, reference, preprocess.internal_standard),
        could_use=RECIPE_SPECTRA,
        learnt_from=len(spectra),
    )
    return recipe.replace(
        summary={"preprocessing": chosen_values(recipe, preprocess, align)},
        methods=describe_recipe(recipe, preprocess, align),
        cautions=recipe_cautions(recipe, spectra, preprocess, align),
    )


def _screened(spectra: Sequence[Spectrum]) -> list[Trace]:
    traces, reasons = [], Counter[str]()
    for spectrum in spectra:
        try:
            traces.append(screen(spectrum))
        except Rejection as rejection:
            reasons[str(rejection)] += 1
    if not traces:
        raise InputError(
            f"None of the {len(spectra)} spectra looked at can be used. The commonest reason: "
            f"{reasons.most_common(1)[0][0]}"
        )
    return traces


def _peak_widths(
    traces: Sequence[Trace], axis: np.ndarray, log_offset: float, options: PreprocessSettings
) -> Windows:
    if options.peak_width_ppm is not None:
        edges = np.linspace(0, len(axis), FEWEST_POINTS + 1).astype(np.int64)
        middles = (edges[:-1] + edges[1:]) // 2
        points = (1e-6 * options.peak_width_ppm * axis / np.gradient(axis))[middles]
        return Windows(edges, np.maximum(points, 1))
    rows = []
    for trace in traces:
        signal = transform(trace.intensity, method=options.transform, offset=log_offset)
        rows.append(resample(trace.mz, signal, np.clip(axis, trace.mz[0], trace.mz[-1])))
    return local_widths(rows) if options.peak_widths == "local" else measure_widths(axis, rows)


def _log_offset(traces: Sequence[Trace]) -> float:
    """One count; less if that would dwarf the intensities, more if the noise reaches down to 0."""
    level = np.median([trace.intensity[trace.intensity > 0].mean() for trace in traces])
    floor = np.median([sparse_floor(trace.intensity) for trace in traces])
    return float(max(min(1, level / 100), _LINEAR_UP_TO * floor))


def _with_landmarks(
    reference: Reference, good: Sequence[Cleaned], masses: Sequence[float]
) -> Reference:
    if not masses:
        peak_lists = [each.strongest_peaks() for each in good]
        return replace(reference, landmarks=learn_landmarks(peak_lists, reference))
    low, high = reference.ends
    inside = [mass for mass in masses if low < mass < high]
    if not inside:
        raise InputError(
            f"align: none of the given masses lies between m/z {low:g} and {high:g}, "
            "where the spectra are."
        )
    return replace(reference, landmarks=np.unique(inside), given=True)


def _mean_spectra(
    good: Sequence[Cleaned],
    axis: np.ndarray,
    reference: Reference,
    log_offset: float,
    settings: Settings,
) -> np.ndarray:
    """Transformed and as measured. Aligned first: drift would smear the peaks or double them."""
    align, transformation = settings.align, settings.preprocess.transform
    method = "quadratic" if align.reference == "mean_spectrum" else align.method
    warps = {}
    for number, each in enumerate(good):
        with suppress(Rejection):
            warps[number] = align_spectrum(each, reference, method=method).warp
    warps = warps or dict.fromkeys(range(len(good)), IDENTITY)
    weights, total = area_weights(axis), np.zeros((2, len(axis)), np.float32)
    for number, warp in warps.items():
        mz, signal, smoothed = good[number][:3]
        baseline = smoothed - signal
        measured = above_baseline(signal, baseline, method=transformation, offset=log_offset)
        for mean, own in zip(total, (signal, measured), strict=True):
            row = np.fmax(resample(mz, own, axis, warp=warp), 0)
            mean += row / max((row * weights).sum(), np.finfo(np.float32).tiny)
    return total / len(warps)


def _standard(
    typical: np.ndarray, axis: np.ndarray, widths: Windows, reference: Reference, mass: float | None
) -> list[int] | None:
    """The points within half a width of the mean spectrum's peak that is nearest to `mass`."""
    if mass is None:
        return None
    peaks = without_ringing(pick_peaks(typical, width=widths, snr=PEAK_SNR), typical, width=widths)
    distance = np.abs(position_of(axis, peaks.centre) - mass)
    if not distance.min(initial=np.inf) <= max(reference.width_at(np.array(mass)), 1e-3 * mass):
        nearest = (
            f" The nearest is at {axis[peaks.apex[distance.argmin()]]:.2f}."
            if len(distance)
            else ""
        )
        raise InputError(
            f"preprocess.internal_standard: the spectra have no peak at m/z {mass:g}.{nearest}"
        )
    apex = peaks.apex[distance.argmin()]
    half = max(round(float(widths.at(apex)) / 2), 1)
    return [int(max(apex - half, 0)), int(min(apex + half + 1, len(axis) - 1))]


def _mean_landmarks(typical: np.ndarray, axis: np.ndarray, widths: Windows) -> np.ndarray:
    peaks = without_ringing(pick_ridges(typical, width=widths, snr=PEAK_SNR), typical, width=widths)
    highest = np.argsort(-typical[peaks.apex], kind="stable")[:_MEAN_LANDMARKS]
    return np.sort(position_of(axis, peaks.centre[highest]))
