"""Zarr v3 arrays, written and read a whole chunk at a time.

zarr-python reads a lost chunk as the fill value and clears an array before rewriting it. Here a
lost or altered chunk is an error, and writing never deletes, so a repeated task does no harm.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numcodecs import VLenUTF8, blosc

from msdask_storage.checksums import checksum, ends_in_checksum
from msdask_storage.documents import DamagedStoreError, Document, write_document
from msdask_storage.files import Files

CHUNK_BYTES = 2 << 20
_LEVEL = 1  # Higher ones take twice the time and save 1%.

blosc.use_threads = False  # Dask supplies the parallelism.


def array_document(
    shape: Sequence[int],
    dtype: Any,
    *,
    dimensions: Sequence[str],
    chunks: Sequence[int] | None = None,
    attributes: Mapping[str, Any] | None = None,
    separator: str = "/",
) -> Document:
    dtype = np.dtype(dtype)
    is_text = dtype.kind in "OUT"
    item_size = 1 if is_text else dtype.itemsize
    if chunks is None:
        rows = CHUNK_BYTES // max(1, (32 if is_text else item_size) * math.prod(shape[1:]))
        chunks = [min(rows, shape[0]), *shape[1:]] if shape else []
    serializer = (
        {"name": "vlen-utf8", "configuration": {}}
        if is_text
        else {"name": "bytes", "configuration": {"endian": "little"}}
    )
    compression = {
        "cname": "lz4",
        "clevel": _LEVEL,
        "shuffle": "shuffle",
        "typesize": item_size,
        "blocksize": 0,
    }
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": [int(size) for size in shape],
        "data_type": "string" if is_text else dtype.name,
        "chunk_grid": {
            "name": "regular",
            "configuration": {"chunk_shape": [max(1, int(size)) for size in chunks]},
        },
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": separator}},
        "fill_value": "" if is_text else {"f": "NaN", "b": False}.get(dtype.kind, 0),
        "codecs": [serializer, {"name": "blosc", "configuration": compression}, {"name": "crc32c"}],
        "dimension_names": list(dimensions),
        "attributes": dict(attributes or {}),
    }


@dataclass(frozen=True, eq=False)
class StoredArray:
    """An array in the store. Indexing with slices and integers reads only the chunks they touch."""

    files: Files
    node: str
    document: Document

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.document["shape"])

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def chunks(self) -> tuple[int, ...]:
        return tuple(self.document["chunk_grid"]["configuration"]["chunk_shape"])

    @property
    def dtype(self) -> np.dtype:
        name = self.document["data_type"]
        return np.dtype(object if name == "string" else name)

    def chunk_path(self, index: Sequence[int]) -> str:
        separator = self.document["chunk_key_encoding"]["configuration"]["separator"]
        return f"{self.node}/" + separator.join(["c", *map(str, index)])

    def chunk_indices(self) -> Iterator[tuple[int, ...]]:
        counts = (-(-size // step) for size, step in zip(self.shape, self.chunks, strict=True))
        return product(*map(range, counts))

    def write_chunks(self, values: np.ndarray) -> None:
        for path, data in self.encoded_chunks(values):
            self.files.write(path, data)

    def encoded_chunks(self, values: np.ndarray) -> Iterator[tuple[str, bytes]]:
        """Each chunk's path and bytes."""
        for index in self.chunk_indices():
            part = values[self._extent(index)]
            if part.shape == self.chunks:
                chunk = np.ascontiguousarray(part, self.dtype)
            else:
                chunk = np.full(self.chunks, self.document["fill_value"], self.dtype)
                chunk[tuple(map(slice, part.shape))] = part
            yield self.chunk_path(index), _encode(chunk)

    def read_chunk(self, index: Sequence[int]) -> np.ndarray:
        path = self.chunk_path(index)
        try:
            data = self.files.read(path)
        except FileNotFoundError:
            raise DamagedStoreError.at(self.files, path, "is missing") from None
        if not ends_in_checksum(data):
            raise DamagedStoreError.at(self.files, path, "fails its checksum")
        payload = memoryview(data)[:-4]
        if self.dtype == object:
            return VLenUTF8().decode(blosc.decompress(payload)).reshape(self.chunks)
        chunk = np.empty(math.prod(self.chunks), self.dtype)
        blosc.decompress(payload, chunk)
        return chunk.reshape(self.chunks)

    def __getitem__(self, region: Any) -> np.ndarray:
        wanted = region if isinstance(region, tuple) else (region,)
        wanted += (slice(None),) * (self.ndim - len(wanted))
        spans = []
        picks: list[slice | int] = []
        for size, part in zip(self.shape, wanted, strict=True):
            span = range(size)[part]
            if isinstance(span, range):
                ends = sorted([span[0], span[-1]]) if span else [0, -1]
                spans.append(range(ends[0], ends[1] + 1))
                picks.append(slice(None, None, span.step))
            else:
                spans.append(range(span, span + 1))
                picks.append(0)
        values = np.empty([len(span) for span in spans], self.dtype)
        if values.size:
            for pieces in product(*map(_pieces, spans, self.chunks)):
                index, source, target = (tuple(piece[i] for piece in pieces) for i in range(3))
                values[(*target, ...)] = self.read_chunk(index)[(*source, ...)]
        return values[(*picks, ...)]

    def read(self) -> np.ndarray:
        return self[()]

    def _extent(self, index: Sequence[int]) -> tuple[Any, ...]:
        steps = zip(index, self.chunks, strict=True)
        return (*(slice(number * step, (number + 1) * step) for number, step in steps), ...)


def _pieces(span: range, step: int) -> list[tuple[Any, ...]]:
    """For each chunk a span touches: its number, the part of it, and where that goes."""
    pieces = []
    for number in range(span.start // step, -(-span.stop // step)):
        start, stop = max(span.start, number * step), min(span.stop, (number + 1) * step)
        source = slice(start - number * step, stop - number * step)
        pieces.append((number, source, slice(start - span.start, stop - span.start)))
    return pieces


def _encode(chunk: np.ndarray) -> bytes:
    serialized = VLenUTF8().encode(chunk.ravel()) if chunk.dtype == object else chunk.ravel()
    payload = blosc.compress(serialized, b"lz4", _LEVEL, blosc.SHUFFLE)
    return payload + checksum(payload)


def write_array(
    files: Files,
    node: str,
    values: np.ndarray,
    *,
    dimensions: Sequence[str],
    chunks: Sequence[int] | None = None,
) -> Document:
    document = array_document(values.shape, values.dtype, dimensions=dimensions, chunks=chunks)
    StoredArray(files, node, document).write_chunks(values)
    write_document(files, node, document)
    return document
