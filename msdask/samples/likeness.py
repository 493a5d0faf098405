"""The one measure of likeness: Pearson's correlation over the peaks, of square roots if linear."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from msdask.batches.logs import column_medians
from msdask.features import FeatureMatrix
from msdask.labels import IDENTITY_COLUMNS
from msdask.stats.models.design import blank_cells

FEWEST_PEAKS = 10
_BLOCK_VALUES = 2**22
_FIRST_LOOK = 24


def profiles_of(matrix: FeatureMatrix) -> np.ndarray:
    """The values with the tallest peaks tamed, and a missing one taken as its peak's median."""
    values = matrix.values.astype(np.float32)
    if not (known := np.isfinite(values)).all():
        values[~known] = np.nan
        values = np.where(known, values, np.nan_to_num(column_medians(values)))
    if matrix.scale == "linear":
        np.sqrt(values.clip(min=0, out=values), out=values)
    return values


def unit_rows(profiles: np.ndarray) -> np.ndarray:
    """Rows whose products are their correlations. A flat one correlates with nothing."""
    centred = profiles - profiles.mean(axis=1, keepdims=True)
    centred /= np.linalg.norm(centred, axis=1, keepdims=True).clip(min=1e-30)
    return centred


def correlations(
    units: np.ndarray, rows: np.ndarray, others: np.ndarray | slice = slice(None)
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """A few of the rows at a time, each with its correlation with all the others."""
    if not len(rows):
        return
    against = units[others]
    step = max(1, _BLOCK_VALUES // len(against))
    for start in range(0, len(rows), step):
        yield rows[start : start + step], units[rows[start : start + step]] @ against.T


class Kin:
    """Keeps spectra from being matched with their own sample among the rows `others`."""

    def __init__(self, samples: np.ndarray, others: np.ndarray) -> None:
        self._columns = np.argsort(samples[others], kind="stable")
        self._counts = np.bincount(samples[others], minlength=samples.max(initial=0) + 1)
        self._ends = self._counts.cumsum()

    def hide(self, r: np.ndarray, samples: np.ndarray) -> None:
        """In each row of correlations, put -1 for the spectra of the sample given for that row."""
        counts = self._counts[samples]
        rows = np.repeat(np.arange(len(r)), counts)
        places = np.arange(len(rows)) + (self._ends[samples] - counts.cumsum())[rows]
        r[rows, self._columns[places]] = -1


def in_two_looks(panel: np.ndarray) -> list[np.ndarray]:
    """A few of the panel, and all of it. The few clear most rows of doubt, at little cost."""
    step = len(panel) // _FIRST_LOOK
    return [panel[::step], panel] if step > 1 else [panel]


def class_columns(labels: pd.DataFrame, studied: list[str]) -> pd.DataFrame:
    """The columns that sort samples into kinds, as numbers from 0; -1 marks a blank.

    They are the studied ones and any other text whose usual value three or more samples share.
    """
    classes = {}
    skipped = [*IDENTITY_COLUMNS, "subject", "spot", "target", "gel", "dye"]
    for name, cells in labels.drop(columns=skipped, errors="ignore").items():
        cells = cells.mask(blank_cells(cells.to_frame())[name])
        sizes = labels["sample"].groupby(cells).nunique()
        is_text = pd.to_numeric(sizes.index, errors="coerce").isna().any()
        is_class = name in studied or (is_text and sizes.quantile(0.75) >= 3)
        if is_class and len(sizes) > 1 and sizes.sum() <= labels["sample"].nunique():
            classes[name] = pd.factorize(cells)[0]
    return pd.DataFrame(classes, labels.index)
