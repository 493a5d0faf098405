"""Reading a sample × feature matrix a block of columns at a time, so that it may exceed memory."""

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np

_BLOCK_VALUES = 2**23
# Blocks start at multiples of this, so every column is summed alike however the matrix is stored.
TILE = 256


class Matrix(Protocol):
    """An ndarray or a stored array with a row per sample."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, key: Any, /) -> Any: ...


def block_width(samples: int) -> int:
    """Columns per block. Store a matrix in chunks of this width."""
    return max(1, _BLOCK_VALUES // (samples * TILE)) * TILE


def column_blocks(matrix: Matrix) -> Iterator[tuple[int, np.ndarray]]:
    width = block_width(matrix.shape[0])
    for start in range(0, matrix.shape[1], width):
        yield start, np.asarray(matrix[:, start : start + width])


def take_columns(matrix: Matrix, columns: np.ndarray) -> np.ndarray:
    """The given ascending columns as float64, reading only the blocks that hold them."""
    width = block_width(matrix.shape[0])
    taken = np.empty((matrix.shape[0], len(columns)))
    for block in np.unique(columns // width):
        start = int(block) * width
        first, last = np.searchsorted(columns, [start, start + width])
        values = np.asarray(matrix[:, start : start + width])
        taken[:, first:last] = values[:, columns[first:last] - start]
    return taken
