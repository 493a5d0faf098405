"""The few operations a store needs of a disk or an object store. Every write is atomic."""

import errno
import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from msdask_storage import disks
from msdask_storage.objects import PARTIAL_SUFFIX, ObjectFiles

T = TypeVar("T")
R = TypeVar("R")

_CONCURRENT_SYNCS = 8
_CACHE_SECONDS = 90.0


class LocalFiles:
    """A folder on a local or shared disk.

    NFS remembers for up to a minute that a name did not exist, though another host has written
    it since. Listings are fresh. So only they are asked whether a file exists, and a file that is
    listed but does not open is waited for.
    """

    def __init__(self, root: str) -> None:
        self.location = str(Path(root).expanduser().resolve())
        self.root = Path(disks.without_length_limit(self.location))
        self._listings: dict[str, set[str]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.location,)

    def read(self, path: str) -> bytes:
        """A file that should exist."""
        return self._once_visible(path, Path.read_bytes)

    def find(self, path: str) -> bytes | None:
        """A file that may not exist."""
        with suppress(FileNotFoundError):
            return self.read(path) if self.exists(path) else None
        return None

    def exists(self, path: str) -> bool:
        folder, _, name = path.rpartition("/")
        return name in self._list(folder)

    def children(self, path: str) -> list[str]:
        return sorted(name for name in self._list(path) if not name.endswith(PARTIAL_SUFFIX))

    def _list(self, folder: str) -> set[str]:
        parent, _, name = folder.rpartition("/")
        names: set[str] = set()
        if not folder or name in self._listings.get(parent, ()) or self.exists(folder):
            with suppress(FileNotFoundError):
                names = set(self._once_visible(folder, os.listdir))
        if parent in ("", "results"):  # The long ones, which would be listed for every look-up.
            self._listings[folder] = names
        return names

    def _once_visible(self, path: str, action: Callable[[Path], T]) -> T:
        deadline, pause = time.monotonic() + _CACHE_SECONDS, 0.001
        while True:
            try:
                return disks.when_free(lambda: action(self.root / path))
            except OSError as error:
                may_be_cached = path and error.errno in (errno.ENOENT, errno.ESTALE)
                if not (may_be_cached and self.exists(path) and time.monotonic() < deadline):
                    raise
            time.sleep(pause := min(2 * pause, 1))

    def write(self, path: str, data: bytes) -> None:
        """Replace a file."""
        self.write_parts(path, [data])

    def write_parts(self, path: str, parts: Iterable[bytes | memoryview]) -> None:
        """Replace a file without holding all of it in memory."""
        self._replace(path, parts, durable=False)

    def write_durably(self, contents: Iterable[tuple[str, bytes]]) -> None:
        """Replace files, in any order. All have reached the disk when this returns."""
        # The waits for the disk overlap each other, and the making of the next file's bytes.
        with ThreadPoolExecutor(_CONCURRENT_SYNCS) as pool:
            writes = [
                pool.submit(self._replace, path, [data], durable=True) for path, data in contents
            ]
            folders = {folder for each in writes for folder in self._folders(each.result())}
            list(pool.map(disks.sync_folder, folders))

    def create(self, path: str, data: bytes) -> None:
        """Write a new file durably, or raise FileExistsError."""
        with self._staged(path) as (partial, target):
            _fill(partial, [data], durable=True)
            try:
                os.link(partial, target)
            except FileExistsError:
                raise
            except OSError:  # No hard links here: the writer's lock is the only guard.
                if self.exists(path):
                    raise FileExistsError(str(target)) from None
                disks.when_free(lambda: partial.replace(target))
        for folder in self._folders(target):
            disks.sync_folder(folder)

    def mirror(self, source: str, path: str) -> None:
        """Give a file a second name, without a copy where the disk allows."""
        with self._staged(path) as (partial, target):
            try:
                os.link(self.root / source, partial)
            except OSError:
                shutil.copyfile(self.root / source, partial)
            disks.when_free(lambda: partial.replace(target))

    def remove(self, path: str) -> None:
        target = self.root / path
        with suppress(FileNotFoundError):
            disks.when_free(lambda: shutil.rmtree(target) if target.is_dir() else target.unlink())

    def sweep(self) -> None:
        """Remove what killed writers left half written. The caller holds the writer's lock."""
        for partial in list(self.root.rglob(f"*{PARTIAL_SUFFIX}")):
            self.remove(partial.relative_to(self.root).as_posix())

    def hold(self, path: str, owner: object) -> None:
        disks.hold(self.root / path, owner)

    def is_held(self, path: str) -> bool:
        return disks.is_held(self.root / path)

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

    def _replace(self, path: str, parts: Iterable[bytes | memoryview], *, durable: bool) -> Path:
        with self._staged(path) as (partial, target):
            _fill(partial, parts, durable)
            disks.when_free(lambda: partial.replace(target))
        return target

    def _folders(self, target: Path) -> list[Path]:
        """Those that lead from the store's own to the file."""
        return [self.root / folder for folder in target.relative_to(self.root).parents]


def _fill(path: Path, parts: Iterable[bytes | memoryview], durable: bool) -> None:
    with path.open("wb") as stream:
        stream.writelines(parts)
        if durable:
            stream.flush()
            os.fsync(stream.fileno())


Files = LocalFiles | ObjectFiles


def open_files(location: str) -> Files:
    location = location.removeprefix("file://")
    return ObjectFiles(location) if "://" in location else LocalFiles(location)
