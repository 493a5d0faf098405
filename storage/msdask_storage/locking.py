"""One writer at a time. A dead writer's lock frees itself; readers take none."""

import logging
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

from msdask_storage.documents import (
    document_path,
    encode_document,
    find_document,
    group_document,
    write_document,
)
from msdask_storage.files import Files, LocalFiles

LEASE_SECONDS = 30.0

logger = logging.getLogger("msdask")


def writer_lock(files: Files) -> AbstractContextManager[None]:
    return _disk_lock(files) if isinstance(files, LocalFiles) else _lease(files)


def _say_waiting(files: Files) -> None:
    logger.warning("Waiting for another writer to finish with %s", files.location)


@contextmanager
def _disk_lock(files: LocalFiles) -> Iterator[None]:
    """The operating system releases this lock when its process ends."""
    from filelock import FileLock, Timeout

    lock = FileLock(files.root / "lock" / "writer", thread_local=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        _say_waiting(files)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _lease(files: Files) -> Iterator[None]:
    """Numbered leases, renewed while their holder lives. Only one writer can create the next."""
    node = _take_lease(files)
    finished = threading.Event()

    def renew() -> None:
        while not finished.wait(LEASE_SECONDS / 6):
            with suppress(OSError):  # Should the lease lapse, the ledger still refuses a clash.
                write_document(files, node, group_document({"beat": uuid.uuid4().hex}))

    renewal = threading.Thread(target=renew, daemon=True)
    renewal.start()
    try:
        yield
    finally:
        finished.set()
        renewal.join()
        write_document(files, node, group_document({"released": True}))


def _take_lease(files: Files) -> str:
    seen, since = None, time.monotonic()
    while True:
        numbers = [int(name) for name in files.children("lock") if name.isdigit()]
        last = max(numbers, default=0)
        lease = find_document(files, f"lock/{last}")
        held = lease is not None and not lease["attributes"].get("released")
        # Staleness is judged on this machine's clock alone: clocks of two hosts may differ.
        if held and lease != seen:
            if seen is None:
                _say_waiting(files)
            seen, since = lease, time.monotonic()
        if not held or time.monotonic() - since > LEASE_SECONDS:
            node = f"lock/{last + 1}"
            with suppress(FileExistsError):
                document = group_document({"beat": uuid.uuid4().hex})
                files.create(document_path(node), encode_document(document))
                for number in numbers:
                    if number < last - 8:
                        files.remove(f"lock/{number}")
                return node
        time.sleep(LEASE_SECONDS / 60)
