"""The one reader of tables: delimited text, compressed or not, and xlsx."""

from collections.abc import Collection, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from msdask.errors import InputError
from msdask.readers import limits
from msdask.readers.archives import read_decompressed
from msdask.readers.failures import naming
from msdask.readers.layout import Layout, column_key, find_layout, split_rows, used_width
from msdask.readers.numbers import MISSING, find_decimal, is_number, parse_number
from msdask.readers.text import decode_text
from msdask.settings.reading import InputSettings

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Table", "read_table"]

# Below this, parsing cell by cell is quicker than starting Arrow's parser.
_FAST_FROM_CHARACTERS = 2000
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def read_table(
    path: Path | str,
    *,
    options: InputSettings | None = None,
    expect: Collection[str] = (),
    header: bool | None = None,
) -> "Table":
    """Read a table, whatever its encoding, delimiter, decimal mark and preamble.

    A row that holds one of the names in `expect` is the header. Failing that, the header is the
    row above the numbers, if there is one; with `header=True` there always is. Errors, also those
    of the table's methods, are InputErrors that name the file.
    """
    options = options or InputSettings()
    with naming(path):
        data = read_decompressed(Path(path), limits.MAX_TABLE_BYTES)
        delimiter: str | None = options.delimiter
        if data.startswith(_OLD_EXCEL):
            raise InputError(
                "it is an old or password-protected Excel file. Save it as xlsx or CSV."
            )
        if data.startswith(b"PK\x03\x04"):
            from msdask.readers.workbook import workbook_text

            text, delimiter = workbook_text(data, options.worksheet, expect), "\t"
            options = options.model_copy(update={"decimal": None})
        else:
            text = decode_text(data, encoding=options.encoding)
        del data
        layout = find_layout(text, delimiter=delimiter, expect=expect, header=header)
        return Table(str(path), text, layout, options.decimal)


