"""The few operations a store needs of a disk or an object store. Every write is atomic."""

import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from msdask_storage.objects import ObjectFiles

T = TypeVar("T")
R = TypeVar("R")

PARTIAL_SUFFIX = ".partial"
_CONCURRENT_SYNCS = 8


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

    def write(self, path: str, data: bytes) -> None:
        """Replace a file."""
        self._replace(path, data, durable=False)

    def write_durably(self, contents: Iterable[tuple[str, bytes]]) -> None:
        """Replace files, in any order. All have reached the disk when this returns."""
        # The waits for the disk overlap each other, and the making of the next file's bytes.
        with ThreadPoolExecutor(_CONCURRENT_SYNCS) as pool:
            writes = [pool.submit(self._replace, *each, durable=True) for each in contents]
            folders = {folder for each in writes for folder in self._folders(each.result())}
            list(pool.map(_sync_folder, folders))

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
        for folder in self._folders(target):
            _sync_folder(folder)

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

    def _replace(self, path: str, data: bytes, *, durable: bool) -> Path:
        with self._staged(path) as (partial, target):
            _fill(partial, data, durable)
            partial.replace(target)
        return target

    def _folders(self, target: Path) -> list[Path]:
        """Those that lead from the store's own to the file."""
        return [self.root / folder for folder in target.relative_to(self.root).parents]


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):  # Windows and some network disks cannot sync a folder.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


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
