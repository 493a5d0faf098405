"""Fitting a correction of the mass axis to pairs of a peak and its landmark."""

from typing import NamedTuple

import numpy as np
from numba import njit

from msdask.align.reference import Reference
from msdask.align.warp import Warp, monotone_warp
from msdask.compiled import value_at
from msdask.robust import MAD_TO_SD
from msdask.settings.profiles import AlignMethod

_CURVE = np.linspace(-1, 1, 25)
_LEAST_SCATTER = 0.04  # peak widths; a few pairs can agree better than that by luck
_MOST_UNCERTAINTY = 0.25  # peak widths, at the outermost landmarks
_PAIRS_PER_KNOT = 3
_MOST_KNOTS = 16


class Match(NamedTuple):
    """Ascending peaks, the landmarks they belong to, and the plain fit that paired them."""

    found: np.ndarray
    wanted: np.ndarray
    rough: Warp


def fit_robustly(match: Match, reference: Reference, *, method: AlignMethod) -> Warp:
    """The warp that takes peaks to their landmarks, with Tukey's weights against outliers."""
    found, wanted, warp = match
    if method in ("shift", "index_shift"):
        return fit_warp(found, wanted, reference, method=method)
    width, kept = reference.width_at(found), np.ones(len(found), bool)
    for _ in range(4):
        before, (kept, weights) = kept, _tukey_weights(np.abs(warp(found) - wanted) / width)
        warp = fit_warp(found[kept], wanted[kept], reference, method=method, weights=weights)
        if kept.tobytes() == before.tobytes():
            break
    return warp


def _tukey_weights(misfit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which pairs are no outliers, and their weights."""
    middle = sorted(misfit.tolist())[len(misfit) // 2]
    limit = 4.685 * max(MAD_TO_SD * middle, _LEAST_SCATTER / 2)
    kept = misfit < limit
    return kept, (1 - (misfit[kept] / limit) ** 2) ** 2


def fit_warp(
    found: np.ndarray,
    wanted: np.ndarray,
    reference: Reference,
    *,
    method: AlignMethod,
    weights: np.ndarray | float = 1.0,
) -> Warp:
    """One weighted least-squares fit; `found` ascends, and errors count in peak widths."""
    shift, ends = wanted - found, reference.ends
    if method == "shift":
        return Warp(ends, ends + np.median(shift))
    if method == "index_shift":
        points = np.mean(shift / reference.spacing_at(found))
        return monotone_warp(reference.knots, reference.knots + points * reference.spacings)
    precision = weights / reference.width_at(found) ** 2
    for degree in (1,) if method == "linear" else (2, 1):
        warp = _polynomial(found, shift, precision, reference, degree)
        if warp is not None:
            break
    else:
        # Few pairs, or all in one corner of the axis, tell no more than one error in ppm.
        warp = monotone_warp(
            ends, ends * (1 + (precision * found) @ shift / (precision @ found**2))
        )
    return _bend(warp, found, wanted) if method == "piecewise" else warp


def _polynomial(
    found: np.ndarray, shift: np.ndarray, precision: np.ndarray, reference: Reference, degree: int
) -> Warp | None:
    """None if the pairs leave the curve uncertain at the outermost landmarks."""
    if len(found) < 3 * degree:
        return None
    first, last = reference.landmarks[0], reference.landmarks[-1]
    knots, targets = _curve_knots(
        found, shift, precision, degree, first, last, reference.knots, reference.widths
    )
    return monotone_warp(knots, targets) if len(knots) else None


@njit(cache=True, nogil=True, error_model="numpy")
def _curve_knots(
    found: np.ndarray,
    shift: np.ndarray,
    precision: np.ndarray,
    degree: int,
    first: float,
    last: float,
    masses: np.ndarray,
    widths: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The fitted curve from the `first` to the `last` landmark, and beyond; empty if uncertain."""
    middle, half = (first + last) / 2, (last - first) / 2
    shifts, uncertainty, slope = _fit_curve((found - middle) / half, shift, precision, degree)
    knots, targets = np.empty(len(_CURVE) + 2), np.empty(len(_CURVE) + 2)
    for k in range(len(_CURVE)):
        knot = middle + half * _CURVE[k]
        if not 0 < uncertainty[k] <= (_MOST_UNCERTAINTY * value_at(knot, masses, widths)) ** 2:
            return knots[:0], targets[:0]
        knots[k + 1], targets[k + 1] = knot, knot + shifts[k]
    # Beyond the landmarks a parabola would run away, so the curve goes on along its chord.
    span = masses[-1] - masses[0]
    rise = slope / half * span
    knots[0], knots[-1] = first - span, last + span
    targets[0], targets[-1] = knots[0] + (shifts[0] - rise), knots[-1] + (shifts[-1] + rise)
    return knots, targets


@njit(cache=True, nogil=True, error_model="numpy")
def _fit_curve(
    x: np.ndarray, y: np.ndarray, precision: np.ndarray, degree: int
) -> tuple[np.ndarray, np.ndarray, float]:
    """A weighted polynomial fit: its values and variances at `_CURVE`, and its chord's slope.

    Polynomials that are orthogonal over the pairs (Forsythe's recurrence) need no matrix inverse.
    """
    pairs, size = len(x), len(x) + len(_CURVE)
    places, residual = np.empty(size), np.zeros(size)
    for i in range(size):
        places[i] = x[i] if i < pairs else _CURVE[i - pairs]
        residual[i] = y[i] if i < pairs else 0.0
    basis, before, norm_before = np.ones(size), np.zeros(size), 1.0
    leverage = np.zeros(size)
    for _ in range(degree + 1):
        norm = centre = projection = 0.0
        for i in range(pairs):
            norm += precision[i] * basis[i] ** 2
            centre += precision[i] * basis[i] ** 2 * x[i]
            projection += precision[i] * basis[i] * residual[i]
        for i in range(size):
            residual[i] -= projection / norm * basis[i]
            leverage[i] += basis[i] ** 2 / norm
            following = (places[i] - centre / norm) * basis[i] - norm / norm_before * before[i]
            before[i], basis[i] = basis[i], following
        norm_before = norm
    scatter = 0.0
    for i in range(pairs):
        scatter += precision[i] * residual[i] ** 2 / (pairs - degree - 1)
    curve = -residual[pairs:]
    return curve, max(scatter, _LEAST_SCATTER**2) * leverage[pairs:], (curve[-1] - curve[0]) / 2


def _bend(warp: Warp, found: np.ndarray, wanted: np.ndarray) -> Warp:
    """Add straight pieces through the medians of what `warp` leaves in groups of neighbours."""
    count = min(len(found) // _PAIRS_PER_KNOT, _MOST_KNOTS)
    if count < 2:
        return warp
    groups = np.array_split(np.column_stack([found, wanted - warp(found)]), count)
    centres, left_over = np.array([np.median(group, axis=0) for group in groups]).T
    knots = np.unique(np.concatenate([warp.source, centres]).round(6))
    return monotone_warp(knots, warp(knots) + np.interp(knots, centres, left_over))
