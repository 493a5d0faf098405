"""One correlation within blocks (gels or subjects), agreed on by all features."""

import numpy as np
from scipy.linalg import null_space

_TRIM = 0.15
_HIGHEST = 0.99
_MOST_FEATURES = 5000


def consensus_correlation(values: np.ndarray, design: np.ndarray, blocks: np.ndarray) -> float:
    """The trimmed mean, on Fisher's z scale, of each feature's REML correlation.

    `values` is (rows, features) and `blocks` (rows, blocks) holds each row's share in each block.
    The result is NaN if the design leaves nothing to tell block variance from residual variance.
    """
    values = values[:, :: 1 + values.shape[1] // (_MOST_FEATURES + 1)]
    shared = blocks @ blocks.T - np.eye(len(blocks))
    # Residuals in the eigenbasis of `shared` are independent, with variances 1 + rho * slope.
    slopes, squares = np.zeros((2, *values.shape))
    df = np.zeros(values.shape[1])
    patterns, which = np.unique(np.isfinite(values), axis=1, return_inverse=True)
    for number, present in enumerate(patterns.T):
        if present.sum() < 3 or (basis := null_space(design[present].T)).shape[1] < 3:
            continue
        eigenvalues, vectors = np.linalg.eigh(basis.T @ shared[present][:, present] @ basis)
        if np.ptp(eigenvalues) < 1e-8:
            continue
        columns, size = which.ravel() == number, len(eigenvalues)
        slopes[:size, columns] = eigenvalues[:, None]
        squares[:size, columns] = ((basis @ vectors).T @ values[present][:, columns]) ** 2
        df[columns] = size
    informative = squares.sum(axis=0) > 1e-20 * np.nansum(values**2, axis=0)
    if not informative.any():
        return np.nan
    estimates = _maximise_likelihood(
        slopes[:, informative], squares[:, informative], df[informative], lowest_correlation(blocks)
    )
    cut = int(_TRIM * len(estimates))
    return float(np.tanh(np.arctanh(np.sort(estimates)[cut : len(estimates) - cut]).mean()))


def lowest_correlation(blocks: np.ndarray) -> float:
    """Just above the correlation at which the covariance matrix becomes singular."""
    largest = np.linalg.norm(blocks, 2) ** 2
    return 0.01 - 1 / max(largest - 1, 1)


def whitener(blocks: np.ndarray, correlation: float, rows: np.ndarray) -> np.ndarray:
    """The matrix that makes `rows` independent. Being symmetric, it treats a block's rows alike."""
    covariance = (1 - correlation) * np.eye(len(rows)) + correlation * blocks[rows] @ blocks[rows].T
    eigenvalues, vectors = np.linalg.eigh(covariance)
    return (vectors / np.sqrt(eigenvalues)) @ vectors.T


def _maximise_likelihood(
    slopes: np.ndarray, squares: np.ndarray, df: np.ndarray, lowest: float
) -> np.ndarray:
    """Refine a grid around each feature's best correlation; the first is fine enough for humps."""

    def deviance(correlation: np.ndarray) -> np.ndarray:
        variances = 1 + correlation * slopes
        return np.log(variances).sum(axis=0) + df * np.log((squares / variances).sum(axis=0))

    low, high = np.full(len(df), lowest), np.full(len(df), _HIGHEST)
    for points in (21, 9, 9, 9, 9, 9, 9):
        grid = np.linspace(low, high, points)
        best = grid[np.argmin([deviance(row) for row in grid], axis=0), np.arange(len(df))]
        step = grid[1] - grid[0]
        low, high = np.maximum(best - step, lowest), np.minimum(best + step, _HIGHEST)
    return best
