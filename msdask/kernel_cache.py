"""A place for compiled kernels when neither the installation nor the home folder is writable."""

import os
import stat
import sys
from contextlib import suppress
from pathlib import Path


def ensure_kernel_cache() -> None:
    """Numba caches beside the source or in the user's cache, and fails if it can do neither.

    That happens in containers and on compute nodes. The temporary folder then takes their place.
    """
    if "NUMBA_CACHE_DIR" in os.environ or os.name != "posix" or _can_write(Path(__file__).parent):
        return
    with suppress(OSError, RuntimeError):  # a home that cannot be entered, or none
        if _can_write(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")):
            return
    folder = os.environ["NUMBA_CACHE_DIR"] = str(_private_folder())
    if numba := sys.modules.get("numba"):
        numba.config.CACHE_DIR = folder


def _can_write(folder: Path) -> bool:
    """Whether the folder is writable, or could be made."""
    existing = next((each for each in (folder, *folder.parents) if each.exists()), folder)
    return existing.is_dir() and os.access(existing, os.W_OK)


def _private_folder() -> Path:
    import tempfile

    folder = Path(tempfile.gettempdir()) / f"msdask-kernels-{os.getuid()}"
    if not os.path.lexists(folder):
        folder.mkdir(mode=0o700, exist_ok=True)
    # Cached kernels are code, so a folder that someone else could fill is not used.
    found = folder.lstat()
    if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o022:
        return folder
    return Path(tempfile.mkdtemp(prefix="msdask-kernels-"))
