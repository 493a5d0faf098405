"""Turning whatever a damaged file provokes into one kind of error."""

import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from msdask.errors import InputError

# What reading and unpacking raise for bad content. Anything else is a bug and must surface.
READ_ERRORS = (
    InputError,
    OSError,
    EOFError,
    lzma.LZMAError,
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
)


def explain(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"it cannot be read ({error.strerror})."
    return f"it is damaged or cut off ({error})."


@contextmanager
def naming(file: object) -> Iterator[None]:
    """Raise failures to read as an InputError that begins with the file's name."""
    try:
        yield
    except READ_ERRORS as error:
        raise InputError(f"{file}: {explain(error)}") from None
