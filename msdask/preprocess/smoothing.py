"""Smoothing filters whose window may change along the axis."""

from functools import lru_cache
from typing import Literal

import numpy as np
from numba import njit

from msdask.compiled import aligned_zeros
from msdask.preprocess.windows import TILE, Size, as_signal, whole_halves

Smoothing = Literal["savitzky_golay", "gaussian", "median", "moving_average", "none"]

_DEGREE = 3
_LAGS = 4  # in one pass over a tile
_VECTORS = 64  # points in one turn of a compiled loop
_SLACK = np.zeros(_VECTORS + _LAGS, np.float32)


def smooth(
    intensity: np.ndarray, *, method: Smoothing = "savitzky_golay", half_window: Size
) -> np.ndarray:
    """Smooth over 2 * half_window + 1 points.

    Savitzky-Golay (cubic) keeps the height of peaks that are as wide as the window; the other
    filters need about half that window. The Gaussian's standard deviation is half the half window.
    At the ends Savitzky-Golay evaluates its outermost cubic; the others mirror the profile.
    """
    signal = as_signal(intensity)
    if method == "none" or len(signal) < 3:
        return signal
    edges, halves = whole_halves(half_window, len(signal))
    margin = max(halves.tolist())
    mirrored = [signal[margin:0:-1], signal, signal[-2 : -margin - 2 : -1]]
    if method == "median":
        return _running_median(np.concatenate(mirrored), edges, halves)
    padded = np.concatenate([_SLACK, *mirrored, _SLACK])
    smoothed = _convolve(padded, edges, halves, _weight_table(method, tuple(halves.tolist())))
    if method == "savitzky_golay":
        first, last = int(halves[0]), int(halves[-1])
        basis = _polynomials(first)
        smoothed[:first] = basis[:first] @ (signal[: 2 * first + 1] @ basis)
        basis = _polynomials(last)
        smoothed[-last:] = basis[-last:] @ (signal[-2 * last - 1 :] @ basis)
    return smoothed


@lru_cache(maxsize=256)
def _polynomials(half: int) -> np.ndarray:
    """An orthonormal basis of the cubics on a window."""
    return np.linalg.qr(np.vander(np.linspace(-1, 1, 2 * half + 1), _DEGREE + 1))[0]


@lru_cache(maxsize=64)
def _weight_table(method: str, halves: tuple[int, ...]) -> np.ndarray:
    """A row per stretch with the weights from the centre outwards."""
    table = np.zeros((len(halves), max(halves) + _LAGS), np.float32)
    for row, half in zip(table, halves, strict=True):
        if method == "savitzky_golay":
            weights = _polynomials(half)[half:] @ _polynomials(half)[half]
        elif method == "gaussian":
            weights = np.exp(-2 * np.linspace(0, 1, half + 1) ** 2)
        else:
            weights = np.ones(half + 1)
        row[: half + 1] = weights / (2 * weights.sum() - weights[0])
    return table


@njit(cache=True, nogil=True)
def _convolve(
    padded: np.ndarray, edges: np.ndarray, halves: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    margin = (len(padded) - edges[-1]) // 2
    out, sums = np.empty(edges[-1], np.float32), aligned_zeros(TILE)
    for stretch in range(len(halves)):
        for start in range(edges[stretch], edges[stretch + 1], TILE):
            done = out[start : min(start + TILE, edges[stretch + 1])]
            tile, middle = sums[: -(-len(done) // _VECTORS) * _VECTORS], margin + start
            centre = padded[middle:]
            # Summing differences from the centre keeps a constant stretch exactly constant.
            # A lag past the window weighs nothing.
            for lag in range(1, halves[stretch] + 1, _LAGS):
                left, right = padded[middle - lag - 3 :], padded[middle + lag :]
                w0, w1 = weights[stretch, lag], weights[stretch, lag + 1]
                w2, w3 = weights[stretch, lag + 2], weights[stretch, lag + 3]
                for i in range(len(tile)):
                    twice = centre[i] + centre[i]
                    d0, d1 = left[i + 3] + right[i] - twice, left[i + 2] + right[i + 1] - twice
                    d2, d3 = left[i + 1] + right[i + 2] - twice, left[i] + right[i + 3] - twice
                    tile[i] = tile[i] + (w0 * d0 + w1 * d1) + (w2 * d2 + w3 * d3)
            for i in range(len(done)):
                done[i] = tile[i] + centre[i]
            tile[:] = 0
    return out


@njit(cache=True, nogil=True)
def _running_median(padded: np.ndarray, edges: np.ndarray, halves: np.ndarray) -> np.ndarray:
    margin = (len(padded) - edges[-1]) // 2
    out = np.empty(edges[-1], np.float32)
    for stretch in range(len(halves)):
        half = halves[stretch]
        size = 2 * half + 1
        values = padded[margin + edges[stretch] - half : margin + edges[stretch + 1] + half]
        ordered = np.full(size + 1, np.inf, np.float32)
        spare = np.full(size + 1, -np.inf, np.float32)
        for step in range(len(values)):
            # Remove and insert without branches, so that both loops vectorise.
            leaving = values[step - size] if step >= size else np.float32(np.inf)
            entering = values[step]
            for i in range(size):
                spare[i + 1] = ordered[i] if ordered[i] < leaving else ordered[i + 1]
            for i in range(size):
                ordered[i] = max(spare[i], min(spare[i + 1], entering))
            if step >= size - 1:
                out[edges[stretch] + step - size + 1] = ordered[half]
    return out
