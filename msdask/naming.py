"""Ordering names as people do."""

import re
from functools import lru_cache

_DIGITS = re.compile(r"[0-9]+")


@lru_cache(maxsize=4096)
def natural_order(name: str) -> tuple[str, str]:
    """A sort key that puts `s2` before `s10`."""
    return _DIGITS.sub(lambda digits: digits[0].zfill(20), name), name
