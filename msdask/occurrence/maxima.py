"""Peaks of one profile spectrum: windowed maxima above a threshold."""

import numpy as np

from msdask.occurrence.window import Window


def window_maxima(
    mz: np.ndarray, intensity: np.ndarray, *, threshold: float, window: Window
) -> np.ndarray:
    """The channels that exceed the threshold and everything else within the window.

    A flat top, as from a saturated detector, is one peak at its middle. Of equally high peaks
    within a window of each other, the lightest counts.
    """
    starts = np.flatnonzero(np.diff(intensity, prepend=np.nan))
    levels = intensity[starts]
    inner = levels[1:-1]
    tops = 1 + np.flatnonzero((inner > threshold) & (inner > levels[:-2]) & (inner > levels[2:]))
    channels = (starts[tops] + starts[tops + 1] - 1) // 2
    if channels.size == 0:
        return channels

    reach = window.at(mz[channels])
    first = np.searchsorted(mz, mz[channels] - reach)
    stop = np.searchsorted(mz, mz[channels] + reach, side="right")
    bounds = np.column_stack([first, stop]).ravel()
    highest = np.maximum.reduceat(np.append(intensity, -np.inf), bounds)[::2]
    unbeaten = intensity[channels] >= highest
    channels, first = channels[unbeaten], first[unbeaten]
    return channels[np.append(-1, channels)[:-1] < first]


def centroid_channels(
    mz: np.ndarray, intensity: np.ndarray, channels: np.ndarray, *, window: Window
) -> np.ndarray:
    """The fractional channel of each peak's centre of mass above half its height."""
    reach = window.at(mz[channels])
    firsts = np.searchsorted(mz, mz[channels] - reach)
    stops = np.searchsorted(mz, mz[channels] + reach, side="right")
    centres = channels.astype(float)
    for peak, (first, apex, stop) in enumerate(zip(firsts, channels, stops, strict=True)):
        around = intensity[first:stop]
        weights = around - (intensity[apex] + around.min()) / 2
        # Points beyond a dip below half height belong to a neighbour.
        stretch = np.cumsum(weights <= 0)
        weights = np.maximum(weights, 0) * (stretch == stretch[apex - first])
        if weights.any():
            centres[peak] = first + weights @ np.arange(weights.size) / weights.sum()
    return centres
