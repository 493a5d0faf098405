"""The matrix that every workflow ends in and every statistic starts from."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from msdask.results import StageResult, entry
from msdask.text_columns import places_of

Scale = Literal["linear", "log", "count"]


class FeatureResult(StageResult):
    """What a workflow's last stage stores. It has no labels, so a corrected sheet reuses it."""

    matrix: np.ndarray = entry(stored_as="values", dimensions=["spectrum", "feature"])
    ids: np.ndarray = entry(dimensions=["spectrum"])
    """The spectrum of each row, in any order, as an array of objects."""
    features: pd.DataFrame
    """A row per column of the matrix. Its first column is the axis."""
    scale: Scale = "linear"
    is_relative: bool = False
    """Whether rows were scaled to each other by their peaks, which tests may refine."""

    def labelled(self, labels: pd.DataFrame, matrix: np.ndarray | None = None) -> "FeatureMatrix":
        """The rows that are among `labels` (indexed by id), in that order.

        `matrix`, such as a corrected one, stands in for the result's own.
        """
        places = places_of(labels.index, self.ids)
        values = (self.matrix if matrix is None else matrix)[places[places >= 0]]
        return FeatureMatrix(
            values, labels[places >= 0], self.features, self.scale, is_relative=self.is_relative
        )


@dataclass(frozen=True, eq=False)
class FeatureMatrix:
    """Feature values with a row per accepted measurement (replicate or gel channel).

    `rows` describes the rows of `values`: `sample`, `replicate`, `batch`, `acquired` and the sample
    sheet's columns. Its numeric columns are covariates and its text columns factors. `features`
    describes the columns; its first column is the axis (`mz`, `time` or `spot`). `scale` says
    whether values are intensities, log2 values or counts. NaN marks a missing value.
    A model of the values must hold the columns `adjust_for`. `peak_quality` has a row per feature,
    with what the controls and replicates say of it.
    """

    values: np.ndarray
    rows: pd.DataFrame
    features: pd.DataFrame
    scale: Scale = "linear"
    adjust_for: tuple[str, ...] = ()
    peak_quality: pd.DataFrame | None = None
    is_relative: bool = False

    @property
    def axis(self) -> str:
        return str(self.features.columns[0])

    @property
    def positions(self) -> np.ndarray:
        return self.features[self.axis].to_numpy()

    def take(self, chosen: np.ndarray) -> "FeatureMatrix":
        """The rows that a mask chooses."""
        if chosen.all():
            return self
        return replace(self, values=self.values[chosen], rows=self.rows[chosen])

    def by_sample(self) -> "FeatureMatrix":
        """Average each sample's replicates. Columns that vary within a sample are left out."""
        samples, names = pd.factorize(self.rows["sample"])
        means = self.values
        if len(names) < len(samples):
            means = pd.DataFrame(means, copy=False).groupby(samples).mean().to_numpy()
        return replace(self, values=means, rows=sample_table(self.rows))


def sample_table(rows: pd.DataFrame) -> pd.DataFrame:
    """A row per sample, in order of appearance, with the columns its replicates agree on."""
    grouped = rows.groupby("sample", sort=False)
    agreed = grouped.nunique().le(1).all()
    columns = [name for name in agreed.index[agreed] if name != "replicate"]
    return grouped[columns].first().reset_index()
