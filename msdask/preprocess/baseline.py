"""Baselines: SNIP, top-hat and convex hull."""

from typing import Literal

import numpy as np
from numba import njit

from msdask.compiled import LINE, aligned_zeros
from msdask.preprocess.windows import TILE, Size, as_signal, whole_halves

Baseline = Literal["snip", "tophat", "convex_hull", "none"]


def snip(intensity: np.ndarray, *, half_window: Size, step: int = 1) -> np.ndarray:
    """Clip each point to the mean of two neighbours, at distances from `half_window` down to 1.

    The half window should reach past the foot of the widest peak. A `step` well below the peak
    width gives nearly the same baseline in a fraction of the passes.
    """
    signal = as_signal(intensity)
    edges, halves = whole_halves(half_window, len(signal))
    return _clip(signal, edges, halves, max(int(step), 1))


def tophat(intensity: np.ndarray, *, half_window: Size) -> np.ndarray:
    """The morphological opening: a running maximum of the running minimum."""
    signal = as_signal(intensity)
    edges, halves = whole_halves(half_window, len(signal))
    opened = -_running_minimum(-_running_minimum(signal, edges, halves), edges, halves)
    # Where the window changes, the opening can rise above the profile.
    return np.minimum(opened, signal, out=opened)


def convex_hull(axis: np.ndarray, intensity: np.ndarray) -> np.ndarray:
    """The lower convex hull. It needs no window, but cannot follow a hump."""
    signal = as_signal(intensity)
    corners = _lower_corners(np.array(axis, dtype=np.float64), signal)
    return np.interp(axis, axis[corners], signal[corners]).astype(np.float32)


def remove_baseline(
    axis: np.ndarray,
    intensity: np.ndarray,
    *,
    method: Baseline = "snip",
    half_window: Size,
    step: int = 1,
) -> np.ndarray:
    """The profile less its baseline."""
    signal = as_signal(intensity)
    if method == "snip":
        return signal - snip(signal, half_window=half_window, step=step)
    if method == "tophat":
        return signal - tophat(signal, half_window=half_window)
    if method == "convex_hull":
        return signal - convex_hull(axis, signal)
    return signal


@njit(cache=True, nogil=True)
def _clip(signal: np.ndarray, edges: np.ndarray, halves: np.ndarray, step: int) -> np.ndarray:
    # Passes write to two copies in turn. The clipped region only grows as the distance shrinks,
    # so the copies agree outside it.
    size = -(-len(signal) // LINE) * LINE
    copies = aligned_zeros(2 * size)
    first, second = copies[:size], copies[size:]
    for i in range(len(signal)):
        first[i] = second[i] = signal[i]
    runs, count = _runs(edges, halves, step)
    # All passes go over one tile while it is in the cache. Each trails the one before by that
    # one's distance or more, so it finds its input finished and overwrites none still needed.
    trail = runs[count - 1, 2] if count else 0
    for front in range(0, len(signal) + trail, TILE):
        for run in range(count):
            number, distance, behind = runs[run, 0], runs[run, 1], runs[run, 2]
            start = max(front - behind, runs[run, 3])
            points = min(front - behind + TILE, runs[run, 4]) - start
            source, target = number % 2 * size + start, (1 - number % 2) * size + start
            left, right = np.uint64(source - distance), np.uint64(source + distance)
            centre, out = np.uint64(source), np.uint64(target)
            for i in range(np.uint64(max(points, 0))):
                mean = (copies[left + i] + copies[right + i]) * np.float32(0.5)
                copies[out + i] = min(copies[centre + i], mean)
    return (first if count and runs[count - 1, 0] % 2 else second)[: len(signal)]


@njit(cache=True, nogil=True)
def _runs(edges: np.ndarray, halves: np.ndarray, step: int) -> tuple[np.ndarray, int]:
    """Where each pass clips: rows of its number, distance, trail, start and stop; how many."""
    distance = number = trail = count = 0
    for half in halves:
        distance = max(distance, half)
    runs = np.empty(((distance // step + 64) * len(halves), 5), np.int64)
    while distance > 0:
        for k in range(len(halves)):
            if halves[k] < distance:
                continue
            if k == 0 or halves[k - 1] < distance:
                runs[count, 0], runs[count, 1], runs[count, 2] = number, distance, trail
                runs[count, 3] = max(edges[k], distance)
                count += 1
            runs[count - 1, 4] = min(edges[k + 1], edges[-1] - distance)
        number, trail = number + 1, trail + -(-distance // LINE) * LINE
        distance = max(distance - step, distance // 2)
    return runs, count


@njit(cache=True, nogil=True)
def _running_minimum(signal: np.ndarray, edges: np.ndarray, halves: np.ndarray) -> np.ndarray:
    # minima[i] covers `span` points from i on. The span doubles, and two spans make any window.
    margin = 0
    for half in halves:
        margin = max(margin, half)
    minima = np.full(len(signal) + 2 * margin, np.inf, np.float32)
    doubled, out = minima.copy(), signal.copy()
    inner = minima[margin:]
    for i in range(len(signal)):
        inner[i] = signal[i]
    span = 1
    while span <= 2 * margin + 1:
        for stretch in range(len(halves)):
            half, start = halves[stretch], edges[stretch]
            if span <= 2 * half + 1 < 2 * span:
                part = out[start : edges[stretch + 1]]
                left = minima[margin + start - half :]
                right = minima[margin + start + half + 1 - span :]
                for i in range(len(part)):
                    part[i] = min(left[i], right[i])
        ahead = minima[span:]
        for i in range(len(ahead)):
            doubled[i] = min(minima[i], ahead[i])
        minima, doubled = doubled, minima
        span *= 2
    return out


@njit(cache=True, nogil=True)
def _lower_corners(axis: np.ndarray, signal: np.ndarray) -> np.ndarray:
    corners = np.empty(len(signal), np.int64)
    count = 0
    for i in range(len(signal)):
        while count >= 2:
            a, b = corners[count - 2], corners[count - 1]
            base = np.float64(signal[a])
            if (signal[b] - base) * (axis[i] - axis[a]) < (signal[i] - base) * (axis[b] - axis[a]):
                break
            count -= 1
        corners[count] = i
        count += 1
    return corners[:count]
