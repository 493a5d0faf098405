"""Putting spectra on one intensity scale."""

from typing import Literal

import numpy as np

Normalisation = Literal["tic", "median", "pqn", "none"]


def area_weights(axis: np.ndarray) -> np.ndarray:
    """The weights whose dot product with a profile is its area by the trapezoid rule."""
    weights = np.gradient(axis)
    weights[[0, -1]] /= 2
    return weights.astype(np.float32)


def scale_factor(
    intensity: np.ndarray,
    weights: np.ndarray,
    *,
    method: Normalisation = "tic",
    reference: np.ndarray | None = None,
) -> float:
    """What to divide a profile by: its area, its median, or its median quotient to `reference`.

    `weights` come from `area_weights`. Quotients are taken where the reference is in its top
    tenth, since a quotient of two baselines says nothing about dilution.
    """
    if method == "tic":
        return float((intensity * weights).sum())  # pairwise summation keeps float32 precision
    if method == "median":
        return float(np.median(intensity))
    if method == "pqn":
        if reference is None:
            raise ValueError("probabilistic-quotient normalisation needs a reference")
        rank = int(0.9 * len(reference))
        peaks = (reference >= np.partition(reference, rank)[rank]) & (reference > 0)
        return float(np.median(intensity[peaks] / reference[peaks]))
    return 1.0
