"""Markdown in which users' text stays text."""

import re
from typing import Any

import pandas as pd

_MOST_ROWS = 100


def printable(text: str) -> str:
    """Without the bytes of file names that are no UTF-8, which Prefect cannot send."""
    return text.encode(errors="replace").decode()


def as_text(value: Any) -> str:
    """Markdown that shows a value as it is, and never as markup, HTML or a link."""
    if isinstance(value, float):
        return "" if pd.isna(value) else format(value, ".6g" if abs(value) >= 10 else ".3g")
    # Addresses become links even when escaped, unless an invisible character divides them.
    text = re.sub(
        r"(?i)(www(?=\.)|:(?=//)|@)", "\\1\u2060", " ".join(printable(str(value)).split())
    )
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", text)


def markdown_table(table: pd.DataFrame) -> str:
    def line(cells: Any) -> str:
        return "| " + " | ".join(map(as_text, cells)) + " |"

    rows = table.head(_MOST_ROWS).itertuples(index=False)
    lines = [line(table.columns), "|" + "---|" * table.shape[1], *map(line, rows)]
    more = len(table) - _MOST_ROWS
    return "\n".join(lines) + (f"\n\nAnd {more} more rows." if more > 0 else "")
