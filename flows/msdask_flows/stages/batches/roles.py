"""Which of the ledger's spectra are controls, and which may shape what the cohort shares."""

import pandas as pd

from msdask.batches.controls import roles_of, shaping_rows
from msdask.settings import Settings
from msdask.text_columns import Names, rows_of
from msdask_flows.stages.cohort import ledger_table, spectrum_table
from msdask_storage.state import State


def spectrum_roles(state: State, settings: Settings) -> pd.Series:
    """The role of every usable spectrum, by id: a kind of control, `UNLABELLED` or `STUDY`."""

    def find() -> pd.Series:
        return roles_of(spectrum_table(state), ledger_table(state)["from_sheet"], settings.controls)

    return state.derived(("roles", settings.controls.model_dump_json()), find).copy(deep=False)


def roles_among(state: State, settings: Settings, ids: Names) -> pd.Series:
    """The roles of these usable spectra, in their order."""
    return rows_of(spectrum_roles(state, settings), ids)


def shaping(state: State, settings: Settings, ids: Names) -> list[str]:
    """Those of these spectra, in their order, that the recipe and the peak list are learnt from."""
    roles = roles_among(state, settings, ids)
    return roles.index[shaping_rows(roles)].tolist()
