"""Listing and stamping the files of a very large batch on workers."""

import socket
from collections.abc import Callable, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

from distributed import Client

from msdask.errors import InputError
from msdask.readers.discovery import Discovery, Finds
from msdask_flows.ingest.stamps import stamp_of
from msdask_flows.stages.runtime import map_blocks

T = TypeVar("T")

LISTED_BY_CLIENT = 5000
"""So many files take about as long as the workers need to start."""

_MOST_BRANCHES = 256


def finish_search(client: Client, begun: Discovery) -> Discovery:
    parts = min(_MOST_BRANCHES, 8 * max(1, sum(client.nthreads().values())))
    return begun.join(_in_order(client, _search, [(each,) for each in begun.branch(parts)]))


def stamp_files(client: Client, files: Sequence[Path], options: str) -> list[tuple[str, int]]:
    if len(files) <= LISTED_BY_CLIENT:
        return [stamp_of(file, options) for file in files]
    starts = range(0, len(files), LISTED_BY_CLIENT)
    blocks = [(list(map(str, files[n : n + LISTED_BY_CLIENT])), options) for n in starts]
    found = zip(files, chain.from_iterable(_in_order(client, _stamp, blocks)), strict=True)
    # A file of no size may be one that the worker cannot see.
    return [(stamp, size) if size else stamp_of(file, options) for file, (stamp, size) in found]


def require_visible(path: Path) -> None:
    """The worker's fault must not be recorded as the file's."""
    if not path.exists():
        raise InputError(f"The worker on {socket.gethostname()} cannot see {path}.")


def _in_order(client: Client, function: Callable[..., T], blocks: list[Any]) -> list[T]:
    done = dict(map_blocks(client, function, blocks, label="Listing files"))
    return [done[number] for number in range(len(blocks))]


def _search(branch: Discovery) -> Finds:
    for place in branch.pending:
        require_visible(Path(place.path) if place.is_folder else Path(place.path).parent)
    return branch.search().finds


def _stamp(files: list[str], options: str) -> list[tuple[str, int]]:
    return [stamp_of(Path(file), options) for file in files]
