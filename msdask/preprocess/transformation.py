"""Variance-stabilising transformations of intensities."""

from typing import Literal

import numpy as np

Transformation = Literal["sqrt", "log", "none"]


def transform(
    intensity: np.ndarray, *, method: Transformation = "sqrt", offset: float = 1.0
) -> np.ndarray:
    """The square root, or log2(1 + intensity / offset). Both take negative values as zero.

    The square root suits counting noise, the logarithm noise that is proportional to the signal.
    """
    signal = np.array(intensity, dtype=np.float32)
    if method == "none":
        return signal
    np.maximum(signal, 0, out=signal)
    if method == "sqrt":
        return np.sqrt(signal, out=signal)
    signal /= np.float32(offset)
    signal += 1
    return np.log2(signal, out=signal)
