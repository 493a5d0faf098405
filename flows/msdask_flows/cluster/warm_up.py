"""What the fork server runs, by importing it. In any other process that does nothing."""

import atexit
import gc
import os
import signal
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module

MODULES_VARIABLE = "_MSDASK_WARM_UP"


@contextmanager
def lasting_objects() -> Iterator[None]:
    """For imports, which make no garbage: collecting it would add a quarter to their time."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(20_000)  # A large cohort is many small objects, and hardly any cycles.
        gc.enable()


def _warm_up(modules: Iterable[str]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the client, which stops workers.
    atexit.register(os._exit, 0)  # Taking the modules apart would keep the caller's pipes open.
    client = os.getppid()
    with lasting_objects():
        for module in modules:
            if os.getppid() != client:
                sys.exit()
            with suppress(Exception):  # The task that needs the module will say what is wrong.
                import_module(module)
        if "numba" in sys.modules:
            with suppress(ImportError, AttributeError):  # numba does this on a kernel's first call.
                import_module("numba.core.registry").cpu_target.target_context.refresh()


if MODULES_VARIABLE in os.environ:
    _warm_up(os.environ.pop(MODULES_VARIABLE).split())
