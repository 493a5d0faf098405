"""Corrections for multiple testing, along the last axis. A NaN is not a test and is not counted."""

import numpy as np


def benjamini_hochberg(p: np.ndarray) -> np.ndarray:
    ordered, order, tests = _sorted(p)
    raw = ordered * tests / np.arange(1, p.shape[-1] + 1)
    return _restored(np.fmin.accumulate(raw[..., ::-1], axis=-1)[..., ::-1], order)


def bonferroni(p: np.ndarray) -> np.ndarray:
    return np.minimum(p * np.isfinite(p).sum(axis=-1, keepdims=True), 1)


def holm_sidak(p: np.ndarray) -> np.ndarray:
    ordered, order, tests = _sorted(p)
    with np.errstate(divide="ignore"):
        raw = -np.expm1((tests - np.arange(p.shape[-1])) * np.log1p(-ordered))
    return _restored(np.maximum.accumulate(raw, axis=-1), order)


def _sorted(p: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    order = np.argsort(p, axis=-1)
    return np.take_along_axis(p, order, -1), order, np.isfinite(p).sum(axis=-1, keepdims=True)


def _restored(adjusted: np.ndarray, order: np.ndarray) -> np.ndarray:
    return np.take_along_axis(np.minimum(adjusted, 1), np.argsort(order, axis=-1), -1)
