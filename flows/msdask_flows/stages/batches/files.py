"""The output files of the batches and samples stages that are not stored as tables."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from msdask.samples.results import Likeness
from msdask.samples.tree import newick


def tree_files(stored: Mapping[str, Any]) -> Iterator[tuple[str, pd.DataFrame | str]]:
    """The name and content of the tree and of the distances, if the samples stage has them."""
    result = Likeness.of(stored)
    if result.sample_clusters is None:
        return
    names = result.sample_clusters["sample"].tolist()
    if result.linkage is not None:
        yield "sample_tree.nwk", newick(result.linkage, names)
    if result.distances is not None:
        table = pd.DataFrame(result.distances.astype(float).round(6), columns=names)
        table.insert(0, "sample", names, allow_duplicates=True)
        yield "sample_distances.csv", table
