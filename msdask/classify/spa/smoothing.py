"""SPA's steps on single samples: normalising, and smoothing as wide as the peaks."""

from collections.abc import Callable

import numpy as np
from scipy.signal import fftconvolve, find_peaks, peak_widths

_TILE = 128
_RUN = 32  # Columns in one matrix product. More would mostly multiply by zeros.
_WIDEST_DIRECT = 32.0  # Beyond this standard deviation, a Fourier transform beats a matrix product.
_REACH = 4.0
_FWHM_PER_SIGMA = np.sqrt(8 * np.log(2))
_PEAKS_PER_KNOT = 10


def mean_profile(replicates: np.ndarray) -> np.ndarray:
    """The mean of the replicates that cover each point; NaN where none does."""
    if len(replicates) == 1:
        return replicates[0]
    covering = (~np.isnan(replicates)).sum(axis=0, dtype=replicates.dtype)
    return np.nansum(replicates, axis=0) / np.where(covering > 0, covering, np.nan)


def normalise(profiles: np.ndarray) -> np.ndarray:
    """Divide each row by its ℓ1 norm per measured point, so that missing ends do not inflate it."""
    measured = np.maximum(np.isfinite(profiles).sum(axis=1), 1)
    norms = np.nansum(np.abs(profiles), axis=1, dtype=np.float64) / measured
    return profiles / np.where(norms > 0, norms, 1.0).astype(profiles.dtype)[:, None]


def measure_smoothing(power: np.ndarray) -> np.ndarray:
    """The peaks' standard deviation along the axis, as rows of (point, width in points).

    `power` is the mean square of the profiles, whose root shows peaks of either sign and those
    that few samples have. Without clear peaks there is nothing to smooth, and the width is zero.
    """
    none = np.zeros((1, 2))
    root = np.sqrt(np.nan_to_num(power))
    if len(root) < 16:
        return none
    noise = 1.4826 * np.median(np.abs(np.diff(root, 2))) / np.sqrt(6)
    peaks, found = find_peaks(root, prominence=max(8 * noise, 1e-6 * root.max()))
    heights = found["prominences"]
    if not len(peaks):
        return none
    clear = heights >= max(0.05 * np.median(np.sort(heights)[-5:]), np.sort(heights)[-200:][0])
    peaks, weights = peaks[clear], np.sqrt(heights[clear])
    widths = peak_widths(root, peaks, rel_height=0.5)[0] / _FWHM_PER_SIGMA

    def middle(values: np.ndarray, part: np.ndarray) -> float:
        return float(np.quantile(values[part], 0.5, weights=weights[part], method="inverted_cdf"))

    everything = np.arange(len(peaks))
    if middle(widths, everything) < 1.0:
        return none
    parts = np.array_split(everything, int(np.clip(len(peaks) // _PEAKS_PER_KNOT, 1, 8)))
    return np.array([(middle(peaks, part), middle(widths, part)) for part in parts])


def mean_square(profiles: np.ndarray) -> np.ndarray:
    """What `measure_smoothing` needs, over the rows that cover each point."""
    covering = np.maximum(np.isfinite(profiles).sum(axis=0), 1)
    return np.nansum(np.square(profiles), axis=0, dtype=np.float64) / covering


def smooth(
    profiles: np.ndarray, widths: np.ndarray, *, columns: np.ndarray | None = None
) -> np.ndarray:
    """Convolve rows with a Gaussian of the local width; all columns, or the given ascending ones.

    The kernel is cut at four standard deviations and rescaled to the points that were measured.
    Missing points stay missing.
    """
    points = profiles.shape[1]
    wanted = np.arange(points) if columns is None else columns
    if not widths[:, 1].any():
        return profiles[:, wanted]
    smoothed = np.empty((len(profiles), len(wanted)), dtype=profiles.dtype)
    widest = widths[:, 1].max()
    tile, convolve = _TILE, _convolve_directly
    if widest > _WIDEST_DIRECT:
        tile, convolve = int(16 * widest), _convolve_by_fft
    for start in np.unique(wanted // tile) * tile:
        first, last = np.searchsorted(wanted, [start, start + tile])
        sigma = float(np.interp(start + tile / 2, *widths.T))
        smoothed[:, first:last] = _smooth_at(profiles, wanted[first:last], sigma, convolve)
    return smoothed


def _smooth_at(
    profiles: np.ndarray,
    centres: np.ndarray,
    sigma: float,
    convolve: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> np.ndarray:
    """`convolve` gives the sums at the points where the whole bell fits into a window."""
    reach, places = int(_REACH * sigma + 0.5), centres - centres[0]
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    bell /= bell.sum()
    start, stop = centres[0] - reach, centres[-1] + reach + 1
    window = profiles[:, max(start, 0) : stop].astype(np.float64)
    if window.shape[1] < stop - start:
        beyond = max(-start, 0), max(stop - profiles.shape[1], 0)
        window = np.pad(window, [(0, 0), beyond], constant_values=np.nan)
    missing = np.isnan(window)
    if not missing.any():
        return convolve(window, bell).take(places, axis=1)
    window[missing] = 0.0
    sums, weights = (convolve(each, bell)[:, places] for each in (window, 1.0 - missing))
    return sums / np.where(missing[:, places + reach], np.nan, weights)


def _convolve_directly(window: np.ndarray, bell: np.ndarray) -> np.ndarray:
    band = np.zeros((_RUN, len(bell) + _RUN))
    band[:, : len(bell)] = bell
    # Read in rows that are one shorter, each bell lies one point farther on.
    band = band.ravel()[:-_RUN].reshape(_RUN, -1).T
    sums = np.empty((len(window), window.shape[1] - len(bell) + 1))
    for start in range(0, sums.shape[1], _RUN):
        part, out = window[:, start : start + len(band)], sums[:, start : start + _RUN]
        np.matmul(part, band[: part.shape[1], : out.shape[1]], out=out)
    return sums


def _convolve_by_fft(window: np.ndarray, bell: np.ndarray) -> np.ndarray:
    sums = fftconvolve(window, bell[None], mode="full", axes=1)[:, len(bell) - 1 : window.shape[1]]
    # Rounding errors where the profile is zero would be standardised into features.
    sums[np.abs(sums) < 1e-12 * np.abs(window).max(axis=1, keepdims=True)] = 0.0
    return sums
