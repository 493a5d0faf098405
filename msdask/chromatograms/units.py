"""Bringing runs that state their unit of time to one unit."""

from collections import Counter
from collections.abc import Iterable

from msdask.spectrum import Spectrum

_SECONDS = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
_SPELLINGS = {
    **{unit: unit for unit in _SECONDS},
    **{"msec": "ms", "millisecond": "ms", "sec": "s", "second": "s"},
    **{"minute": "min", "hr": "h", "hour": "h"},
}


def stated_unit(run: Spectrum) -> str:
    """The unit's symbol, or "" if the file names none that is known."""
    word = str(run.metadata.get("time_unit", "")).strip(" .").lower()
    return _SPELLINGS.get(word) or _SPELLINGS.get(word.removesuffix("s"), "")


def commonest_unit(runs: Iterable[Spectrum]) -> str:
    counts = Counter(filter(None, map(stated_unit, runs)))
    return max(sorted(counts), key=counts.__getitem__, default="")


def in_unit(run: Spectrum, unit: str) -> Spectrum:
    """The run with its times in `unit`; as it is if either unit is unknown."""
    own = stated_unit(run)
    if not own or not unit or own == unit:
        return run
    time = run.mz * (_SECONDS[own] / _SECONDS[unit])
    return Spectrum(time, run.intensity, {**run.metadata, "time_unit": unit})
