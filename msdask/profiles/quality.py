"""The checks that compare a spectrum with its cohort and with its siblings."""

import numpy as np

from msdask.align.reference import Reference
from msdask.align.warp import finite_span
from msdask.profiles.cleaning import PEAK_SNR, Cleaned
from msdask.profiles.screening import Rejection, Trace
from msdask.sentences import Reason


def check_coverage(trace: Trace, axis: np.ndarray, *, least: float) -> None:
    first = np.searchsorted(axis, trace.mz[0])
    share = (np.searchsorted(axis, trace.mz[-1], side="right") - first) / len(axis)
    if share < least:
        raise Rejection(
            Reason(
                "truncated",
                f"truncated: m/z {trace.mz[0]:.0f} to {trace.mz[-1]:.0f} is {share:.0%} of the "
                f"cohort's axis, {axis[0]:.0f} to {axis[-1]:.0f}",
            )
        )


def check_holes(trace: Trace, reference: Reference) -> None:
    """Interpolation across missing values must not be able to hide a peak."""
    for low, high in trace.bridged:
        longest = max(reference.width_at(low), 2.5 * reference.spacing_at(low))
        if high - low > longest and high > reference.knots[0] and low < reference.knots[-1]:
            raise Rejection(
                Reason(
                    "incomplete", f"incomplete: no intensities between m/z {low:.1f} and {high:.1f}"
                )
            )


def check_signal(cleaned: Cleaned, *, min_snr: float, min_peaks: int) -> None:
    if cleaned.snr.max(initial=0) < min_snr:
        raise Rejection(
            Reason(
                "noise-only",
                f"noise only: no peak reaches a signal-to-noise ratio of {min_snr:.3g}",
            )
        )
    if cleaned.separate < min_peaks:
        raise Rejection(
            Reason(
                "noise-only",
                f"noise only: fewer than {min_peaks} separate peaks reach a signal-to-noise ratio "
                f"of {PEAK_SNR:g}",
            )
        )


def check_standard(peaks: np.ndarray, window: np.ndarray) -> None:
    """Dividing by noise would blow a spectrum up."""
    if not ((peaks >= window[0]) & (peaks <= window[1])).any():
        text = f"no internal standard: no peak between m/z {window[0]:.2f} and {window[1]:.2f}"
        raise Rejection(Reason("no-standard", text))


def review_replicates(rows: np.ndarray, *, least: float) -> list[tuple[dict[str, float], str]]:
    """For each row of one sample its correlation with its siblings, and a reason to flag it or "".

    The correlation is the upper median, so one bad replicate does not discredit two good ones.
    """
    shared = finite_span(rows.sum(axis=0))
    if len(rows) < 2 or shared.stop - shared.start < 2:
        return [({}, "")] * len(rows)
    centred = rows[:, shared] - rows[:, shared].mean(axis=1, keepdims=True)
    # Row by row: for so few rows a matrix product takes several times as long.
    products = np.array([centred @ row for row in centred], float)
    norms = np.sqrt(np.maximum(np.diag(products), np.finfo(float).tiny))
    correlations = products / norms / norms[:, None]
    np.fill_diagonal(correlations, np.inf)
    agreement = np.sort(correlations, axis=1)[:, (len(rows) - 1) // 2].round(5)
    text = "disagrees with its replicates: correlation {:.2f}"
    return [
        (
            {"replicate_correlation": r},
            Reason("replicates-disagree", text.format(r)) if r < least else "",
        )
        for r in agreement.tolist()
    ]
