"""Keeping erased names out of messages that are stored later. Sheets may still list them."""

import re

from msdask_flows.ingest.barring import name_hash
from msdask_storage.state import State

_PIECE = re.compile(r"[^\W_]+|\S")
_MOST_PIECES = 12


def without_erased_names(state: State, text: str) -> str:
    """Only the names' hashes are known, so every short run of words and signs is tried."""
    pieces = list(_PIECE.finditer(text)) if state.barred else []
    parts, done = [], 0
    for number, first in enumerate(pieces):
        start, ends = first.start(), (each.end() for each in pieces[number : number + _MOST_PIECES])
        found = [end for end in ends if _is_erased(state, text[start:end])]
        if found and found[-1] > done:
            parts += [text[done:start], "…"]
            done = found[-1]
    return "".join([*parts, text[done:]])


def _is_erased(state: State, name: str) -> bool:
    return any(name_hash(column, name) in state.barred for column in ("sample", "subject"))
