"""Which stages a study runs, in order."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

from msdask.errors import InputError
from msdask.settings import Settings


@dataclass(frozen=True)
class Stage:
    name: str
    """What later stages and the report know its result by."""
    home: str
    """`module:function` in `msdask_flows.stages`, imported only if the stage runs."""

    def load(self) -> Callable[..., str]:
        module, function = self.home.split(":")
        return getattr(import_module(f"msdask_flows.stages.{module}"), function)


_TO_FEATURES = {
    "profiles": (
        Stage("recipe", "profiles:learn_recipe"),
        Stage("cube", "profiles:preprocess"),
        Stage("features", "peaks:quantify_peaks"),
    ),
    "occurrence": (
        Stage("peak_lists", "peak_lists:pick_peaks"),
        Stage("features", "occurrence:count_occurrences"),
    ),
    "chromatograms": (
        Stage("recipe", "dewarping:learn_landmarks"),
        Stage("cube", "dewarping:dewarp_runs"),
        Stage("features", "peak_areas:integrate_peaks"),
    ),
    "peaks": (Stage("features", "peak_tables:collect_peaks"),),
    "gels": (Stage("features", "gels.stage:normalise_gels"),),
}
_DRIFT = Stage("drift", "drift:check_drift")


def feature_stages(settings: Settings) -> list[Stage]:
    """The way from raw measurements to the feature matrix."""
    if settings.preset == "occurrence" and settings.kind in ("spectra", "peaks"):
        return list(_TO_FEATURES["occurrence"])
    if settings.kind == "spectra":
        return list(_TO_FEATURES["profiles"])
    if settings.preset != "default":
        raise InputError(f"The preset '{settings.preset}' is for spectra, not for {settings.kind}.")
    return list(_TO_FEATURES[settings.kind])


def quality_stages(settings: Settings) -> list[Stage]:
    """What judges a new batch. Of spectra and chromatograms, only the new ones are processed."""
    if settings.kind == "gels":
        return []
    stages = feature_stages(settings)
    return [*(stages[:-1] or stages), _DRIFT]


def analysis_stages(settings: Settings) -> list[Stage]:
    """All stages of an analysis."""
    testing = settings.tests.formula is not None
    classifying = settings.classify.column is not None
    moderated = settings.tests.method == "moderated"
    occurrences = settings.preset == "occurrence"
    optional = [
        (settings.kind != "gels", _DRIFT),
        (occurrences, Stage("groups", "occurrence:report_groups")),
        (testing and not moderated, Stage("tests", "tests:run_tests")),
        (
            testing and not moderated and settings.dendrogram.enabled,
            Stage("dendrogram", "dendrogram:cluster_features"),
        ),
        (testing and moderated, Stage("tests", "moderated:run_moderated_tests")),
        (settings.sets.file is not None, Stage("sets", "sets:run_set_tests")),
        (testing and occurrences, Stage("mass_list", "occurrence:list_masses")),
        (classifying, Stage("classify", "classify:cross_validate")),
        (bool(settings.compare.selectors), Stage("compare", "compare:compare_selectors")),
        (
            settings.kind in ("spectra", "chromatograms"),
            Stage("report_data", "report_data:gather_report_data"),
        ),
        (settings.kind == "chromatograms", Stage("groups", "group_traces:tabulate_groups")),
    ]
    return [*feature_stages(settings), *(stage for wanted, stage in optional if wanted)]
