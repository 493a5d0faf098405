"""The ledger's spectra and labels as tables, and the part of them an analysis takes."""

from collections.abc import Iterable
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from msdask.errors import InputError
from msdask.labels import IDENTITY_COLUMNS, filled_from_replicates
from msdask.naming import natural_order
from msdask.readers.acquisition import COLUMNS, Mode, choose_mode, column_name
from msdask.sentences import Caution, Reason
from msdask.settings import Settings
from msdask.text_columns import among, as_arrow
from msdask_storage.raw import Address
from msdask_storage.state import Entry, State
from msdask_storage.store import Store


class _Tabulated(NamedTuple):
    labels: pd.DataFrame
    ledger: pd.DataFrame


def spectrum_table(state: State, *, unusable: bool = False) -> pd.DataFrame:
    """A row of text per usable entry, or with `unusable` per entry; by id, in order of sample.

    The columns are `IDENTITY_COLUMNS`, the sheets' own and the acquisition's. A blank cell takes
    the value that the sample's other replicates agree on; otherwise it is "".
    """
    if unusable and len(state.usable()) < len(state.entries):
        return _tabulate(state, list(state.entries.values())).labels
    return _usable_tables(state).labels.copy(deep=False)


def ledger_table(state: State) -> pd.DataFrame:
    """For the rows of `spectrum_table`: `arrival`, `slot`, `from_sheet`, `delivery`, `included`.

    `arrival` is the place among the usable entries, and `delivery` the ledger's batch, which a
    sheet may call otherwise.
    """
    return _usable_tables(state).ledger.copy(deep=False)


def _usable_tables(state: State) -> _Tabulated:
    return state.derived("tables", lambda: _tabulate(state, state.usable()))


def _tabulate(state: State, entries: list[Entry]) -> _Tabulated:
    ids = list(map(attrgetter("id"), entries))
    labels = list(map(state.labels.__getitem__, ids))
    samples = list(map(attrgetter("sample"), labels))
    slots = np.array(list(map(attrgetter("slot"), labels)), int)
    ranks = {name: n for n, name in enumerate(sorted(dict.fromkeys(samples), key=natural_order))}
    order = np.lexsort((slots, np.fromiter(map(ranks.__getitem__, samples), int)))

    def ordered(cells: Iterable[str]) -> Any:
        return pd.array(as_arrow(list(cells)).take(order), dtype="str")

    numbers = ["", *map(str, range(1, 2 + slots.max(initial=0)))]
    deliveries = ordered(map(attrgetter("batch"), entries))
    columns = {
        "source": ordered(map(attrgetter("source"), entries)),
        "sample": ordered(samples),
        "replicate": pd.array(numbers, dtype="str").take(slots[order] + 1),
        "batch": deliveries,
        "acquired": ordered(map(attrgetter("acquired"), entries)),
    }
    rows = list(map(attrgetter("values"), labels))
    for name in _sheet_columns(map(rows.__getitem__, order.tolist())):
        cells = [row.get(name, "") for row in rows]
        if name in IDENTITY_COLUMNS:
            given = pd.Series(ordered(cells))
            columns[name] = given.where(given != "", columns[name]).array
        else:
            columns[name] = ordered(cells if all(cells) else filled_from_replicates(cells, samples))
    sheet_columns = list(columns)
    for name in COLUMNS:
        if any(map(attrgetter(name), entries)):
            columns[column_name(name, sheet_columns)] = ordered(map(attrgetter(name), entries))
    index, included = pd.Index(ordered(ids), name="id"), state.included()
    ledger = {
        "arrival": order,
        "slot": slots[order],
        "from_sheet": np.array(list(map(attrgetter("from_sheet"), labels)), bool)[order],
        "delivery": deliveries,
        "included": len(included) == len(index) or among(index, [entry.id for entry in included]),
    }
    return _Tabulated(pd.DataFrame(columns, index), pd.DataFrame(ledger, index))


def _sheet_columns(rows: Iterable[dict[str, str]]) -> list[str]:
    """Those with any value, in order of appearance."""
    distinct = {id(row): row for row in rows}  # Equal rows are mostly one object.
    return list(dict.fromkeys(name for row in distinct.values() for name in row if row[name]))


class Selection(NamedTuple):
    """What an analysis takes of the cohort."""

    table: pd.DataFrame
    mode: Mode
    other_modes: dict[str, Reason]
    """By id, the spectra that are left out only because of how they were acquired."""
    caution: Caution | None


def select(state: State, settings: Settings) -> Selection:
    """The included spectra that match `settings.where`, of one mode of acquisition."""
    key = "selection", settings.where, settings.controls.model_dump_json()
    selection = state.derived(key, lambda: _select(state, settings))
    return selection._replace(table=selection.table.copy(deep=False))


def _select(state: State, settings: Settings) -> Selection:
    table, included = spectrum_table(state), state.included()
    if not included:
        raise InputError(
            "The store holds no readable spectrum that is neither excluded nor held back. "
            "`msdask status` says why."
        )
    if len(included) < len(table):
        table = table[ledger_table(state)["included"].to_numpy()]
    if settings.where:
        from msdask.batches.controls import with_controls
        from msdask.where import matches

        chosen = matches(table, settings.where)
        if not chosen.any():
            raise InputError(f"No spectrum matches the filter: {settings.where}")
        table = table[with_controls(table, chosen, settings.controls)]
    modes = set(map(attrgetter("mode", "polarity"), included))
    if len(modes) == 1:
        return Selection(table, Mode(*modes.pop()), {}, None)
    ids = table.index.tolist()
    sheet_columns = {name for each in ids for name in state.labels[each].values}
    facts = [state.entries[each].facts for each in ids]
    order = {name: n for n, name in enumerate(dict.fromkeys(each.batch for each in included))}
    batches = [order[state.entries[each].batch] for each in ids]
    choice = choose_mode(facts, table["sample"].tolist(), sheet_columns, batches=batches)
    other_modes = {ids[position]: why for position, why in choice.left_out.items()}
    return Selection(table.drop(index=list(other_modes)), choice.mode, other_modes, choice.caution)


def selected_spectra(store: Store, settings: Settings) -> pd.DataFrame:
    """The rows of `spectrum_table` that the analysis takes."""
    return select(store.ledger.state(), settings).table


def addresses(state: State, ids: Iterable[str]) -> list[Address]:
    """Where `store.raw.read` finds these spectra."""
    return [Address(state.entries[each].block, state.entries[each].row) for each in ids]
