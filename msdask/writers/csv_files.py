"""CSV in which users' text stays text when a spreadsheet opens it.

Arrow formats the cells: it is many times as fast as pandas, and lets other threads run meanwhile.
"""

import re
from collections.abc import Iterator
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from msdask.text_columns import as_arrow, joined_bytes

# Where semicolons separate cells, a formula may also begin after one, or after a line break.
_FORMULA = re.compile(r"(?<![^;\n])[^\S\n]*+[=+\-@][^;\n]*")
_HARMLESS = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|[+-]")
_MAY_NEED_GUARD = re.compile(r"\r|(?:^|[;\n])[^!-~\n]*[=+\-@]")
_NEEDS_QUOTES = re.compile(r'[,"\n]')
_WIDE = 64
_CELLS_AT_ONCE = 1_000_000
_TEXT = pa.large_string()


def csv_text(table: pd.DataFrame) -> str:
    """The table without its index. Text that a spreadsheet would evaluate gets a leading '."""
    return b"".join(csv_parts(table)).decode()


def csv_parts(table: pd.DataFrame) -> Iterator[bytes | memoryview]:
    """`csv_text` in UTF-8, some rows at a time."""
    if table.shape[1] < 2:  # A row of one blank cell needs quotes.
        yield _through_pandas(table).encode()
        return
    header = ",".join(_quoted(_as_text(str(name))) for name in table.columns)
    yield f"{header}\n".encode()
    yield from _rows(table)


def _rows(table: pd.DataFrame) -> Iterator[memoryview]:
    dtypes = table.dtypes.tolist()
    alike = len(list(takewhile(lambda dtype: dtype == dtypes[-1], reversed(dtypes[1:]))))
    is_matrix = alike >= _WIDE and _kind(dtypes[-1]) in ("i", "u", "f")
    apart = len(dtypes) - alike * is_matrix
    step = 1 + _CELLS_AT_ONCE // len(dtypes)
    for start in range(0, len(table), step):
        part = table.iloc[start : start + step]
        columns = [_cells(part.iloc[:, position]) for position in range(apart)]
        if is_matrix:
            columns.append(_joined_rows(part.iloc[:, apart:].to_numpy()))
        columns[-1] = _joined(columns[-1], pa.scalar("\n", _TEXT), by="")
        yield joined_bytes(_joined(*columns, by=","))


def _kind(dtype: Any) -> str:
    return dtype.kind if isinstance(dtype, np.dtype) else ""


def _joined(*texts: Any, by: str) -> pa.Array:
    separator = pa.scalar(by, _TEXT)
    return compute.binary_join_element_wise(*texts, separator, null_handling="replace")


def _cells(column: pd.Series) -> pa.Array:
    """As pandas writes them; null for a blank."""
    if _kind(column.dtype) in ("i", "u"):
        return pa.array(column.to_numpy()).cast(_TEXT)
    if column.dtype in (np.float32, np.float64):
        return _decimals(column.to_numpy())
    if column.dtype == "str":
        texts = as_arrow(column)
        # Most columns need no care, which is far quicker to see than to take.
        special = f"{_MAY_NEED_GUARD.pattern}|{_NEEDS_QUOTES.pattern}"
        if not compute.any(compute.match_substring_regex(texts.unique(), special)).as_py():
            return texts
    # Guarded text holds no carriage return, so this splits only between rows.
    rows = _through_pandas(column.to_frame("cell").assign(end=""), "\r\n").split(",\r\n")
    return pa.array([rows[0].removeprefix("cell,end\r\n"), *rows[1:-1]], _TEXT)


def _decimals(values: np.ndarray) -> pa.Array:
    """Arrow drops the ".0" of a whole number, and turns to exponents at other sizes."""
    cells, size = pa.array(values, from_pandas=True).cast(_TEXT), np.abs(values)
    if (is_whole := values == np.floor(values)).any():
        cells = compute.if_else(is_whole, _joined(cells, pa.scalar(".0", _TEXT), by=""), cells)
    highest = 1e9 if values.dtype == np.float64 else 1e5
    if (is_extreme := (size >= highest) | ((size > 0) & (size < 1.1e-4))).any():
        spelt = pa.array(values[is_extreme].astype(str).tolist(), _TEXT)
        cells = compute.replace_with_mask(cells, pa.array(is_extreme), spelt)
    return cells


def _joined_rows(matrix: np.ndarray) -> pa.Array:
    """In a wide matrix, numbers are as short as they can be. NaN is blank."""
    cells = pa.array(matrix.ravel(), from_pandas=True).cast(_TEXT).fill_null("")
    rows = pa.LargeListArray.from_arrays(np.arange(0, len(cells) + 1, matrix.shape[1]), cells)
    return compute.binary_join(rows, pa.scalar(",", _TEXT))


def _through_pandas(table: pd.DataFrame, line_end: str = "\n") -> str:
    safe = table.copy(deep=False)
    for position, dtype in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, table.iloc[:, position].map(_as_text))
    header = [_as_text(str(name)) for name in table.columns]
    return safe.to_csv(index=False, header=header, lineterminator=line_end)


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _as_text(cell: Any) -> Any:
    if not isinstance(cell, str) or not _MAY_NEED_GUARD.search(cell):
        return cell
    return _FORMULA.sub(_guarded, cell.replace("\r", "\n"))


def _guarded(found: re.Match[str]) -> str:
    return found[0] if _HARMLESS.fullmatch(found[0].lstrip(" ")) else f"'{found[0]}"
