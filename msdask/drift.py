"""Comparing each batch's quality measures with those of the batches before it."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

_TRIM = 0.2
_TRIMMED_SD = 0.829  # what `compare` measures as the spread of a standard normal distribution
_FALSE_ALARMS = 0.01
_SMALLEST_RATIO = 1.2
_MOST_EARLIER = 5000


class Measure(NamedTuple):
    words: str
    unit: str | None = None
    """Of a measure that is compared by difference. The others are compared by ratio."""


MEASURES = {
    "mass_shift_ppm": Measure("mass error", " ppm"),
    "error_before_ppm": Measure("mass error", " ppm"),
    "largest_shift": Measure("retention shift", ""),
    "total_intensity": Measure("intensity"),
    "total_signal": Measure("intensity"),
    "noise": Measure("noise"),
    "peak_count": Measure("peak count"),
    "peaks": Measure("peak count"),
}
"""By their column in qc.csv. Each workflow has some of them."""


class Shift(NamedTuple):
    centre: float
    earlier: float
    spread: float
    """The standard deviation between samples, pooled over both sides."""
    p: float


def compare(values: np.ndarray, earlier: np.ndarray) -> Shift:
    """Yuen's t test of 20% trimmed means, with a pooled spread so that one value can be tested."""
    from scipy.special import stdtr

    centres, sizes, squares = zip(_trimmed(values), _trimmed(earlier), strict=True)
    freedom = sum(sizes) - 2
    if freedom < 1:
        return Shift(centres[0], centres[1], np.nan, np.nan)
    deviation = np.sqrt(sum(squares) / freedom)
    # A few values are hardly trimmed, and no mean is steadier than their plain one.
    limits = (_TRIMMED_SD**2 * len(side) for side in (values, earlier))
    error = max(deviation * np.sqrt(sum(1 / size for size in map(min, sizes, limits))), 1e-12)
    p = 2 * stdtr(freedom, -abs(centres[0] - centres[1]) / error)
    return Shift(centres[0], centres[1], deviation / _TRIMMED_SD, p)


def _trimmed(values: np.ndarray) -> tuple[float, int, float]:
    """The trimmed mean, the number of values in it, and the winsorised sum of squares."""
    cut = int(_TRIM * len(values))
    kept = np.sort(values)[cut : len(values) - cut]
    winsorised = values.clip(kept[0], kept[-1])
    return kept.mean(), len(kept), winsorised.var() * len(values)


def batch_drift(spectra: pd.DataFrame, *, limit: float) -> tuple[pd.DataFrame, list[list[str]]]:
    """A row per batch with its typical measures, and for each a sentence per measure that drifted.

    `spectra` has `batch`, `sample` and any of `MEASURES`, with the batches in order. A sample's
    replicates count once. `limit` is in standard deviations between samples.
    """
    names = [name for name in MEASURES if name in spectra and spectra[name].notna().any()]
    samples = spectra.groupby(["batch", "sample"], sort=False)[names].median()
    codes, batches = pd.factorize(samples.index.get_level_values("batch"))
    columns = {name: _on_scale(samples[name].to_numpy(float), name) for name in names}
    rows: list[dict[str, Any]] = []
    sentences = []
    for code, batch in enumerate(batches):
        own, before = codes == code, np.flatnonzero(codes < code)
        before = before[:: 1 + len(before) // _MOST_EARLIER]
        row: dict[str, Any] = {"batch": batch, "samples": own.sum()}
        drifted = {}
        for name, column in columns.items():
            values, earlier = (part[np.isfinite(part)] for part in (column[own], column[before]))
            row[name] = _from_scale(_trimmed(values)[0], name) if len(values) else np.nan
            if len(values) and len(earlier):
                shift = compare(values, earlier)
                if _is_drift(shift, name, limit, _FALSE_ALARMS / len(names)):
                    drifted[MEASURES[name].words] = _sentence(shift, name)
        rows.append({**row, "drift": ", ".join(drifted)})
        sentences.append(list(drifted.values()))
    return pd.DataFrame(rows), sentences


def _on_scale(values: np.ndarray, name: str) -> np.ndarray:
    if MEASURES[name].unit is not None:
        return values
    # Zero is far below the rest, not missing: a batch without any peak has drifted.
    smallest = values[values > 0].min(initial=1)
    return np.log(np.maximum(values, smallest / 2))


def _from_scale(value: float, name: str) -> float:
    return float(f"{value if MEASURES[name].unit is not None else np.exp(value):.4g}")


def _is_drift(shift: Shift, name: str, limit: float, level: float) -> bool:
    smallest = 0 if MEASURES[name].unit is not None else np.log(_SMALLEST_RATIO)
    change = abs(shift.centre - shift.earlier)
    return bool(shift.p < level and change > limit * shift.spread and change > smallest)


def _sentence(shift: Shift, name: str) -> str:
    words, unit = MEASURES[name]
    if unit is None:
        return (
            f"{words} is {np.exp(shift.centre - shift.earlier):.2g} times that of earlier batches"
        )
    now, earlier = (f"{_from_scale(value, name):+g}{unit}" for value in shift[:2])
    return f"{words} is {now}, against {earlier} in earlier batches"
