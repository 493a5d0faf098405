"""Feeding damaged files to the readers, and noting anything but a result or an InputError."""

import random
import resource
import shutil
import signal
import sys
import traceback
from contextlib import suppress

from msdask.errors import InputError

CASE_SECONDS = 5
CASE_MEMORY_BYTES = 2**30


class _OverTime(BaseException):
    """Not an Exception, so that no reader can take it for a damaged file."""


def _interrupt(*_):
    raise _OverTime(f"over {CASE_SECONDS} s of CPU")


def _peak_memory():
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def run_case(seeds, name, folder):
    """What went wrong with the case of this name, or None. Its files are left in `folder`."""
    rng = random.Random(name)
    seed = rng.choice(seeds)
    damaged = rng.choice(list(seed.files))
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for file, data in seed.files.items():
        (folder / file).write_bytes(seed.damage(data, rng) if file == damaged else data)
    memory = _peak_memory()
    handler = signal.signal(signal.SIGPROF, _interrupt)
    signal.setitimer(signal.ITIMER_PROF, CASE_SECONDS)
    try:
        with suppress(InputError):
            seed.read(folder)
    except (Exception, _OverTime):
        return traceback.format_exc(limit=-4)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, handler)
    if _peak_memory() > max(memory, CASE_MEMORY_BYTES):
        return f"took {_peak_memory():,} bytes of memory"
    return None
