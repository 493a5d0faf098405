"""Spectra, peak lists and chromatograms in tables: one to a file, a column or a row."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from msdask.errors import InputError
from msdask.readers.columns import (
    MASS_NAMES,
    TIME_NAMES,
    check_names,
    mapped_column,
    named_columns,
    names_as_numbers,
    unit_of,
)
from msdask.readers.layout import column_key
from msdask.readers.numbers import is_number
from msdask.readers.points import make_spectrum
from msdask.readers.table import Table, read_table
from msdask.settings.reading import InputSettings
from msdask.spectrum import Spectrum, Unreadable

_INTENSITY_NAMES = (
    *("intensity", "intens", "int", "absint", "absintensity", "absoluteintensity", "abundance"),
    *("height", "peakheight", "signal", "counts", "response", "value", "tic"),
)
# These describe a peak, so a table that has one of them is a peak list, not several spectra.
_PEAK_PROPERTIES = frozenset(
    {"sn", "snr", "res", "resolution", "fwhm", "area", "charge", "relintens", "relint", "relative"}
    | {"relintensity", "relativeintensity", "qualityfac"}
)


def read_spectrum_table(
    path: Path, file: str, options: InputSettings, *, traces: bool
) -> Iterator[Spectrum | Unreadable]:
    table = read_table(path, options=options)
    if table.width < 2:
        raise InputError("it has one column, but needs positions and intensities.")
    axis, rows, names, details = _find_spectra(table, options, traces)
    if len(axis) > 8 and len(np.unique(axis)) < len(axis) / 3:
        raise InputError(
            "most values of its m/z or time column repeat. It may hold several spectra below one "
            "another, rounded values, or decimal commas between commas."
        )
    for name, intensity in zip(names, rows, strict=True):
        if isinstance(intensity, InputError):
            yield Unreadable(file, name, str(intensity).removeprefix(f"{table.file}: "))
            continue
        yield make_spectrum(
            axis, intensity, file=file, name=name, format="table", is_trace=traces, **details
        )


def _find_spectra(
    table: Table, options: InputSettings, traces: bool
) -> tuple[np.ndarray, Sequence[np.ndarray | InputError], list[str], dict]:
    details: dict = {"centroided": options.centroided}
    first = table.first_rows()
    if not first:
        raise InputError("it is empty: it has no rows of numbers.")
    table.fit_header()
    named = named_columns(table, TIME_NAMES if traces else MASS_NAMES)
    other = named_columns(table, MASS_NAMES if traces else TIME_NAMES)
    if not named and other[:1] == [0] and not options.columns:
        kind = "spectra" if traces else "chromatograms"
        raise InputError(f"its axis is '{table.names[0]}'. Read it with --kind {kind}.")
    axis = mapped_column(table, options, "time" if traces else "mz")
    if axis is None and named:
        axis = named[0]
    if axis is None:
        if layout := _spectra_in_rows(table):
            return (*layout, details)
        axis = next((i for i in range(table.width) if any(row[i] for row in first)), 0)
    if traces:
        details["time_unit"] = unit_of(table.names[axis])
    table.drop_footer(axis)

    columns = list(range(axis + 1, table.width)) or [axis - 1]
    single = mapped_column(table, options, "intensity")
    if single is None:
        candidates = named_columns(table, _INTENSITY_NAMES)
        keys = [column_key(name) for name in table.names]
        if not _PEAK_PROPERTIES.isdisjoint(keys) and table.width > 2:
            candidates = candidates or named_columns(table, ("i", "area"))
            if options.centroided is None:
                details["centroided"] = True
        if len(named) > 1 and len(candidates) > 1 and keys.count(keys[axis]) > 1:
            raise InputError("it has several axis columns. Save each spectrum in its own file.")
        if candidates and (len(candidates) == 1 or keys[candidates[0]] != keys[candidates[1]]):
            single = candidates[0]
    if single is not None or len(columns) == 1:
        column = columns[0] if single is None else single
        values = table.numbers([axis, column])
        # One column of a wide table keeps its name, for the sample sheet to refer to.
        title = table.names[column] if single is None else ""
        return values[0], values[1:], [""], details | {"title": title or None}

    names = [table.names[i] if table.header else str(n) for n, i in enumerate(columns, 1)]
    check_names(names, "column of intensities")
    try:
        values = table.numbers([axis, *columns])
    except InputError:
        return table.numbers([axis])[0], _column_by_column(table, axis, columns), names, details
    return values[0], values[1:], names, details


def _column_by_column(table: Table, axis: int, columns: list[int]) -> list[np.ndarray | InputError]:
    """A bad cell costs only its own spectrum; a fault of the table's shape costs all."""
    table.check_complete()
    table.fix_decimal_mark([axis, *columns])
    results: list[np.ndarray | InputError] = []
    for column in columns:
        try:
            results.append(table.numbers([column])[0])
        except InputError as error:
            results.append(error)
    return results


def _spectra_in_rows(
    table: Table,
) -> tuple[np.ndarray, Sequence[np.ndarray], list[str]] | None:
    """The layout with the axis as its header and a name at the start of each row."""
    first = table.first_rows()
    labelled = not any(is_number(row[0]) for row in first) and any(row[0] for row in first)
    by_name = column_key(table.names[0]) in ("sample", "spectrum", "name", "id")
    if table.width < 4 or not (labelled or by_name):
        return None
    heading = table.header or first[0]
    axis = names_as_numbers(table, heading[1 : table.width])
    if axis is None:
        return None
    skip = 0 if table.header else 1
    names = table.text(0)[skip:]
    check_names(names, "row")
    return axis, list(table.numbers(range(1, table.width)).T[skip:]), names
