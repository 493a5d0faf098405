"""Long columns of text through Arrow. pandas takes many times as long to find names in them."""

from collections.abc import Collection
from typing import TypeAlias, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

Names: TypeAlias = Collection[str] | pd.Index | pd.Series | np.ndarray
Rows = TypeVar("Rows", pd.DataFrame, pd.Series)


def places_of(names: Names, others: Names) -> np.ndarray:
    """Where each name first stands among the others; -1 if nowhere."""
    found = compute.index_in(as_arrow(names), value_set=as_arrow(others))
    return found.fill_null(-1).to_numpy().astype(np.intp)


def among(names: Names, others: Names) -> np.ndarray:
    """For each name, whether it is one of the others."""
    names, others = as_arrow(names), as_arrow(others)
    if names.equals(others):
        return np.ones(len(names), bool)
    return places_of(names, others) >= 0 if len(names) else np.zeros(0, bool)


def rows_of(table: Rows, names: Names) -> Rows:
    """`table.loc[names]`, of a table whose index has no name twice."""
    texts = as_arrow(names)
    if texts.equals(as_arrow(table.index)):
        return table.copy(deep=False)
    if (places := places_of(texts, table.index)).min(initial=0) < 0:
        raise KeyError(texts[places.argmin()].as_py())
    return table.iloc[places]


def joined(table: pd.DataFrame, ids: Names, more: pd.DataFrame) -> pd.DataFrame:
    """The rows whose id is in the column `id` of `more`, with its other columns beside theirs."""
    places = places_of(ids, more["id"])
    found = more.drop(columns="id").iloc[places[places >= 0]]
    return table[places >= 0].assign(**{str(name): each.array for name, each in found.items()})


def as_arrow(names: Names) -> pa.LargeStringArray:
    """In one piece. A column of text is not copied, and what is missing in it is null."""
    if isinstance(names, pa.LargeStringArray):
        return names
    texts = pa.array(getattr(names, "array", names), pa.large_string(), from_pandas=True)
    if not isinstance(texts, pa.ChunkedArray):
        return texts
    return texts.chunk(0) if texts.num_chunks == 1 else texts.combine_chunks()


def joined_bytes(texts: pa.LargeStringArray) -> memoryview:
    """The texts end to end in UTF-8, without a copy. None may be null."""
    _, offsets, data = texts.buffers()
    if not (len(texts) and data):
        return memoryview(b"")
    bounds = np.frombuffer(offsets, np.int64)
    return memoryview(data)[bounds[texts.offset] : bounds[texts.offset + len(texts)]]
