"""From one raw spectrum and the frozen recipe to its row of the cube."""

from typing import Any, NamedTuple

import numpy as np

from msdask.align.fitting import fit_robustly
from msdask.align.matching import gross_error_ppm, match_landmarks
from msdask.align.warp import IDENTITY, Warp, finite_span, resample
from msdask.preprocess.normalisation import scale_factor
from msdask.profiles.cleaning import Cleaned, clean
from msdask.profiles.quality import check_coverage, check_holes, check_signal
from msdask.profiles.recipe import Recipe
from msdask.profiles.screening import Rejection, screen
from msdask.settings.profiles import AlignSettings, PreprocessSettings, QualitySettings
from msdask.spectrum import Spectrum


class Processed(NamedTuple):
    """A row on the recipe's axis and any reason to flag it, or None and the reason to reject it."""

    intensity: np.ndarray | None
    reason: str
    measures: dict[str, Any]


class Pipeline:
    """Call it with a spectrum. The outcome depends on no other spectrum."""

    def __init__(
        self,
        recipe: Recipe,
        *,
        preprocess: PreprocessSettings,
        quality: QualitySettings,
        align: AlignSettings,
    ) -> None:
        self.recipe, self.reference = recipe, recipe.reference(align)
        self.preprocess, self.quality, self.align = preprocess, quality, align
        self._area_up_to = np.append(0, np.cumsum(recipe.typical * recipe.weights, dtype=float))

    def __call__(self, spectrum: Spectrum) -> Processed:
        recipe, measures = self.recipe, dict[str, Any]()
        try:
            trace = screen(spectrum, reach=(recipe.axis[0], recipe.axis[-1]))
            measures["total_intensity"] = float(trace.intensity.sum())
            check_coverage(trace, recipe.axis, least=self.quality.min_coverage)
            check_holes(trace, self.reference)
            cleaned = clean(trace, recipe.axis, recipe.widths, recipe.log_offset, self.preprocess)
            measures["noise"] = cleaned.noise
            measures["snr"] = round(float(cleaned.snr.max(initial=0)), 2)
            measures["peak_count"] = len(cleaned.peaks)
            check_signal(cleaned, min_snr=recipe.min_snr, min_peaks=recipe.min_peaks)
            warp, flag = self._alignment(cleaned, measures)
            row = resample(cleaned.mz, cleaned.intensity, recipe.axis, warp=warp)
            row /= self._scale(row)
        except Rejection as rejection:
            return Processed(None, str(rejection), measures)
        return Processed(row, flag, measures)

    def _alignment(self, cleaned: Cleaned, measures: dict[str, Any]) -> tuple[Warp, str]:
        method, reference = self.align.method, self.reference
        peaks = cleaned.peaks if reference.given else cleaned.strongest_peaks()
        match = match_landmarks(peaks, reference, bends=method == "piecewise")
        measures["landmarks"] = 0 if match is None else len(match.found)
        if match is None:
            return IDENTITY, "" if method == "none" else self._unmatched(peaks)
        warp = IDENTITY if method == "none" else fit_robustly(match, reference, method=method)
        before, after = (1e6 * (mz / match.wanted - 1) for mz in (match.found, warp(match.found)))
        errors = np.median([before, np.abs(before), np.abs(after)], axis=1).round(2).tolist()
        names = ("mass_shift_ppm", "mass_error_before_ppm", "mass_error_after_ppm")
        measures.update(zip(names, errors, strict=True))
        return warp, ""

    def _unmatched(self, peaks: np.ndarray) -> str:
        """Reject a spectrum that is off; only flag one that may just be of a new kind."""
        error = gross_error_ppm(peaks, self.reference)
        if error is not None:
            raise Rejection(
                f"unalignable: its masses are off by {error:+.0f} ppm; recalibrate it, or raise "
                "align.max_shift_ppm"
            )
        if self.reference.given:
            raise Rejection("unalignable: too few of the given masses were found")
        if self.align.unmatched == "reject":
            raise Rejection("unalignable: it shares too few peaks with the cohort's landmarks")
        return "not aligned: it shares too few peaks with the cohort's landmarks"

    def _scale(self, row: np.ndarray) -> float:
        method, part = self.preprocess.normalisation, finite_span(row)
        weights, typical = self.recipe.weights[part], self.recipe.typical[part]
        factor = scale_factor(row[part], weights, method=method, reference=typical)
        if not factor > 0:
            raise Rejection(f"cannot be normalised: its {method} is not above zero")
        if method == "tic":
            # A shorter spectrum gets the share of the area that the cohort has in its range.
            area = self._area_up_to
            factor *= area[-1] / max(area[part.stop] - area[part.start], area[-1] / 2)
        return factor
