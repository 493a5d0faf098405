"""CRC-32C checksums, and finding the one damaged byte that would explain a mismatch."""

from collections.abc import Iterator
from operator import ne

import google_crc32c

_SEAL = b',"crc32c":"%08x"}}'
_SEAL_BYTES = len(_SEAL % 0)


def checksum(payload: bytes) -> bytes:
    return google_crc32c.value(payload).to_bytes(4, "little")


def ends_in_checksum(data: bytes) -> bool:
    """Bytes followed by their CRC always have the same CRC, so they need not be copied apart."""
    return len(data) > 4 and google_crc32c.value(data) == google_crc32c.value(checksum(b""))


def sealed(document: bytes) -> bytes:
    """JSON that ends in its attributes, with a last attribute: the checksum of all before it."""
    body = document[:-2]
    return body + _SEAL % google_crc32c.value(body)


def has_seal(data: bytes) -> bool:
    return data[-_SEAL_BYTES:].startswith(_SEAL.partition(b"%")[0])


def is_sealed(data: bytes) -> bool:
    return data.endswith(_SEAL % google_crc32c.value(data[:-_SEAL_BYTES]))


def mended_chunks(data: bytes) -> Iterator[bytes]:
    """The chunks with a right checksum that differ from this one in one byte."""
    payload, stored = data[:-4], data[-4:]
    if sum(map(ne, stored, checksum(payload))) == 1:
        yield payload + checksum(payload)
    for mended in _one_byte_changes(payload, int.from_bytes(stored, "little")):
        yield mended + stored


def mended_documents(data: bytes) -> Iterator[bytes]:
    """The sealed documents that differ from this one in one byte."""
    body, seal = data[:-_SEAL_BYTES], data[-_SEAL_BYTES:]
    resealed = sealed(body + b"}}")
    if sum(map(ne, seal, resealed[-_SEAL_BYTES:])) == 1:
        yield resealed
    try:
        wanted = int(seal[-11:-3], 16)
    except ValueError:
        return
    for mended in _one_byte_changes(body, wanted):
        yield mended + seal


def _one_byte_changes(payload: bytes, wanted: int) -> Iterator[bytes]:
    """A CRC is linear: run backwards, the mismatch shrinks to one byte where the damage lies."""
    zero = google_crc32c.value(b"\0")
    table = [google_crc32c.value(bytes([byte])) ^ zero for byte in range(256)]
    by_top_byte = {value >> 24: byte for byte, value in enumerate(table)}
    register = google_crc32c.value(payload) ^ wanted
    for position in reversed(range(len(payload) if register else 0)):
        byte = by_top_byte[register >> 24]
        register = (register ^ table[byte]) << 8 | byte
        if 0 <= register < 256:
            mended = bytearray(payload)
            mended[position] ^= register
            yield bytes(mended)
