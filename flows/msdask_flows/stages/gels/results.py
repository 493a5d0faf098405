"""What a normalisation stores beside its values: bias, plots and quality."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from msdask.gels.bias import measure_bias
from msdask.gels.normalise import METHODS
from msdask.settings.gels import GelSettings

# Spatial or intensity bias above this share of M's spread is well beyond chance and worth a word.
_NOTABLE_BIAS = 0.5
_MOST_PLOTTED = 48

Ratios = tuple[np.ndarray, np.ndarray]
"""M and A, each with a row per gel (or per sample of a wide table) and a column per spot."""


def describe_bias(
    names: Sequence[str], ratios: Mapping[str, Ratios], positions: np.ndarray, *, chosen: str
) -> dict[str, Any]:
    """The entries on bias. `ratios` has "none" and `chosen`; `positions` is (gels, spots, 2)."""
    bias = pd.DataFrame(
        {"method": method, "gel": name, **measure_bias(ratio, level, where)}
        for method, pair in ratios.items()
        for name, ratio, level, where in zip(names, *pair, positions, strict=True)
    )
    measures = bias.drop(columns="gel").set_index("method")
    typical = (measures**2).groupby("method", sort=False).mean() ** 0.5
    raw = bias[bias["method"] == "none"]
    worst_first = np.argsort(-raw["spatial_bias"].fillna(0).to_numpy(), kind="stable")
    shown = np.sort(worst_first[:_MOST_PLOTTED])
    stacked = np.array(list(ratios.values()), dtype=np.float32)
    left, before = typical.loc[chosen], typical.loc["none"]
    cautions = [
        f"The values keep a {kind} bias of {left[f'{kind}_bias']:.2f} log2 units, of a total "
        f"spread of {left['spread']:.2f}. Neighbouring forms of one protein can cause this too; "
        "gel_bias.csv shows what other normalisations would leave."
        for kind in ("spatial", "intensity")
        if left[f"{kind}_bias"] > _NOTABLE_BIAS * left["spread"]
    ]
    findings = []
    if chosen != "none":
        changes = [
            f"{kind} bias from {before[f'{kind}_bias']:.2f} to {left[f'{kind}_bias']:.2f}"
            for kind in ("dye", "intensity", "spatial")
            if np.isfinite(left[f"{kind}_bias"])
        ]
        findings = [f"Normalisation took {', '.join(changes)} (log2 units)."]
    return {
        "gel_bias": bias,
        "method_bias": typical.reset_index(),
        "plot_methods": list(ratios),
        "plot_gels": [names[each] for each in shown],
        "plot_m": stacked[:, 0, shown],
        "plot_a": stacked[:, 1, shown],
        "plot_positions": positions[shown].astype(np.float32),
        "exports": ["gel_bias"],
        "cautions": cautions,
        "findings": findings,
        "summary": {"gels": {"normalisation": chosen, **left.to_dict()}},
    }


def lost_values(before: np.ndarray, after: np.ndarray) -> list[str]:
    if not (count := (np.isfinite(before) & np.isnan(after)).sum()):
        return []
    return [
        f"{count:,} values could not be normalised and count as missing, because their spot lacks "
        "its position, or a volume in another dye of its gel."
    ]


def describe_method(method: str, settings: GelSettings) -> str:
    sentence = f"Values were normalised by {METHODS[method].description} (Kultima et al. 2006)."
    if "loess" not in METHODS[method].description:
        return sentence
    span = "100 / number of spots" if settings.span is None else f"{settings.span:g}"
    weights = " and robustness weights" if settings.robust else ""
    return f"{sentence} Loess was locally linear, with a span of {span}{weights}."


def spot_features(spots: pd.DataFrame) -> pd.DataFrame:
    """The columns that say something, with whole spot numbers as integers."""
    features = spots[["spot", "label", "x", "y"]]
    if (features["spot"] % 1 == 0).all():
        features = features.astype({"spot": np.int64})
    return features.loc[:, ~(features.isna() | features.isin([""])).all()]
