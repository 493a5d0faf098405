"""Fewer points and rows, chosen so that a plot looks the same."""

import numpy as np

BAND_ROWS, BAND_COLUMNS = 400, 1000


def evenly(count: int, most: int) -> np.ndarray:
    """At most `most` of the numbers below `count`, evenly spaced."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)


def at_random(count: int, most: int) -> np.ndarray:
    """As `evenly`, for rows whose groups may take turns. Always the same ones, in order."""
    return np.sort(np.random.default_rng(0).permutation(count)[:most])


def outline(trace: np.ndarray, most: int) -> np.ndarray:
    """The places of about `most` points: each stretch's highest and lowest, so no peak is lost."""
    if len(trace) <= most:
        return np.arange(len(trace))
    size = -(-2 * len(trace) // most)
    padded = np.pad(np.nan_to_num(trace), (0, -len(trace) % size), mode="edge").reshape(-1, size)
    starts = np.arange(len(padded)) * size
    return np.union1d(starts + padded.argmin(axis=1), starts + padded.argmax(axis=1))


def band_centres(axis: np.ndarray) -> np.ndarray:
    """The equally spaced positions of the gel view's columns."""
    columns = min(len(axis), BAND_COLUMNS)
    return axis[0] + (np.arange(columns) + 0.5) * (axis[-1] - axis[0]) / columns


def bands(rows: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """The gel view's rows: the highest value around each of `band_centres`, as `grey_levels`."""
    edges = np.linspace(axis[0], axis[-1], len(band_centres(axis)), endpoint=False)
    return grey_levels(np.maximum.reduceat(rows, np.searchsorted(axis, edges), axis=1))


def grey_levels(rows: np.ndarray) -> np.ndarray:
    """0 to 255 by the square root of a value's share of its row's highest, so small peaks show."""
    rows = np.fmax(rows, 0)
    highest = rows.max(axis=1, keepdims=True)
    return (255 * np.sqrt(rows / np.where(highest > 0, highest, 1))).round().astype(np.uint8)
