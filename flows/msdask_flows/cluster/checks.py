"""Finding, before work starts, the workers that could not do it."""

import asyncio
import os
import pkgutil
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path

from distributed import Client, LocalCluster

from msdask import __version__
from msdask.errors import InputError, abbreviate
from msdask_storage.files import PARTIAL_SUFFIX
from msdask_storage.store import Store

_SAMPLED_INPUTS = 100
_ANSWER_SECONDS = 120


def check_workers(client: Client, store: Store, inputs: Sequence[Path] = ()) -> None:
    """Raise InputError unless all workers run this msdask, share the store and read the inputs."""
    if isinstance(client.cluster, LocalCluster):
        return
    _refuse(
        _other_versions(client),
        f"This is msdask {__version__}. Install that version everywhere and restart the cluster.",
    )
    sampled = [*inputs[:: len(inputs) // _SAMPLED_INPUTS + 1], *inputs[-1:]]
    readable = [str(path.absolute()) for path in sampled if os.access(path, os.R_OK)]
    # A new file tells the store itself from a copy of it at the same path.
    probe = f"{uuid.uuid4().hex}{PARTIAL_SUFFIX}"
    store.files.write(probe, b"probe")
    try:
        faults = client.run(_access_fault, store.location, probe, readable)
    finally:
        store.files.remove(probe)
    _refuse(
        {f"worker {address}": fault for address, fault in faults.items()},
        "Workers need the store and the inputs under the same paths as here, and for an object "
        "store the credentials in their own environment.",
    )


def _other_versions(client: Client) -> dict[str, str]:
    """Asked through the standard library, which is there even where msdask is not."""
    question = pkgutil.resolve_name, "msdask:__version__"
    answers = client.run(*question, on_error="return")
    found = {f"worker {address}": answer for address, answer in answers.items()}
    try:
        found["the scheduler"] = client.run_on_scheduler(*question)  # It unpickles the tasks.
    except (ImportError, AttributeError) as error:
        found["the scheduler"] = error
    return {
        who: f"runs msdask {answer}" if isinstance(answer, str) else f"lacks msdask ({answer})"
        for who, answer in found.items()
        if answer != __version__
    }


def _refuse(faults: Mapping[str, str], advice: str) -> None:
    sharing: dict[str, list[str]] = {}
    for who, fault in sorted(faults.items()):
        if fault:
            sharing.setdefault(fault, []).append(who)
    if sharing:
        lines = [f"  {abbreviate(who)}: {fault}" for fault, who in sharing.items()]
        raise InputError("\n".join(["The Dask cluster cannot do this work.", *lines, advice]))


async def _access_fault(location: str, probe: str, inputs: list[str]) -> str:
    """In a thread, so that a disk that hangs does not hang the worker."""
    try:
        async with asyncio.timeout(_ANSWER_SECONDS):
            return await asyncio.to_thread(_try_access, location, probe, inputs)
    except TimeoutError:
        return f"gets no answer from {location} or the inputs within {_ANSWER_SECONDS} s"


def _try_access(location: str, probe: str, inputs: list[str]) -> str:
    try:
        files = Store(location).files
        if not files.exists(probe):
            return f"cannot see the store {location}"
        files.write(probe, b"answer")
    except Exception as error:
        return f"cannot use the store {location} ({error})"
    unreadable = [path for path in inputs if not os.access(path, os.R_OK)]
    return f"cannot read {unreadable[0]}" if unreadable else ""
