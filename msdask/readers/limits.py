"""Limits on input, far above real use, so that a damaged file cannot exhaust the machine."""

from msdask.errors import InputError

MAX_POINTS = 50_000_000
MAX_LINES = MAX_POINTS
MAX_COLUMNS = 1_000_000
# Tables are parsed in memory; XML formats, imzML and archives are streamed.
MAX_TABLE_BYTES = 2 * 2**30
MAX_FILE_BYTES = 256 * 2**30
MAX_PARAMETER_BYTES = 16 * 2**20
MAX_WORKBOOK_CELLS = 50_000_000
# The tags between two spectra are held in memory.
MAX_XML_TAGS = 2_000_000

MAX_UNPACKED_BYTES = 256 * 2**30
MAX_EXPANSION = 200
# Small archives may expand by any factor: a flat spectrum compresses a thousandfold.
FREE_EXPANSION_BYTES = 64 * 2**20
MAX_MEMBERS = 1_000_000
MAX_NESTING = 3
MAX_FOLDER_DEPTH = 100


def check_points(count: int) -> None:
    if not 0 <= count <= MAX_POINTS:
        raise InputError(f"{count:,} points is outside the limit of {MAX_POINTS:,} per spectrum.")


def check_size(size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"its {size:,} bytes are over the limit of {limit:,} for such a file.")


def unpacked_allowance(packed_size: int) -> int:
    """How many bytes an archive of this size may expand to, inner archives included."""
    return min(MAX_UNPACKED_BYTES, max(FREE_EXPANSION_BYTES, MAX_EXPANSION * packed_size))
