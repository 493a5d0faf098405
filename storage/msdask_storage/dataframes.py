"""DataFrames as Zarr groups with an array per column."""

from collections import Counter
from hashlib import sha256
from typing import Any

import numpy as np
import pandas as pd

from msdask.hashing import digest
from msdask.text_columns import as_arrow, joined_bytes
from msdask_storage.arrays import StoredArray, write_array
from msdask_storage.documents import (
    Document,
    distinct_nodes,
    group_document,
    node_name,
    write_document,
)
from msdask_storage.files import Files

_WIDE = 64
_MATRIX = "_matrix"


def as_stored(table: pd.DataFrame) -> pd.DataFrame:
    """The table as it would read back: without its index, each column plain numbers or text."""
    stored = table.reset_index(drop=True).rename_axis(columns=None).rename(columns=str)
    for position, dtype in enumerate(table.dtypes):
        if not (_is_numeric(dtype) or dtype == "str"):
            stored.isetitem(position, _plain_column(stored.iloc[:, position].infer_objects()))
    return stored


def _plain_column(column: pd.Series) -> Any:
    if _is_numeric(column.dtype):
        return column.to_numpy()
    if pd.api.types.is_numeric_dtype(column.dtype):
        return column.to_numpy(float, na_value=np.nan)
    cells = zip(column.tolist(), column.isna().tolist(), strict=True)
    return pd.array([None if is_missing else str(cell) for cell, is_missing in cells], dtype="str")


def table_digest(table: pd.DataFrame) -> str:
    """A hash of the columns' bytes. `digest`, whose hashes the ledger keeps, goes cell by cell."""
    columns = []
    for name, column in table.items():
        if column.dtype == "str":
            text = sha256(joined_bytes(as_arrow(column).fill_null(""))).hexdigest()
            columns.append(digest(str(name), text, column.str.len().fillna(-1).to_numpy(int)))
        else:
            cells = column.to_numpy() if _is_numeric(column.dtype) else column.tolist()
            columns.append(digest(str(name), cells))
    return digest(columns)


def write_table(files: Files, node: str, table: pd.DataFrame) -> dict[str, Document]:
    """Write a table that is `as_stored`; return the metadata by path within it ("" for itself)."""
    names = list(table.columns)
    if len(set(names)) < len(names):
        raise ValueError(f"the table for {node} has repeated column names")
    packed = _packed_columns(table)
    documents: dict[str, Document] = {}
    if packed:
        matrix = table.iloc[:, packed].to_numpy()
        path = f"{node}/{_MATRIX}"
        documents[_MATRIX] = write_array(files, path, matrix, dimensions=["row", "column"])
    apart = sorted(set(range(len(names))) - set(packed))
    nodes = dict(zip(distinct_nodes(node_name(names[i]) for i in apart), apart, strict=True))
    columns = {member: table.iloc[:, position] for member, position in nodes.items()}
    texts = (column for column in columns.values() if column.dtype == "str")
    missing = {column.name: np.flatnonzero(column.isna()).tolist() for column in texts}

    def write(member: str) -> Document:
        column = columns[member]
        values = (
            column.to_numpy(object, na_value="") if column.dtype == "str" else column.to_numpy()
        )
        return write_array(files, f"{node}/{member}", values, dimensions=["row"])

    documents.update(zip(columns, files.map(write, columns), strict=True))
    layout = {"columns": names, "nodes": list(columns), "packed": packed, "missing": missing}
    document = group_document(layout)
    write_document(files, node, document)
    return {"": document, **documents}


def _is_numeric(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "biuf"


def _packed_columns(table: pd.DataFrame) -> list[int]:
    """The columns of a wide table that share one 2-D array instead of a file each."""
    dtypes = list(table.dtypes)
    for common, count in Counter(filter(_is_numeric, dtypes)).most_common(1):
        if count > _WIDE:
            return [position for position, dtype in enumerate(dtypes) if dtype == common]
    return []


def read_table(files: Files, node: str, documents: dict[str, Document]) -> pd.DataFrame:
    def read(member: str) -> np.ndarray:
        return StoredArray(files, f"{node}/{member}", documents[member]).read()

    layout = documents[""]["attributes"]
    names, packed = layout["columns"], layout["packed"]
    columns: dict[str, Any] = {}
    if packed:
        columns = dict(zip((names[position] for position in packed), read(_MATRIX).T, strict=True))
    apart = [name for name in names if name not in columns]
    nodes = layout.get("nodes", map(node_name, apart))
    for name, values in zip(apart, files.map(read, nodes), strict=True):
        columns[name] = values
        if name in layout["missing"]:
            values[layout["missing"][name]] = None
            columns[name] = pd.array(as_arrow(values), dtype="str")
    return pd.DataFrame({name: columns[name] for name in names})
