"""What can be repaired or refused from a raw spectrum alone."""

from typing import NamedTuple

import numpy as np
from numba import njit

from msdask.compiled import read_only
from msdask.readers.spacing import complete_profile
from msdask.sentences import Reason
from msdask.spectrum import Spectrum

FEWEST_POINTS = 32
_JUMP = 4  # times a neighbouring step
_LONGEST_END = 5  # times the longest gap: up to this, a missing end is taken for dropped zeros


class Rejection(Exception):
    """A spectrum cannot be used."""

    def __init__(self, reason: Reason) -> None:
        super().__init__(reason)
        self.reason = reason


class Trace(NamedTuple):
    """Finite float32 intensities on a strictly ascending axis without gaps."""

    mz: np.ndarray
    intensity: np.ndarray
    bridged: np.ndarray
    """A row with the m/z on both sides of each stretch of missing values or points."""


def screen(spectrum: Spectrum, *, reach: tuple[float, float] | None = None) -> Trace:
    """Refuse centroided, empty and flat spectra; bridge NaN and put dropped zeros back.

    Zeros dropped from the ends are put back as far as `reach`.
    """
    if spectrum.metadata.get("centroided"):
        raise Rejection(
            Reason("centroided", "centroided: a peak list, not a profile; use --preset occurrence")
        )
    mz, values = complete_profile(spectrum)
    if len(mz) < FEWEST_POINTS:
        raise Rejection(Reason("empty", f"empty: only {len(mz)} points with an intensity"))
    with np.errstate(over="ignore"):
        intensity = np.asarray(values, dtype=np.float32)
    lowest, highest = intensity.min(), intensity.max()
    if not -1e30 < lowest <= highest < 1e30:
        raise Rejection(
            Reason("corrupt", "corrupt: its intensities are not numbers, or absurdly large")
        )
    if lowest == highest:
        raise Rejection(Reason("flat", f"flat: every intensity is {highest:g}"))
    if highest <= 0:
        raise Rejection(Reason("flat", "flat: no intensity is above zero"))
    if not spectrum.metadata.get("zeros_dropped"):
        recorded = _without_padding(intensity)
        mz, intensity = mz[recorded], intensity[recorded]
    elif reach is not None:
        mz, intensity = _restore_ends(mz, intensity, np.diff(spectrum.mz).max(), reach)
    return Trace(mz, intensity, np.concatenate([_holes(spectrum), _gaps(mz, intensity)]))


def _holes(spectrum: Spectrum) -> np.ndarray:
    if not spectrum.metadata.get("missing_points"):
        return np.empty((0, 2))
    known = np.flatnonzero(np.isfinite(spectrum.intensity))
    before = np.flatnonzero(np.diff(known) > 1)
    return spectrum.mz[np.column_stack([known[before], known[before + 1]])]


def _gaps(mz: np.ndarray, intensity: np.ndarray) -> np.ndarray:
    """Jumps of the axis that were not taken for dropped zeros, and have no zeros on both sides."""
    if not _count_steps(read_only(mz), 1.5 * max(mz[1] - mz[0], mz[-1] - mz[-2])):
        return np.empty((0, 2))
    steps = mz[1:] - mz[:-1]
    before = 1 + np.flatnonzero(steps[1:-1] > _JUMP * np.minimum(steps[:-2], steps[2:]))
    before = before[(intensity[before] != 0) | (intensity[before + 1] != 0)]
    return mz[np.column_stack([before, before + 1])]


@njit(cache=True, nogil=True)
def _count_steps(mz: np.ndarray, least: float) -> int:
    count, ahead = 0, mz[1:]
    for i in range(len(ahead)):
        count += ahead[i] - mz[i] >= least
    return count


def _without_padding(intensity: np.ndarray) -> slice:
    """Zeros at the end of a spectrum that otherwise has none were never measured."""
    if intensity[0] == 0 or intensity[-1] == 0:
        filled = np.flatnonzero(intensity)
        span = filled[-1] + 1 - filled[0]
        if len(filled) > 0.99 * span and span >= max(FEWEST_POINTS, len(intensity) / 20):
            return slice(filled[0], filled[-1] + 1)
    return slice(None)


def _restore_ends(
    mz: np.ndarray, intensity: np.ndarray, longest_gap: float, reach: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    steps = np.array([mz[8] - mz[0], mz[-1] - mz[-9]]) / 8
    missing = np.array([mz[0] - reach[0], reach[1] - mz[-1]]).clip(0)
    missing[missing > _LONGEST_END * longest_gap] = 0
    before, after = np.ceil(missing / steps).astype(int)
    start = mz[0] - steps[0] * np.arange(before, 0, -1)
    end = mz[-1] + steps[1] * np.arange(1, after + 1)
    return np.concatenate([start, mz, end]), np.pad(intensity, (before, after))
