"""Telling faults that may pass from those that will not."""

from concurrent.futures import CancelledError
from math import inf

from msdask.errors import InputError
from msdask_storage.ledger import ConcurrentWriteError

_OF_THE_SURROUNDINGS = ("distributed", "botocore", "aiohttp", "httpx")
_FIRST_PAUSE, _LONGEST_PAUSE = 300, 3600


class RunCancelled(Exception):
    """Someone cancelled the run."""


class ServiceStopping(RunCancelled):
    """The service was told to stop."""


def is_transient(error: BaseException) -> bool:
    """Whether the same work may succeed later: a lost worker or connection, a full disk."""
    if isinstance(error, OSError | CancelledError | ConcurrentWriteError):
        return not isinstance(error, PermissionError)
    if type(error).__name__ == "KilledWorker":  # Dask has tried that block on four workers.
        return False
    return type(error).__module__.startswith(_OF_THE_SURROUNDINGS)


def pause_after(error: BaseException, last_pause: float) -> float:
    """The seconds until the service tries the same work again; longer each time."""
    if not is_transient(error):
        return inf
    return min(2 * last_pause, _LONGEST_PAUSE) if 0 < last_pause < inf else _FIRST_PAUSE


def explain(error: BaseException) -> str:
    if isinstance(error, InputError | RunCancelled):
        return str(error)
    return f"{type(error).__name__}: {error}"
