"""Reading a batch's files into raw blocks, on workers."""

import os
import socket
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from distributed import Client

from msdask.errors import InputError
from msdask.readers.dispatch import read_file
from msdask.settings import Settings
from msdask.settings.reading import InputSettings
from msdask.spectrum import Kind, Spectrum, Unreadable
from msdask_flows.stages.runtime import compute_missing
from msdask_storage.documents import digest
from msdask_storage.state import Entry, State
from msdask_storage.store import Store

_TASK_BYTES = 20_000_000
_TASK_FILES = 256


def read_measurements(
    store: Store, settings: Settings, client: Client, files: Sequence[Path], state: State
) -> list[Entry]:
    """An entry, still without id, batch and source, for everything in the files, in their order.

    Files that the ledger has seen in this very form are not opened again.
    """
    options = digest(settings.input)
    stamps = {file: _stamp(file, options) for file in files}
    found: dict[str, list[Entry]] = {}
    for entry in state.entries.values():
        if entry.id not in state.replaced:
            found.setdefault(entry.stamp, []).append(entry)
    complete = {stamp for stamp, entries in found.items() if len(entries) == entries[0].of}
    unread = [(file, *stamps[file]) for file in files if stamps[file][0] not in complete]
    tasks = {
        store.results.key("read", settings.kind, [stamp for _, stamp, _ in group]): (
            group,
            settings.kind,
            settings.input,
        )
        for group in _groups(unread)
    }
    compute_missing(store, client, _read_files, tasks, label="Reading")
    for result in store.results.load_many(tasks):
        for stamp, records in result["files"].items():
            found[stamp] = [
                Entry("", "", "", stamp=stamp, of=len(records), **record) for record in records
            ]
    return [entry for file in files for entry in found[stamps[file][0]]]


def _stamp(file: Path, options: str) -> tuple[str, int]:
    """A hash that changes with the file or a companion it is read with, and their size."""
    parts = [str(file)]  # As text: making the paths would take longer than asking the disk.
    if file.is_dir():
        parts += [f"{file}/{name}" for name in ("fid", "acqu", "acqus")]
    elif file.suffix.lower() == ".imzml":
        parts = sorted(str(part) for part in file.parent.iterdir() if part.stem == file.stem)
    facts = []
    for part in parts:
        with suppress(OSError):  # Reading it will say what is wrong.
            status = os.stat(part)  # noqa: PTH116
            facts.append((part, status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    return digest(str(file), options, facts), sum(fact[1] for fact in facts)


def _groups(files: Sequence[tuple[Path, str, int]]) -> Iterator[list[tuple[Path, str, int]]]:
    group: list[tuple[Path, str, int]] = []
    total = 0
    for file, stamp, size in files:
        group.append((file, stamp, size))
        total += size
        if total >= _TASK_BYTES or len(group) >= _TASK_FILES:
            yield group
            group, total = [], 0
    if group:
        yield group


def _read_files(
    store: Store, files: list[tuple[Path, str, int]], kind: Kind, options: InputSettings
) -> dict[str, Any]:
    records: dict[str, list[dict[str, Any]]] = {stamp: [] for _, stamp, _ in files}
    readable: list[dict[str, Any]] = []

    def spectra() -> Iterator[Spectrum]:
        for file, stamp, size in files:
            if size and not file.exists():  # The worker's fault must not be recorded as the file's.
                raise InputError(f"The worker on {socket.gethostname()} cannot see {file}.")
            for item in read_file(file, kind=kind, options=options):
                if isinstance(item, Unreadable):
                    problem = f"unreadable: {item.reason}"
                    records[stamp].append(
                        {"file": item.file, "name": item.name, "problem": problem}
                    )
                    continue
                record = {key: item.metadata.get(key) or "" for key in ("file", "name", "acquired")}
                record["distinctive"] = _is_distinctive(item.intensity)
                records[stamp].append(record)
                readable.append(record)
                yield item

    for number, (content, address) in enumerate(store.raw.write(spectra())):
        readable[number].update(content=content, block=address.block, row=address.row)
    return {"files": records}


def _is_distinctive(intensity: np.ndarray) -> bool:
    return any(len(np.unique(part)) > 2 for part in (intensity[:64], intensity))
