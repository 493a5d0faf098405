"""The process that local workers are forked from.

Imports are most of a short run. Done here, they are done once for all workers, while the client
does its own, and a worker that died is replaced at once.
"""

import multiprocessing
import os
from collections.abc import Iterable

from msdask_flows.cluster.warm_up import MODULES_VARIABLE
from msdask_flows.cluster.worker import ONE_THREAD

# multiprocessing imports the command's script again in each child.
_ALWAYS = ("distributed", "msdask_flows.cli", "msdask_flows.stages.runtime")


def start_fork_server(modules: Iterable[str] = ()) -> bool:
    """Start it unless it runs, and return at once. False if this system cannot have one."""
    os.environ.update(ONE_THREAD)
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return False
    from multiprocessing import forkserver

    forkserver.set_forkserver_preload(["msdask_flows.cluster.warm_up"])
    # The safe path keeps a user's signal.py, in the current folder, from being imported.
    passed = {MODULES_VARIABLE: " ".join([*_ALWAYS, *modules]), "PYTHONSAFEPATH": "1"}
    added = {name: value for name, value in passed.items() if name not in os.environ}
    os.environ.update(added)
    try:
        forkserver.ensure_running()
    except OSError:  # Its socket's path, under TMPDIR, may be too long.
        return False
    finally:
        for name in added:
            del os.environ[name]
    return True
