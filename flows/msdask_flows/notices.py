"""What `status` shows beside the ledger: deliveries that wait, and why an analysis failed.

Notices are no part of the cohort. They need no lock, and losing them loses no result.
"""

from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from msdask_storage.documents import (
    DamagedStoreError,
    find_document,
    group_document,
    write_document,
)
from msdask_storage.store import Store

_NODE = "notices"


def read_notices(store: Store) -> dict[str, Any]:
    """`waiting`: each delivery's `name`, `state`, `why`. `failed_analyses`: `time` and `cause`."""
    notices: dict[str, Any] = {"waiting": [], "failed_analyses": {}}
    with suppress(DamagedStoreError):
        notices |= (find_document(store.files, _NODE) or {}).get("attributes", {})
    return notices


def note_waiting(store: Store, deliveries: Iterable[tuple[str, str, str]]) -> None:
    rows = [
        {"name": _storable(store, name), "state": state, "why": _storable(store, why)}
        for name, state, why in deliveries
    ]
    _update(store, waiting=rows)


def note_analysis(store: Store, name: str, cause: str | None) -> None:
    """Say why the analysis of this name failed, or with None that it has succeeded."""
    failed = read_notices(store)["failed_analyses"]
    failed.pop(name, None)
    if cause:
        cause = _storable(store, cause)
        failed[name] = {"time": datetime.now(UTC).isoformat(timespec="seconds"), "cause": cause}
    _update(store, failed_analyses=failed)


def clear_notices(store: Store) -> None:
    store.files.remove(_NODE)


def _storable(store: Store, text: str) -> str:
    from msdask_flows.curation.erased_names import without_erased_names

    return without_erased_names(store.ledger.state(), text)


def _update(store: Store, **changes: Any) -> None:
    with suppress(OSError):  # A full disk is for the work itself to report.
        before = read_notices(store)
        if (notices := before | changes) == before:
            return
        if any(notices.values()):
            write_document(store.files, _NODE, group_document(notices))
        else:
            clear_notices(store)
