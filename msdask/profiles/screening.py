"""What can be repaired or refused from a raw spectrum alone."""

from typing import NamedTuple

import numpy as np

from msdask.spectrum import Spectrum

FEWEST_POINTS = 32
_GAP = 2.5  # steps; rounded masses make a step look up to twice as long as its neighbour
_STEPS_PER_BLOCK = 64
_MOST_RESTORED = 20_000_000


class Rejection(Exception):
    """A spectrum cannot be used. The message is the reason given in qc.csv."""


class Trace(NamedTuple):
    """Finite float32 intensities on a strictly ascending axis without gaps."""

    mz: np.ndarray
    intensity: np.ndarray
    bridged: np.ndarray
    """A row with the m/z on both sides of each stretch of missing values."""


def screen(spectrum: Spectrum, *, reach: tuple[float, float] | None = None) -> Trace:
    """Refuse centroided, empty and flat spectra; bridge NaN and put dropped zeros back.

    Zeros dropped from the ends are put back as far as `reach`.
    """
    if spectrum.metadata.get("centroided"):
        raise Rejection("centroided: a peak list, not a profile; use --preset occurrence")
    mz = np.asarray(spectrum.mz, dtype=np.float64)
    with np.errstate(over="ignore"):
        intensity = np.asarray(spectrum.intensity, dtype=np.float32)
    bridged = np.empty((0, 2))
    if spectrum.intensity.dtype.kind == "f" and not np.isfinite(intensity).all():
        mz, intensity, bridged = _bridge(mz, intensity)
    if not len(mz):
        raise Rejection("empty: no intensities")
    lowest, highest = intensity.min(), intensity.max()
    if lowest == highest:
        raise Rejection(f"flat: every intensity is {highest:g}")
    if highest <= 0:
        raise Rejection("flat: no intensity is above zero")
    steps = mz[1:] - mz[:-1]
    if not steps.min() > 0:
        mz, which = np.unique(mz, return_inverse=True)
        intensity = (np.bincount(which, intensity) / np.bincount(which)).astype(np.float32)
        steps = np.diff(mz)
    if len(mz) < FEWEST_POINTS:
        raise Rejection(f"empty: only {len(mz)} points")
    if (steps[1:] > _GAP * steps[:-1]).any() or steps[0] > _GAP * steps[1]:
        return Trace(*_restore_zeros(mz, intensity, steps, reach), bridged)
    recorded = _without_padding(intensity)
    return Trace(mz[recorded], intensity[recorded], bridged)


def _bridge(mz: np.ndarray, intensity: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cut missing values off the ends and interpolate the others."""
    known = np.flatnonzero(np.isfinite(intensity))
    if not len(known):
        raise Rejection("empty: every intensity is missing")
    inside = mz[known[0] : known[-1] + 1]
    holes = np.flatnonzero(np.diff(known) > 1)
    bridged = np.column_stack([mz[known[holes]], mz[known[holes + 1]]])
    return inside, np.interp(inside, mz[known], intensity[known]).astype(np.float32), bridged


def _without_padding(intensity: np.ndarray) -> slice:
    """Zeros at the end of a spectrum that otherwise has none were never measured."""
    if intensity[0] == 0 or intensity[-1] == 0:
        filled = np.flatnonzero(intensity)
        span = filled[-1] + 1 - filled[0]
        if len(filled) > 0.99 * span and span >= FEWEST_POINTS:
            return slice(filled[0], filled[-1] + 1)
    return slice(None)


def _restore_zeros(
    mz: np.ndarray, intensity: np.ndarray, steps: np.ndarray, reach: tuple[float, float] | None
) -> tuple[np.ndarray, np.ndarray]:
    size = min(_STEPS_PER_BLOCK, len(steps))
    blocks = len(steps) // size
    grouped = steps[: blocks * size].reshape(blocks, size)
    # A block's usual step is the mean of those that are not gaps.
    whole = grouped < 1.5 * np.quantile(grouped, 0.1, axis=1, keepdims=True)
    centres = mz[size // 2 : blocks * size : size]
    usual = np.interp(mz, centres, (grouped * whole).sum(axis=1) / whole.sum(axis=1))
    spans = np.maximum(np.rint(steps / usual[:-1]), 1)
    spans[_changes_of_rate(steps)] = 1
    index = np.concatenate([[0], np.cumsum(spans)])
    if index[-1] > _MOST_RESTORED:
        raise Rejection("centroided: a peak list, not a profile; use --preset occurrence")
    # The ends went the same way, unless they are far longer than any gap.
    before = after = 0
    if reach is not None and spans.max() > 1:
        missing = np.ceil(np.array([mz[0] - reach[0], reach[1] - mz[-1]]) / usual[[0, -1]])
        before, after = np.where(missing <= 5 * spans.max(), missing.clip(0), 0).astype(int)
    points = np.arange(-before, int(index[-1]) + after + 1)
    axis = np.interp(points, index, mz)
    axis += np.minimum(points, 0) * usual[0] + np.maximum(points - index[-1], 0) * usual[-1]
    restored = np.zeros(len(points), np.float32)
    restored[before + index.astype(np.intp)] = intensity
    return axis, restored


def _changes_of_rate(steps: np.ndarray) -> np.ndarray:
    """The steps in a run of equal ones: the instrument sampled more slowly there."""
    run = np.concatenate([[0], np.cumsum(np.abs(steps[1:] / steps[:-1] - 1) > 0.05)])
    return np.bincount(run)[run] >= 8
