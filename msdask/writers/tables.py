"""CSV in which users' text stays text when a spreadsheet opens it."""

import re
from typing import Any

import pandas as pd

# Where semicolons separate cells, a formula may also begin after one, or after a line break.
_FORMULA = re.compile(r"(?<![^;\n])[^\S\n]*+[=+\-@][^;\n]*")
_HARMLESS = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|[+-]")


def csv_text(table: pd.DataFrame) -> str:
    """The table without its index. Text that a spreadsheet would evaluate gets a leading '."""
    safe = table.copy(deep=False)
    for position, dtype in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, table.iloc[:, position].map(_as_text))
    header = [_as_text(str(name)) for name in table.columns]
    return safe.to_csv(index=False, header=header, lineterminator="\n")


def _as_text(cell: Any) -> Any:
    return _FORMULA.sub(_guarded, cell.replace("\r", "\n")) if isinstance(cell, str) else cell


def _guarded(found: re.Match[str]) -> str:
    return found[0] if _HARMLESS.fullmatch(found[0].lstrip(" ")) else f"'{found[0]}"
