"""Deliberate changes to a cohort: leaving samples out, taking them back, relearning."""

from collections.abc import Sequence

from msdask.errors import InputError, suggest
from msdask_storage.store import Store


def exclude_samples(store: Store, samples: Sequence[str], reason: str) -> None:
    """Leave samples out of analyses. Their spectra stay in the store."""
    _set_exclusion(store, samples, reason, "exclude")


def restore_samples(store: Store, samples: Sequence[str]) -> None:
    _set_exclusion(store, samples, None, "restore")


def _set_exclusion(store: Store, samples: Sequence[str], reason: str | None, action: str) -> None:
    with store.writing():
        state = store.ledger.state()
        known = {label.sample for label in state.labels.values()} | state.excluded.keys()
        for sample in samples:
            if sample not in known:
                raise InputError(f"There is no sample '{sample}'. {suggest(sample, known)}")
        changes = {sample: reason for sample in samples if state.excluded.get(sample) != reason}
        if changes:
            store.ledger.commit(action, after=state, excluded=changes)


def thaw_recipes(store: Store) -> None:
    """Have the next analysis learn the axis and reference from the cohort as it is then."""
    with store.writing():
        state = store.ledger.state()
        if state.recipes:
            store.ledger.commit("rebuild", after=state, recipes=dict.fromkeys(state.recipes))
