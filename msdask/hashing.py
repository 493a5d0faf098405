"""Values as strict JSON, and the hashes that identify them."""

import hashlib
import json
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np

    from msdask.spectrum import Spectrum

_STRICT = frozenset({str, int, bool})


def plain(value: Any) -> Any:
    """The value as strict JSON: NumPy numbers unwrapped, NaN and infinities as null."""
    if value is None or isinstance(value, str | bool | int):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, list | tuple):
        return [item if type(item) in _STRICT else plain(item) for item in value]
    if isinstance(value, Mapping):
        return {str(k): v if type(v) in _STRICT else plain(v) for k, v in value.items()}
    if hasattr(value, "model_dump"):
        return value.model_dump(mode="json")
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    raise TypeError(f"a {type(value).__name__} cannot be stored as JSON")


def digest(*parts: Any) -> str:
    """A short hash of JSON values, settings, arrays and tables."""
    return hashlib.sha256(_ENCODER.encode(parts).encode()).hexdigest()[:24]


def is_table(value: Any) -> bool:
    return type(value).__name__ == "DataFrame"  # By name, so that pandas need not be imported.


def _hashable(value: Any) -> Any:
    if is_table(value):
        return [[str(name), column.tolist()] for name, column in value.items()]
    if type(value).__name__ == "ndarray":
        if value.dtype.kind not in "biuf":
            return value.tolist()
        return [value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    return plain(value)


_ENCODER = json.JSONEncoder(sort_keys=True, default=_hashable)


class ContentHasher:
    """Identifies spectra by their values, whatever file or number type they came in."""

    def __init__(self) -> None:
        self._last: Spectrum | None = None
        self._last_axis = ""

    def axis(self, spectrum: "Spectrum") -> str:
        last = self._last
        # Neighbours mostly share one axis object, which then is hashed once.
        if last is None or last.mz is not spectrum.mz or spectrum.annotations or last.annotations:
            self._last_axis = digest(spectrum.mz.astype(float, copy=False), spectrum.annotations)
        self._last = spectrum
        return self._last_axis

    def content(self, spectrum: "Spectrum") -> str:
        import numpy as np

        hashed = hashlib.sha256(self.axis(spectrum).encode())
        with np.errstate(over="ignore"):  # Half the bytes to hash, where that loses nothing.
            narrow = np.ascontiguousarray(spectrum.intensity, "<f4")
        is_exact = _are_small_counts(spectrum.intensity) or (narrow == spectrum.intensity).all()
        hashed.update(narrow.data if is_exact else spectrum.intensity.astype("<f8").data)
        return hashed.hexdigest()[:24]


def _are_small_counts(values: "np.ndarray") -> bool:
    """Whether they are whole numbers that float32 holds: quicker to see than to try."""
    is_whole = values.dtype.kind in "iu"
    return is_whole and values.min(initial=0) >= -(2**24) and values.max(initial=0) <= 2**24


def is_distinctive(intensity: "np.ndarray") -> bool:
    """False for values, such as all zeros, that two measurements can have by chance."""
    import numpy as np

    start = {value for value in intensity[:64].tolist() if not math.isnan(value)}
    return len(start) > 2 or len(np.unique(intensity)) > 2


def spectrum_id(content: str, source: str, *, distinctive: bool) -> str:
    """The hash of its values, and of its name too if another spectrum could have those values."""
    return content if content and distinctive else digest(content, source)
