"""Every plot by section and name, for the page and for notebooks."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from msdask.errors import InputError, suggest
from msdask.report.figure import PerFeature, Plot, finished
from msdask.report.plots import (
    chromatograms,
    classification,
    components,
    gels,
    means,
    peak,
    quality,
    significance,
    spectra,
)
from msdask.report.study import Results, Study

Draw = Callable[[Study], Plot | None]

SECTIONS: dict[str, tuple[Draw, ...]] = {
    "Quality": (
        spectra.gel_view,
        spectra.raw_and_processed,
        chromatograms.dewarping,
        gels.ma,
        gels.spatial_map,
        gels.normalisations,
        chromatograms.retention_spread,
        quality.alignment,
        quality.replicates,
        quality.batches,
        components.pca,
        quality.variance,
    ),
    "Profiles": (means.group_means,),
    "Features": (peak.peak_shape, peak.peak_values, peak.interaction),
    "Tests": (significance.volcano, significance.p_values, gels.spot_map, significance.dendrogram),
    "Sets": (significance.set_scores,),
    "Classification": (
        classification.roc,
        classification.confusion,
        classification.permuted_accuracy,
        classification.accuracy_by_size,
        classification.stability,
    ),
    "Selectors": (classification.selectors, classification.selector_confusion),
}
_BY_NAME = {draw.__name__: draw for section in SECTIONS.values() for draw in section}


class Plots:
    """The report's plots as Plotly figures.

    `results` is what `msdask_storage.open_cohort(path).results()` gives.
    """

    def __init__(self, results: Results) -> None:
        self._study = Study(results)

    @cached_property
    def views(self) -> dict[str, list[str]]:
        """The plots that this analysis has, each with the names of its views."""
        plots = {name: draw(self._study) for name, draw in _BY_NAME.items()}
        return {name: list(plot.views) for name, plot in plots.items() if plot}

    def figure(self, name: str, view: str | None = None, *, peak: float | str | None = None) -> Any:
        """One plot as a `plotly.graph_objects.Figure`, by default in its first view.

        `peak` is for the plots of one peak: a label, or a position, which chooses the nearest
        peak. The default is the top-ranked one.
        """
        from plotly.graph_objects import Figure

        study = self._study
        if name in _BY_NAME and _BY_NAME[name] in SECTIONS["Features"]:
            study = Study(study.results, self._feature(peak))
        elif peak is not None:
            raise InputError(f"The plot '{name}' is not of one peak.")
        plot = _BY_NAME[name](study) if name in _BY_NAME else None
        if plot is None:
            raise InputError(f"This analysis has no plot '{name}'. {suggest(name, self.views)}")
        view = next(iter(plot.views)) if view is None else view
        if view not in plot.views:
            raise InputError(f"'{name}' has no view '{view}'. {suggest(view, plot.views)}")
        spec = finished(plot.views[view], lambda a: a.rows[0] if isinstance(a, PerFeature) else a)
        return Figure(spec).update_layout(template="none")

    def _feature(self, peak: float | str | None) -> int:
        study = self._study
        if peak is None:
            return int(study.ranking[0])
        if not isinstance(peak, str):
            return int(np.abs(study.positions - peak).argmin())
        if peak not in study.names:
            raise InputError(f"There is no {study.noun} '{peak}'. {suggest(peak, study.names)}")
        return study.names.index(peak)
