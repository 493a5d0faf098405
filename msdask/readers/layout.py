"""Finding the table in a text: its delimiter, its header and its first row."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice

from msdask.errors import InputError
from msdask.readers import limits
from msdask.readers.numbers import MISSING, is_number

# In order of preference. A space stands for any run of white space.
DELIMITERS = ("\t", ";", "|", ",", " ")
# A delimiter that no text contains: each line is one cell.
ONE_COLUMN = "\x00"

# '#12' and '#N/A' are values, not comments.
_COMMENT = re.compile(r'[ \t]*"?#(?![0-9]|N/A)')
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?[ \t]*\n', re.IGNORECASE)
_MAX_PREAMBLE_LINES = 5000
_PROBED_CELLS = 12


@dataclass(frozen=True)
class Layout:
    delimiter: str
    header: list[str] | None
    width: int
    first_line: int
    """The number, from 1, of the line at which the rows begin."""


def column_key(name: str) -> str:
    """A column name without case, spaces and punctuation: 'M/Z ' and 'mz' are the same."""
    return re.sub(r"[\W_]+", "", name).casefold()


def split_rows(
    text: str, delimiter: str, first_line: int = 1, *, strict: bool = True
) -> Iterator[tuple[int, list[str]]]:
    """The line number and trimmed cells of each row that is neither blank nor a comment."""
    lines = ("\n" if _COMMENT.match(line) else line for line in io.StringIO(text))
    if delimiter == " " or not strict:
        rows = ((number, _split_line(line, delimiter)) for number, line in enumerate(lines, 1))
    else:
        rows = _quoted_rows(lines, delimiter, first_line)
    for number, cells in rows:
        if any(cells):
            yield number + first_line - 1, cells


def _quoted_rows(
    lines: Iterator[str], delimiter: str, first_line: int
) -> Iterator[tuple[int, list[str]]]:
    """Rows whose quoted cells may span lines."""
    numbered = enumerate(lines, 1)
    opens = re.compile(f'(?:^|[{delimiter}]) *"(?:[^"]|"")*+$')
    for number, line in numbered:
        parts = [line]
        unclosed = line.count('"') % 2 == 1 and opens.search(line)
        while unclosed:
            parts.append(next(numbered, (0, ""))[1])
            if not parts[-1]:
                raise InputError(f"the quote on line {number + first_line - 1} is never closed.")
            unclosed = parts[-1].count('"') % 2 == 0
        yield number, _split_line(" ".join(part.rstrip("\n") for part in parts), delimiter)


def _split_line(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        cells = line.split(None if delimiter == " " else delimiter, limits.MAX_COLUMNS)
    elif delimiter == " ":
        cells = [quoted.replace('""', '"') or bare for quoted, bare in _WORD.findall(line)]
    else:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"a line cannot be split into cells ({error}).") from None
    if len(cells) > limits.MAX_COLUMNS:
        raise InputError(f"it has more than the limit of {limits.MAX_COLUMNS:,} columns.")
    return [cell.strip() for cell in cells]


def used_width(cells: list[str]) -> int:
    """The number of cells without trailing blank ones."""
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return width


def _lines(text: str) -> Iterator[str]:
    """The leading lines, without splitting or copying the whole of a large text."""
    start = 0
    for _ in range(_MAX_PREAMBLE_LINES):
        end = text.find("\n", start) + 1 or len(text)
        if end == start:
            return
        yield text[start:end]
        start = end


def _leading_rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(_lines(text), 1):
        if not _COMMENT.match(line) and any(cells := _split_line(line, delimiter)):
            yield number, cells


def _last_lines(text: str, count: int = 15) -> list[str]:
    """Lines from the end, where no preamble is."""
    lines: list[str] = []
    end = len(text)
    while end > 0 and len(lines) < count:
        start = text.rfind("\n", 0, end) + 1
        line = text[start:end]
        if line.strip(' \t,;|"') and not _COMMENT.match(line):
            lines.append(line)
        end = start - 1
    return lines


def _commonest(values: list[int]) -> int:
    counts = Counter(values)
    return max(counts, key=lambda value: (counts[value], value))


def _find_delimiter(lines: list[str]) -> str:
    shares = {}
    for delimiter in DELIMITERS:
        rows = [_split_line(line, delimiter) for line in lines]
        rows = [cells for cells in rows if used_width(cells) > 1]
        numeric = sum(
            all(c in MISSING or (is_number(c) and c[-1] != ",") for c in cells[:_PROBED_CELLS])
            for cells in rows
        )
        if numeric * 2 > len(lines):
            return delimiter
        if rows:
            widths = [len(cells) for cells in rows]
            # Words in a cell or title are no evidence for spaces, if anything else fits.
            weight = 0.3 if delimiter == " " else 1
            if len(rows) * 2 >= len(lines) or delimiter != " ":
                shares[delimiter] = weight * widths.count(_commonest(widths))
    best = max(shares.values(), default=0)
    return next((d for d, share in shares.items() if share >= 0.7 * best), ONE_COLUMN)


def find_layout(
    text: str,
    *,
    delimiter: str | None = None,
    expect: Collection[str] = (),
    header: bool | None = None,
) -> Layout:
    """Locate the table. A row with one of the names in `expect` is the header."""
    last = _last_lines(text)
    if not last:
        raise InputError("it is empty." if not text.strip() else "it holds no rows.")
    if declared := _DECLARED_DELIMITER.match(text):
        delimiter = declared[1] if declared[1] in DELIMITERS else delimiter
    likely = delimiter or _find_delimiter(last)
    if expect:
        keys = {column_key(name) for name in expect}
        others = () if delimiter else (*DELIMITERS[:-1], ONE_COLUMN)
        for candidate in dict.fromkeys((likely, *others)):
            if layout := _by_names(text, candidate, keys, last):
                return layout
    return _by_shape(text, likely, last, header)


def _by_names(text: str, delimiter: str, keys: set[str], last: list[str]) -> Layout | None:
    if delimiter != ONE_COLUMN and not any(len(_split_line(line, delimiter)) > 1 for line in last):
        return None
    width = _commonest([used_width(_split_line(line, delimiter)) for line in last])
    found: list[tuple[int, Layout]] = []
    for number, line in enumerate(islice(_lines(text), 200), 1):
        commented = bool(_COMMENT.match(line))
        cells = _split_line(line.lstrip("# ") if delimiter == " " else line, delimiter)
        cells = cells[: used_width(cells)]
        if (commented and len(cells) != width) or keys.isdisjoint(map(column_key, cells[:200])):
            continue
        if commented:
            cells[0] = cells[0].lstrip("# ") or "#"
        # A title such as 'Sample list' or 'Sample: serum' is the header only for want of better.
        fits = len(cells) == width if delimiter == " " else len(cells) >= width
        rank = commented + 2 * (not fits or cells[0].endswith(":"))
        found.append((rank, Layout(delimiter, cells, len(cells), number + 1)))
        if rank == 0 or (rank == 1 and not line.lstrip().startswith("# ")):
            return found[-1][1]
        if delimiter == " " and len(found) > 3:
            break
    return min(found, key=lambda entry: (entry[0], -entry[1].width))[1] if found else None


def _by_shape(text: str, delimiter: str, last: list[str], header: bool | None) -> Layout:
    """The rows begin where lines start to look like the last ones; the header is just above."""
    typical = [_split_line(line, delimiter) for line in last]
    width = _commonest([used_width(cells) for cells in typical])
    numeric = [
        column
        for column in range(min(width, _PROBED_CELLS))
        if 2 * sum(is_number(cells[column]) for cells in typical if column < len(cells))
        >= len(typical)
    ]
    margin = min(next(i for i, cell in enumerate(cells) if cell) for cells in typical)
    axis_first = bool(numeric) and numeric[0] == margin

    def is_full(cells: list[str]) -> bool:
        return len(cells) >= width and sum(map(bool, cells)) >= min(2, width - margin)

    def is_data(cells: list[str]) -> bool:
        if axis_first:
            # A row with a bad value is still a row, to be reported rather than skipped.
            fits = len(cells) == width if delimiter == " " else len(cells) >= width
            lone = used_width(cells) == margin + 1 < width and not is_number(cells[margin][-1:])
            return fits and not lone and is_number(cells[margin])
        return is_full(cells) and (not numeric or any(is_number(cells[i]) for i in numeric))

    above: list[tuple[int, list[str]]] = []
    for number, cells in _leading_rows(text, delimiter):
        if is_data(cells):
            break
        above.append((number, cells))
    else:
        raise InputError("no table was found in it.")

    def is_header(names: list[str]) -> bool:
        # R leaves the column of row names without a name.
        named = sum(map(bool, names))
        return named > 1 and (len(names) >= width - 1 or width > 2) or width == 1

    if not axis_first:
        # Rows without any number, just below the header, belong to the table.
        while len(above) > 1 and is_full(above[-2][1]) and MISSING.issuperset(above[-1][1][1:]):
            number, cells = above.pop()
    if above and is_header(above[-1][1]) and (numeric or header):
        line, names = above[-1]
        if axis_first or used_width(names) >= width - 1:
            return Layout(delimiter, names[: used_width(names)], width, line + 1)
    if names := _commented_header(text, number, delimiter, width):
        return Layout(delimiter, names, width, number)
    if header:
        return Layout(delimiter, cells[: used_width(cells)], width, number + 1)
    return Layout(delimiter, None, width, number)


def _commented_header(text: str, first_line: int, delimiter: str, width: int) -> list[str] | None:
    """Names in a comment just above the rows, as NumPy writes them."""
    line = next(islice(_lines(text), first_line - 2, None)) if first_line > 1 else ""
    names = _split_line(line.lstrip("# "), delimiter) if _COMMENT.match(line) else []
    axis_named = names and column_key(names[0]) in ("mz", "mass", "time", "rt", "spot", "x")
    return names[:width] if axis_named and used_width(names) == width else None
