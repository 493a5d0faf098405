"""The store's history: numbered commits, each created by one atomic write."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import partial
from itertools import count
from typing import Any

from msdask import __version__
from msdask_storage.commits import packed, unpacked
from msdask_storage.documents import (
    DamagedStoreError,
    document_path,
    encode_sealed,
    find_document,
    group_document,
)
from msdask_storage.files import Files
from msdask_storage.state import State


class ConcurrentWriteError(RuntimeError):
    """Another writer committed first. Nothing was changed, and trying again is safe."""


def commit_node(number: int) -> str:
    return f"ledger/{number:08d}"


class Ledger:
    """The `ledger` group."""

    def __init__(self, files: Files) -> None:
        self._files = files
        self._state = State()
        self._is_locked = self._is_current = False
        self._confirm_lock: Callable[[], None] | None = None

    @contextmanager
    def locked(self, confirm: Callable[[], None] | None) -> Iterator[None]:
        """While the writer's lock is held. `confirm` raises if it has passed to another."""
        self._is_locked, self._confirm_lock = True, confirm
        try:
            yield
        finally:
            self._is_locked, self._is_current, self._confirm_lock = False, False, None

    def state(self) -> State:
        """The cohort at the last commit. Only commits not seen before are read."""
        if not self._is_current:  # Under the lock, nobody else commits.
            is_locked = self._is_locked
            self._state = self._read_on(self._state)
            self._is_current = is_locked and self._is_locked
        return self._state

    def kind(self) -> str | None:
        """What the store holds, at less cost than its whole state."""
        for number in count(1):
            if not (document := find_document(self._files, commit_node(number))):
                break
            if kind := document["attributes"].get("kind"):
                return str(kind)
        return None

    def _read_on(self, known: State) -> State:
        commits: Iterable[Any] = self._commits_from(known.commits + 1)
        if known.commits:
            commits = list(commits)
            if any(commit.get("reread") for commit in commits):  # An erasure rewrote the past.
                return self._read_on(State())
        state = known.after(commits) if commits else known
        if not self._files.exists(document_path(commit_node(state.commits + 2))):
            return state
        if self._files.exists(document_path(node := commit_node(state.commits + 1))):
            return self._read_on(state)  # Committed just now.
        raise DamagedStoreError(f"{self._files.location}/{node} is missing.")

    def _commits_from(self, first: int) -> Iterator[Any]:
        """Asked for in doubling runs: mostly there is no new commit, at first there are many."""
        run = 1
        while True:
            nodes = map(commit_node, range(first, first + run))
            for document in self._files.map(partial(find_document, self._files), nodes):
                if not document:
                    return
                yield unpacked(document["attributes"])
            first, run = first + run, 2 * run

    def commit(self, action: str, *, after: State, **changes: Any) -> State:
        """Record changes to `State`'s tables that were worked out from the state `after`."""
        record = {
            "action": action,
            "time": datetime.now(UTC).isoformat(timespec="seconds"),
            "msdask_version": __version__,
            **changes,
        }
        stored = packed(record)
        self._is_current = False  # Should the write fail, it is not known whether it counts.
        if self._confirm_lock:
            self._confirm_lock()
        try:
            self._files.create(
                document_path(commit_node(after.commits + 1)), encode_sealed(group_document(stored))
            )
        except FileExistsError:
            raise ConcurrentWriteError(
                f"Another writer changed {self._files.location} meanwhile. Run the command again."
            ) from None
        if changes.get("reread"):
            self._state = State()
            return self.state()
        rows = {name: changes.get(name) for name in ("entries", "labels")}
        self._state = after.after([stored | rows])
        self._is_current = self._is_locked
        return self._state
