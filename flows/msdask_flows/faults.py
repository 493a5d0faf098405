"""Telling faults that may pass from those that will not."""

from concurrent.futures import CancelledError

from msdask.errors import InputError
from msdask_storage.ledger import ConcurrentWriteError

_OF_THE_SURROUNDINGS = ("distributed", "botocore", "aiohttp", "httpx")


class RunCancelled(Exception):
    """Someone cancelled the run."""


class ServiceStopping(RunCancelled):
    """The service was told to stop."""


def is_transient(error: BaseException) -> bool:
    """Whether the same work may succeed later: a lost worker or connection, a full disk."""
    if isinstance(error, OSError | CancelledError | ConcurrentWriteError):
        return not isinstance(error, PermissionError)
    return type(error).__module__.startswith(_OF_THE_SURROUNDINGS)


def explain(error: BaseException) -> str:
    if isinstance(error, InputError | RunCancelled):
        return str(error)
    return f"{type(error).__name__}: {error}"
