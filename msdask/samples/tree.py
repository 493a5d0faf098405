"""The samples' tree by average linkage (UPGMA), and its clusters."""

import re
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

MOST_IN_TREE = 4000
"""The tree needs all distances at once: 130 MB for this many samples."""
MOST_IN_TABLE = 1000
"""The table of distances has 9 MB for this many."""
_TILE = 512


def distances_between(units: np.ndarray) -> np.ndarray:
    """1 - correlation."""
    distances = (1 - units @ units.T).clip(0, 2)
    np.fill_diagonal(distances, 0)
    return np.minimum(distances, distances.T)


def average_linkage(distances: np.ndarray) -> np.ndarray:
    from scipy.cluster.hierarchy import linkage
    from scipy.spatial.distance import squareform

    return linkage(squareform(distances, checks=False), "average")


def clusters_of(tree: np.ndarray, similarity: float) -> np.ndarray:
    """Numbers from 1, in order of appearance. Branches join at this mean correlation or more."""
    from scipy.cluster.hierarchy import fcluster

    return pd.factorize(fcluster(tree, 1 - similarity, "distance"))[0] + 1


def nearest_samples(units: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's best match among the others, and their correlation."""
    nearest, similarity = np.zeros(len(units), int), np.full(len(units), -np.inf)

    def offer(r: np.ndarray, first_row: int, first_column: int) -> None:
        best = r.max(axis=1)
        better = np.flatnonzero(best > similarity[first_row : first_row + len(r)])
        nearest[first_row + better] = first_column + r[better].argmax(axis=1)
        similarity[first_row + better] = best[better]

    # Each pair once, in tiles that stay in the processor's cache.
    for row, column in combinations_with_replacement(range(0, len(units), _TILE), 2):
        r = units[row : row + _TILE] @ units[column : column + _TILE].T
        if row == column:
            np.fill_diagonal(r, -np.inf)
        else:
            offer(r.T, column, row)
        offer(r, row, column)
    return nearest, similarity.clip(max=1).round(5)


def newick(tree: np.ndarray, names: list[str]) -> str:
    """The path between two leaves is as long as the distance at which they join."""
    texts = {leaf: _quoted(name) for leaf, name in enumerate(names)}
    depths = np.r_[np.zeros(len(names)), tree[:, 2] / 2]
    for node, children in enumerate(tree[:, :2].astype(int).tolist(), start=len(names)):
        branches = (f"{texts.pop(each)}:{depths[node] - depths[each]:.6g}" for each in children)
        texts[node] = f"({','.join(branches)})"
    return f"{texts.popitem()[1]};\n"


def _quoted(name: str) -> str:
    # Outside quotes, readers may take an underscore for a space.
    return name if re.fullmatch(r"[A-Za-z0-9.-]+", name) else "'" + name.replace("'", "''") + "'"
