"""How stages tell whoever is watching (a terminal, Prefect) how far they are."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Watcher = Callable[[str, int, int], None]
"""Takes what is being done, and the blocks finished and in all. Raising stops the stage."""

_watchers: ContextVar[tuple[Watcher, ...]] = ContextVar("watchers", default=())


@contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    token = _watchers.set((*_watchers.get(), watcher))
    try:
        yield
    finally:
        _watchers.reset(token)


def report_progress(label: str, done: int, total: int) -> None:
    for watcher in _watchers.get():
        watcher(label, done, total)