class Table:
    """The cells of a table. They stay text until `numbers` is asked for them."""

    def __init__(self, file: str, text: str, layout: Layout, decimal: str | None) -> None:
        self.file = file
        self.delimiter = layout.delimiter
        self.header = layout.header
        self.decimal = decimal
        self._first_line = layout.first_line
        start = 0
        for _ in range(layout.first_line - 1):
            start = text.find("\n", start) + 1 or len(text)
        self._body = text[start:]
        self.width = max(layout.width, len(self.header or ()))
        self._row_width = layout.width
        self._looks_clean = len(self._body) > _FAST_FROM_CHARACTERS

    def fit_header(self) -> None:
        """Reconcile a header of numeric columns with rows of another width."""
        rows = [cells for cells in self.first_rows() if any(cells)]
        named = len(self.header or ())
        if not self.header or named == self._row_width:
            return
        if self._row_width == 2 and (self.delimiter == " " or named < 2):
            # A title, or names with spaces in them.
            self.header, self.width = None, 2
        elif named == self._row_width - 1 and self._has_row_names(rows):
            self.header = ["", *self.header]
        elif named < self._row_width:
            raise InputError(
                f"{self.file}: line {self._first_line - 1} names {named} columns, but the rows "
                f"have {self._row_width}. Is a name missing, or are there decimal commas between "
                "commas?"
            )
        for cached in ("names", "_keys", "rows"):
            self.__dict__.pop(cached, None)

    @staticmethod
    def _has_row_names(rows: list[list[str]]) -> bool:
        """R writes row names, by default 1, 2, 3, without a name above them."""
        return all(row[0] == str(n) or not is_number(row[0]) for n, row in enumerate(rows, 1))

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that occurs, in any case and spacing."""
        for name in names:
            found = [i for i, key in enumerate(self._keys) if key == column_key(name)]
            if len(found) > 1:
                found = [i for i in found if self.names[i] == name] or found
            if len(found) > 1:
                raise InputError(f"{self.file}: more than one column is named '{name}'.")
            if found:
                return found[0]
        return None

    @cached_property
    def names(self) -> list[str]:
        """A name for each column; blank where the header has none."""
        return [*(self.header or ()), *[""] * self.width][: self.width]

    @cached_property
    def _keys(self) -> list[str]:
        return [column_key(name) for name in self.names]

    @cached_property
    def _numbered_rows(self) -> list[tuple[int, list[str]]]:
        with naming(self.file):
            return list(split_rows(self._body, self.delimiter, self._first_line))

    @cached_property
    def rows(self) -> list[list[str]]:
        """The trimmed cells below the header, `width` to a row. Blank rows are left out."""
        if len(self._numbered_rows) * self.width > 50 * len(self._body) + 10**6:
            raise InputError(f"{self.file}: most rows are far shorter than the header.")
        for index, (_, cells) in enumerate(self._numbered_rows):
            # Between spaces a blank cell leaves no trace, so the others cannot be placed.
            if used_width(cells) > self.width or (
                self.delimiter == " " and len(cells) < self.width
            ):
                raise self._ragged(index)
        return [
            (cells + [""] * (self.width - len(cells)))[: self.width]
            for _, cells in self._numbered_rows
        ]

    def _ragged(self, index: int) -> InputError:
        count = used_width(self._numbered_rows[index][1])
        cause = (
            "Is the file cut off, or a value missing?"
            if count < self.width
            else "Is a column's name missing, or does a value contain the separator?"
        )
        return InputError(
            f"{self.describe_row(index)} has {count} values, but the table has {self.width} "
            f"columns. {cause}"
        )

    def check_complete(self) -> None:
        """Refuse rows that end early: with numbers, that means a file that was cut off."""
        for index, (_, cells) in enumerate(self._numbered_rows):
            if len(cells) < self._row_width:
                raise self._ragged(index)

    @property
    def line_numbers(self) -> list[int]:
        return [line for line, _ in self._numbered_rows]

    def describe_row(self, index: int) -> str:
        return f"{self.file}: line {self._numbered_rows[index][0]}"

    def text(self, column: int) -> list[str]:
        return [cells[column] for cells in self.rows]

    def frame(self) -> "pd.DataFrame":
        """The cells as text. Columns without a name are numbered from 1."""
        import pandas as pd

        names = [name or str(number) for number, name in enumerate(self.names, 1)]
        return pd.DataFrame(self.rows, columns=names, dtype=str)

    def first_rows(self, count: int = 20) -> list[list[str]]:
        """The first rows, cheaply and unchecked, to see what the columns hold."""
        end = 0
        for _ in range(2 * count):
            end = self._body.find("\n", end) + 1 or len(self._body)
        with naming(self.file):
            rows = split_rows(self._body[:end], self.delimiter, strict=False)
            return [cells + [""] * (self.width - len(cells)) for _, cells in rows][:count]

    def text_columns(self) -> list[int]:
        """The columns that hold words and no number at all."""
        first = self.first_rows()
        return [
            column
            for column in range(self.width)
            if not any(is_number(row[column]) for row in first)
            and not MISSING.issuperset(cells := self.text(column))
            and not any(map(is_number, cells))
        ]

    def drop_footer(self, column: int) -> None:
        """Leave out closing lines, such as 'END' or a total, that have no number in `column`."""
        end = len(self._body)
        for _ in range(20):
            start = self._body.rfind("\n", 0, end) + 1
            with naming(self.file):
                rows = list(split_rows(self._body[start:end], self.delimiter, strict=False))
            cell = rows[0][1][column] if rows and column < len(rows[0][1]) else ""
            if start == 0 or is_number(cell) or cell[:1].isdigit() or (rows and cell in MISSING):
                self._body = self._body[:end]
                return
            end = start - 1

    def decimal_mark(self, columns: Sequence[int]) -> str:
        if self.decimal:
            return self.decimal
        if "," not in self._body or (self.delimiter == "," and '"' not in self._body):
            return "."
        rows = split_rows(self._body, self.delimiter, self._first_line)
        cells = (row[i] for _, row in rows for i in columns if i < len(row))
        with naming(self.file):
            return find_decimal(cells, self.delimiter)

    def fix_decimal_mark(self, columns: Sequence[int]) -> None:
        """Let all these columns decide the mark for later calls that read only some."""
        self.decimal = self.decimal_mark(columns)

    def numbers(self, columns: Sequence[int]) -> np.ndarray:
        """These columns as float64, one row of the result for each. Blank cells are NaN."""
        decimal = self.decimal_mark(columns)
        if self._looks_clean:
            values = self._clean_numbers(columns, decimal)
            if values is not None:
                return values
            self._looks_clean = False
        values = np.empty((len(columns), len(self.rows)))
        needed = min(max(columns, default=0) + 1, self._row_width)
        for index, cells in enumerate(self.rows):
            if len(self._numbered_rows[index][1]) < needed:
                raise self._ragged(index)
            parsed = [parse_number(cells[column], decimal) for column in columns]
            if None in parsed:
                column = columns[parsed.index(None)]
                raise InputError(
                    f"{self.describe_row(index)}: '{cells[column][:40]}' in column "
                    f"{self.names[column] or column + 1} is not a number"
                    + (f" with '{decimal}' as decimal mark." if is_number(cells[column]) else ".")
                )
            values[:, index] = parsed
        return values

    def _clean_numbers(self, columns: Sequence[int], decimal: str) -> np.ndarray | None:
        """The columns through Arrow's parser, or None if any row needs a closer look."""
        import pyarrow as pa
        from pyarrow import csv

        body = self._body
        if "#" in body or self.delimiter == "\x00" or len(set(columns)) < len(columns):
            return None
        if self.delimiter == " " and ("  " in body or "\t" in body or " \n" in body):
            body = "\n".join(" ".join(line.split()) for line in body.split("\n"))
        first = body[: body.find("\n")]
        count = max(self.width, first.count(self.delimiter) + 1 if '"' not in first else 0)
        names = [str(column) for column in range(count)]
        wanted = [*columns, *range(self.width, count)]
        try:
            parsed = csv.read_csv(
                pa.py_buffer(body.encode()),
                csv.ReadOptions(column_names=names, use_threads=False, block_size=2**26),
                csv.ParseOptions(delimiter=self.delimiter),
                csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.float64()),
                    include_columns=[names[column] for column in wanted],
                    null_values=list(MISSING),
                    decimal_point=decimal,
                ),
            )
        except pa.ArrowInvalid:
            return None
        values = np.concatenate(
            [
                np.asarray(batch.to_tensor(null_to_nan=True, row_major=False)).T
                for batch in parsed.to_batches()
            ]
            or [np.empty((len(wanted), 0))],
            axis=1,
        )
        # Rows of nothing but separators, and values beyond the last column, need the checks.
        blank = np.isnan(values)
        if blank.all(axis=0).any() or not blank[len(columns) :].all():
            return None
        return values[: len(columns)]
