"""What the normalisation of gels stores."""

import numpy as np
import pandas as pd

from msdask.features import FeatureResult
from msdask.results import Record, entry


class NormalisedGel(Record):
    """One gel after the step of each normalisation that needs no other gel."""

    spots: pd.DataFrame
    pool: int | None
    counts: dict[str, int]
    """The spots with a positive volume, by dye."""
    not_positive: int
    refusals: dict[str, str]
    """Why a normalisation does not suit this gel."""
    normalisations: list[str]
    logs: np.ndarray = entry(dimensions=["normalisation", "dye", "spot"])


class GelBlock(Record):
    """The one block of the gels' cube."""

    intensity: np.ndarray = entry(dimensions=["sample", "replicate", "spot"])


class GelFeatures(FeatureResult):
    """The stage `features` of gels. In a wide table, each sample counts as a gel."""

    gel_bias: pd.DataFrame
    method_bias: pd.DataFrame
    """The root mean square of `gel_bias` over the gels."""
    plot_methods: list[str]
    plot_gels: list[str]
    plot_m: np.ndarray = entry(dimensions=["normalisation", "plotted_gel", "feature"])
    plot_a: np.ndarray = entry(dimensions=["normalisation", "plotted_gel", "feature"])
    plot_positions: np.ndarray = entry(dimensions=["plotted_gel", "feature", "coordinate"])
    channel_boxes: pd.DataFrame | None = None
    """Quantiles of each channel's log2 values, as given and as normalised."""
    compared: np.ndarray | None = entry(
        default=None, dimensions=["normalisation", "spectrum", "feature"]
    )
    """The matrix under each of `plot_methods`."""
    channels: np.ndarray | None = entry(default=None, dimensions=["gel", "dye", "feature"])
    gel_names: list[str] | None = None
    layout: pd.DataFrame | None = None
    """`id`, `gel`, `dye` and `pool` of each channel."""
