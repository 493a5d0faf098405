"""Peak picking by continuous wavelet transform: ridge lines of the Mexican hat."""

import numpy as np

from msdask.peaks.maxima import Peaks, local_maxima
from msdask.preprocess.noise import local_noise
from msdask.preprocess.windows import Size, Windows, as_signal, as_windows

# Standard deviations of the hat, in peak widths. A Gaussian peak's own is 0.42.
_SCALES = 0.2 * 2 ** (np.arange(7) / 3)
_SHORTEST_RIDGE = 4


def pick_ridges(intensity: np.ndarray, *, width: Size, snr: float, floor: float = 0.0) -> Peaks:
    """Peaks as maxima of the transform that persist over neighbouring scales.

    The hat is blind to a straight baseline and separates shoulders that are no local maxima. A
    ridge counts if it spans four of seven scales and reaches `snr` times the noise of its scale.
    `floor` is that of `local_noise`.
    """
    signal = as_signal(intensity)
    widths = as_windows(width, len(signal))
    # Ridges grow from the finest scale, where neighbouring peaks are still apart.
    tips = lengths = np.empty(0, np.int64)
    best, centres = np.empty(0), np.empty(0)
    alive = np.empty(0, bool)
    for scale in _SCALES:
        sigmas = Windows(widths.edges, np.maximum(scale * widths.sizes, 0.7))
        row = _mexican_hat(signal, sigmas)
        maxima = local_maxima(row, half_window=sigmas, above=0)
        owner = _link(tips, alive, maxima, np.maximum(sigmas.at(maxima), 1))
        born = np.flatnonzero(owner < 0)
        owner[born] = len(tips) + np.arange(len(born))
        tips = np.append(tips, maxima[born])
        lengths = np.pad(lengths, (0, len(born)))
        best, centres = np.pad(best, (0, len(born))), np.pad(centres, (0, len(born)))
        alive = np.isin(np.arange(len(tips)), owner)
        tips[owner] = maxima
        lengths[owner] += 1
        ratio = row[maxima] / local_noise(row, width=widths, floor=floor).spread_at(maxima)
        best[owner] = np.maximum(best[owner], ratio)
        # Coarse scales drag a peak towards its neighbours, and the finest follow the noise.
        early = lengths[owner] <= 3
        left, top, right = (row[maxima[early] + step].astype(float) for step in (-1, 0, 1))
        centres[owner[early]] = maxima[early] + (left - right) / (left - 2 * top + right) / 2
    kept = np.flatnonzero((lengths >= _SHORTEST_RIDGE) & (best >= snr))
    kept = kept[np.argsort(centres[kept])]
    return Peaks(np.rint(centres[kept]).astype(np.int64), centres[kept], best[kept])


def _mexican_hat(signal: np.ndarray, sigmas: Windows) -> np.ndarray:
    margin = int(np.ceil(5 * sigmas.sizes.max()))
    padded = np.pad(signal, margin, mode="reflect")
    row = np.empty(len(signal), np.float32)
    for start, stop, sigma in zip(sigmas.edges, sigmas.edges[1:], sigmas.sizes, strict=False):
        if start < stop:
            half = int(np.ceil(5 * sigma))
            squares = (np.arange(-half, half + 1) / sigma) ** 2
            hat = (1 - squares) * np.exp(-squares / 2) / sigma
            part = padded[margin + start - half : margin + stop + half]
            row[start:stop] = np.convolve(part, hat - hat.mean(), mode="valid")
    return row


def _link(tips: np.ndarray, alive: np.ndarray, maxima: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """For each maximum, the nearest living ridge within reach that is not taken, or -1."""
    living = np.flatnonzero(alive)
    owner = np.full(len(maxima), -1)
    if len(living):
        living = living[np.argsort(tips[living])]
        nearest = living[np.searchsorted((tips[living][1:] + tips[living][:-1]) / 2, maxima)]
        distance = np.abs(tips[nearest] - maxima)
        order = np.argsort(distance, kind="stable")
        first = order[np.unique(nearest[order], return_index=True)[1]]
        first = first[distance[first] <= reach[first]]
        owner[first] = nearest[first]
    return owner
