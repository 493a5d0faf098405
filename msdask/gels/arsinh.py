"""Variance-stabilising calibration: each channel becomes arsinh(offset + gain * volume)."""

import numpy as np
from scipy.optimize import minimize

_KEPT = 0.9
_TRIMMING_ROUNDS = 4
_INTENSITY_BANDS = 5


def calibrate(volumes: np.ndarray) -> np.ndarray:
    """Calibrate the rows of `volumes` against each other, onto a scale that is log2 when bright.

    Offsets and gains maximise the likelihood that the channels differ by normal noise of one
    variance. The spots that disagree most, a tenth of each intensity band, are left out, since
    they may really differ.
    """
    typical = np.nanmedian(volumes, axis=1, keepdims=True)
    scaled = volumes / typical
    complete = scaled[:, np.isfinite(scaled).all(axis=0)]
    channels = len(volumes)
    # The offset is in units of the median volume, so that it does not move with the gain.
    parameters = np.concatenate([np.zeros(channels), np.full(channels, 2.0)])
    bounds = [(-1.0, 1.0)] * channels + [(-3.0, 12.0)] * channels
    kept = complete
    for _ in range(_TRIMMING_ROUNDS):
        parameters = minimize(_cost, parameters, (kept,), "L-BFGS-B", jac=True, bounds=bounds).x
        kept = complete[:, _agreeing(np.arcsinh(_affine(parameters, complete)))]
    level = np.log(typical).mean() - parameters[channels:].mean() - np.log(2)
    return (np.arcsinh(_affine(parameters, scaled)) + level) / np.log(2)


def _affine(parameters: np.ndarray, volumes: np.ndarray) -> np.ndarray:
    offsets, log_gains = parameters.reshape(2, -1, 1)
    return np.exp(log_gains) * (volumes + offsets)


def _cost(parameters: np.ndarray, volumes: np.ndarray) -> tuple[float, np.ndarray]:
    """The negative profile log-likelihood per value, and its gradient."""
    log_gains = parameters[len(volumes) :]
    inner = _affine(parameters, volumes)
    transformed = np.arcsinh(inner)
    residuals = transformed - transformed.mean(axis=0)
    variance = np.mean(residuals**2) + 1e-12
    stretch = 1 + inner**2
    cost = 0.5 * np.log(variance) + 0.5 * np.log(stretch).mean() - log_gains.mean()
    slope = (residuals / (variance * np.sqrt(stretch)) + inner / stretch) / volumes.size
    by_offset = slope.sum(axis=1) * np.exp(log_gains)
    by_gain = (slope * inner).sum(axis=1) - 1 / len(volumes)
    return float(cost), np.concatenate([by_offset, by_gain])


def _agreeing(transformed: np.ndarray) -> np.ndarray:
    disagreement = transformed.var(axis=0)
    bands = np.array_split(np.argsort(transformed.mean(axis=0)), _INTENSITY_BANDS)
    return np.concatenate(
        [band[np.argsort(disagreement[band])[: int(np.ceil(_KEPT * len(band)))]] for band in bands]
    )
