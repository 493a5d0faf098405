"""Effect sizes, as every kind of test reports them."""

import numpy as np


def effect_columns(effect: np.ndarray, names: np.ndarray, *, is_log: bool) -> dict[str, np.ndarray]:
    """The columns for differences of means, where `names` says what was subtracted from what."""
    return {
        "effect": effect,
        "fold_change": fold_change(effect, is_log),
        "comparison": np.where(np.isnan(effect), "", names),
    }


def fold_change(effect: np.ndarray, is_log: bool) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.exp2(effect) if is_log else np.full(effect.shape, np.nan)


def widest_difference(means: np.ndarray, levels: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The highest minus the lowest of the `means` (level x feature), and which levels those are."""
    names = np.array(levels, dtype=object)
    return np.ptp(means, axis=0), names[means.argmax(axis=0)] + " - " + names[means.argmin(axis=0)]
