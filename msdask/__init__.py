"""The science of msdask: arrays and tables in, arrays and tables out.

The names in `__all__` are the public interface. They load on first use, so that the command line
and Dask workers import only what they need.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from msdask.kernel_cache import ensure_kernel_cache

ensure_kernel_cache()

__version__ = "0.2.1"

_HOMES = {
    "AntColony": "msdask.classify.selectors.wrappers",
    "ClusterRepresentatives": "msdask.classify.selectors.univariate",
    "GeneticAlgorithm": "msdask.classify.selectors.wrappers",
    "InputError": "msdask.errors",
    "L1SVMSelector": "msdask.classify.selectors.embedded",
    "LassoSelector": "msdask.classify.selectors.embedded",
    "PeakFeatures": "msdask.library.transformer",
    "Plots": "msdask.report.notebook",
    "SPA": "msdask.classify.spa.selector",
    "SVMRanking": "msdask.classify.selectors.embedded",
    "Spectrum": "msdask.spectrum",
    "TopAnova": "msdask.classify.selectors.univariate",
    "align_spectra": "msdask.library.steps",
    "anova": "msdask.stats.library",
    "compare_groups": "msdask.stats.library",
    "compare_selectors": "msdask.classify.library",
    "cross_validate": "msdask.classify.library",
    "example_spectra": "msdask.library.example",
    "find_peaks": "msdask.library.processing",
    "normalise_spectra": "msdask.library.steps",
    "plot_spectra": "msdask.library.plotting",
    "process_spectra": "msdask.library.processing",
    "read_spectra": "msdask.readers",
    "remove_baseline": "msdask.library.steps",
    "smooth_spectra": "msdask.library.steps",
    "transform_spectra": "msdask.library.steps",
}

# Type checkers and editors see the imports, so a misspelt name is an error to them.
if TYPE_CHECKING:
    from msdask.classify.library import compare_selectors as compare_selectors
    from msdask.classify.library import cross_validate as cross_validate
    from msdask.classify.selectors.embedded import L1SVMSelector as L1SVMSelector
    from msdask.classify.selectors.embedded import LassoSelector as LassoSelector
    from msdask.classify.selectors.embedded import SVMRanking as SVMRanking
    from msdask.classify.selectors.univariate import (
        ClusterRepresentatives as ClusterRepresentatives,
    )
    from msdask.classify.selectors.univariate import TopAnova as TopAnova
    from msdask.classify.selectors.wrappers import AntColony as AntColony
    from msdask.classify.selectors.wrappers import GeneticAlgorithm as GeneticAlgorithm
    from msdask.classify.spa.selector import SPA as SPA
    from msdask.errors import InputError as InputError
    from msdask.library.example import example_spectra as example_spectra
    from msdask.library.plotting import plot_spectra as plot_spectra
    from msdask.library.processing import find_peaks as find_peaks
    from msdask.library.processing import process_spectra as process_spectra
    from msdask.library.steps import align_spectra as align_spectra
    from msdask.library.steps import normalise_spectra as normalise_spectra
    from msdask.library.steps import remove_baseline as remove_baseline
    from msdask.library.steps import smooth_spectra as smooth_spectra
    from msdask.library.steps import transform_spectra as transform_spectra
    from msdask.library.transformer import PeakFeatures as PeakFeatures
    from msdask.readers import read_spectra as read_spectra
    from msdask.report.notebook import Plots as Plots
    from msdask.spectrum import Spectrum as Spectrum
    from msdask.stats.library import anova as anova
    from msdask.stats.library import compare_groups as compare_groups
else:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'msdask' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return __all__
