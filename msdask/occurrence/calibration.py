"""Internal calibration of a peak list on masses that every spectrum contains."""

import numpy as np
from numpy.polynomial import Polynomial

from msdask.occurrence.window import Window

_PENALTIES = np.logspace(-6, 2, 17)


def match_calibrants(
    mz: np.ndarray, calibrants: np.ndarray, *, window: Window
) -> tuple[np.ndarray, np.ndarray]:
    """The nearest peak of each calibrant within the window, and those calibrants' masses."""
    distance = np.abs(mz[:, None] - calibrants)
    peaks = distance.argmin(axis=0)
    # One peak cannot stand for two calibrants.
    mutual = distance[peaks].argmin(axis=1) == np.arange(calibrants.size)
    found = mutual & (distance.min(axis=0) <= window.at(calibrants))
    return peaks[found], calibrants[found]


def calibrate_quadratic(
    mz: np.ndarray,
    channels: np.ndarray | None,
    peaks: np.ndarray,
    masses: np.ndarray,
    *,
    window: Window,
) -> np.ndarray:
    """Masses from the least-squares quadratic in channel number through the matched peaks.

    Centroided lists have no channels, and the channels of an axis with gaps or from an FT
    instrument are not flight times. There the square root of m/z stands in for flight time.
    """
    clock = np.sqrt(mz)
    if channels is not None:
        misfit = np.abs(Polynomial.fit(channels, mz, 2)(channels) - mz)
        if (misfit <= window.at(mz) / 10).all():
            clock = channels
    return Polynomial.fit(clock[peaks], masses, 2)(clock)


def calibrate_spline(
    mz: np.ndarray, peaks: np.ndarray, masses: np.ndarray, *, penalty: float | None = None
) -> np.ndarray:
    """Masses divided by a smoothing spline of measured over true mass, constant past its ends."""
    from scipy.interpolate import CubicSpline

    measured = mz[peaks]
    scaled = (mz - measured[0]) / (measured[-1] - measured[0])
    errors = _smooth(scaled[peaks], measured / masses - 1, penalty)
    spline = CubicSpline(scaled[peaks], errors, bc_type="natural")
    return mz / (1 + spline(scaled.clip(0, 1)))


def _smooth(x: np.ndarray, y: np.ndarray, penalty: float | None) -> np.ndarray:
    """A cubic smoothing spline's values at its knots. SciPy's needs five, and four must do."""
    gaps = np.diff(x)
    bends = np.diff(np.diff(np.eye(x.size), axis=0) / gaps[:, None], axis=0)
    inner = gaps[1:-1] / 6
    overlap = np.diag((gaps[:-1] + gaps[1:]) / 3) + np.diag(inner, 1) + np.diag(inner, -1)
    roughness, basis = np.linalg.eigh(bends.T @ np.linalg.solve(overlap, bends))
    roughness[:2] = 0  # straight lines
    coefficients = basis.T @ y
    if penalty is None:
        removed = 1 - 1 / (1 + _PENALTIES[:, None] * roughness)
        score = ((removed * coefficients) ** 2).sum(axis=1) / removed.sum(axis=1) ** 2
        # Of the penalties that generalised cross-validation cannot tell apart, the stiffest.
        penalty = _PENALTIES[score <= 1.01 * score.min()][-1]
    return basis @ (coefficients / (1 + penalty * roughness))
