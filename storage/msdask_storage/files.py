"""The few operations a store needs of a disk or an object store. Every write is atomic."""

import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from msdask_storage.objects import ObjectFiles

T = TypeVar("T")
R = TypeVar("R")

PARTIAL_SUFFIX = ".partial"


class LocalFiles:
    """A folder on a local or shared disk."""

    def __init__(self, root: str) -> None:
        self.root = Path(root).expanduser().resolve()
        self.location = str(self.root)

    def read(self, path: str) -> bytes:
        return (self.root / path).read_bytes()

    def exists(self, path: str) -> bool:
        return (self.root / path).exists()

    def children(self, path: str) -> list[str]:
        try:
            names = [child.name for child in (self.root / path).iterdir()]
        except FileNotFoundError:
            return []
        return sorted(name for name in names if not name.endswith(PARTIAL_SUFFIX))

    def write(self, path: str, data: bytes, *, durable: bool = False) -> None:
        """Replace a file. A durable one has reached the disk when this returns."""
        with self._staged(path) as (partial, target):
            _fill(partial, data, durable)
            partial.replace(target)
        if durable:
            self._sync_folders(target)

    def create(self, path: str, data: bytes) -> None:
        """Write a new file durably, or raise FileExistsError."""
        with self._staged(path) as (partial, target):
            _fill(partial, data, durable=True)
            try:
                os.link(partial, target)
            except FileExistsError:
                raise
            except OSError:  # No hard links here: the writer's lock is the only guard.
                if target.exists():
                    raise FileExistsError(str(target)) from None
                partial.replace(target)
        self._sync_folders(target)

    def mirror(self, source: str, path: str) -> None:
        """Give a file a second name, without a copy where the disk allows."""
        with self._staged(path) as (partial, target):
            try:
                os.link(self.root / source, partial)
            except OSError:
                shutil.copyfile(self.root / source, partial)
            partial.replace(target)

    def remove(self, path: str) -> None:
        target = self.root / path
        if target.is_dir():
            shutil.rmtree(target)
        else:
            target.unlink(missing_ok=True)

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        """For many independent reads or writes, which an object store overlaps. It is lazy."""
        return map(function, items)

    @contextmanager
    def _staged(self, path: str) -> Iterator[tuple[Path, Path]]:
        target = self.root / path
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.with_name(uuid.uuid4().hex + PARTIAL_SUFFIX)
        try:
            yield partial, target
        finally:
            partial.unlink(missing_ok=True)

    def _sync_folders(self, target: Path) -> None:
        for folder in target.parents:
            with suppress(OSError):  # Windows and some network disks cannot sync a folder.
                descriptor = os.open(folder, os.O_RDONLY)
                try:
                    os.fsync(descriptor)
                finally:
                    os.close(descriptor)
            if folder == self.root:
                return


def _fill(path: Path, data: bytes, durable: bool) -> None:
    with path.open("wb") as stream:
        stream.write(data)
        if durable:
            stream.flush()
            os.fsync(stream.fileno())


Files = LocalFiles | ObjectFiles


def open_files(location: str) -> Files:
    location = location.removeprefix("file://")
    return ObjectFiles(location) if "://" in location else LocalFiles(location)
