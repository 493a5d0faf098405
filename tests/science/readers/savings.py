"""The ways in which editors, spreadsheets and instruments save one and the same table."""

import gzip

from tests.science.readers.files import text, workbook, xlsx


def _cells(rows, form):
    return [[form.format(cell) for cell in row] for row in rows]


_PREAMBLE = "Instrument export\nOperator: Zoë, lab 2\nShots: 500\n500 shots\n\n"

TEXT_SAVINGS = {
    "byte-order mark": lambda t: t.encode("utf-8-sig"),
    "UTF-16": lambda t: t.encode("utf-16"),
    "UTF-16 without a mark": lambda t: t.encode("utf-16-be"),
    "Windows code page": lambda t: t.encode("cp1252"),
    "decomposed accents": lambda t: t.replace("é", "e\u0301"),
    "Windows line ends": lambda t: t.replace("\n", "\r\n"),
    "old Mac line ends": lambda t: t.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "blank lines": lambda t: "\n" + t.replace("\n", "\n\n"),
    "comments": lambda t: "# one, two\n" + t.replace("\n", "\n# a; b\n", 2) + "# end\n",
}
SAVINGS = {
    **{name: lambda rows, save=save: save(text(rows)) for name, save in TEXT_SAVINGS.items()},
    "clean": text,
    "tabs": lambda rows: text(rows, "\t"),
    "spaces": lambda rows: text(rows, " "),
    "aligned": lambda rows: text(_cells(rows, "{:>14}"), " "),
    "semicolons": lambda rows: text(rows, ";"),
    "semicolons and decimal commas": lambda rows: text(rows, ";", ","),
    "tabs and decimal commas": lambda rows: text(rows, "\t", ","),
    "declared separator": lambda rows: "sep=;\n" + text(rows, ";", ","),
    "quoted": lambda rows: text(_cells(rows, '"{}"')),
    "stray spaces": lambda rows: text(_cells(rows, " {} ")),
    "trailing separators": lambda rows: text([[*row, "", ""] for row in rows]),
    "rows of separators": lambda rows: text([*rows[:2], [""] * len(rows[0]), *rows[2:], ["", ""]]),
    "preamble": lambda rows: _PREAMBLE + text(rows),
    "preamble and spaces": lambda rows: _PREAMBLE + text(rows, " "),
    "preamble of pairs": lambda rows: "Sample,plate 3\nTime,12:30\n\n" + text(rows),
    "title row": lambda rows: text([["My study", *[""] * (len(rows[0]) - 1)], *rows]),
    "gzip": lambda rows: gzip.compress(text(rows).encode()),
    "xlsx": lambda rows: xlsx(workbook(data=rows)),
    "xlsx with a title and a margin": lambda rows: xlsx(
        workbook(empty=[], data=[["My study"], [], *([None, *row] for row in rows)])
    ),
}
