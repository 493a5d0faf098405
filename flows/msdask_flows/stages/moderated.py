"""The tests stage with moderated statistics."""

from typing import Any

from distributed import Client

from msdask.features import FeatureMatrix
from msdask.settings import Settings
from msdask.stats.moderated import ModeratedAnalysis
from msdask_flows.stages.cohort import spectrum_table
from msdask_flows.stages.features import labelled_features
from msdask_flows.stages.permutations import permutation_count, run_permutations
from msdask_flows.stages.runtime import Upstream
from msdask_storage.results import Chunked
from msdask_storage.store import Store


def run_moderated_tests(
    store: Store, settings: Settings, client: Client, upstream: Upstream
) -> str:
    matrix, model = load_model(store, settings, upstream["features"])
    count = permutation_count(settings)
    key = store.results.key(
        "tests", model, settings.tests, settings.moderated, count, settings.seed
    )
    if store.results.has(key):
        return key

    analysis = ModeratedAnalysis(matrix, settings.tests, settings.moderated)
    tests = analysis.permutation_tests if count else {}
    permuted, parts = run_permutations(store, settings, client, tests, inputs=["moderated", model])
    samples = analysis.fit.units.samples
    tested = store.results.key("tested_values", samples.values, samples.table)
    if not store.results.has(tested):
        values = Chunked(samples.values, dimensions=["row", "feature"])
        store.results.save(tested, {"values": values, "rows": samples.table})
    result = {**analysis.result(permuted, permutations=count), "tested_values": tested}
    return store.results.save(key, result, parts=[tested, *parts])


def load_model(store: Store, settings: Settings, features: str) -> tuple[FeatureMatrix, list[Any]]:
    """The feature matrix with each row's gel and dye, and all that decides the moderated fit."""
    result, table = store.results.load(features), spectrum_table(store.ledger.state())
    if "layout" in result:  # The spot table knows them even if the sheet names channels otherwise.
        layout = result["layout"].set_index("id").reindex(table.index)
        table = table.assign(gel=layout["gel"].fillna(""), dye=layout["dye"].fillna(""))
    matrix = labelled_features(result, table, settings)
    tests = settings.tests.model_dump(exclude={"alpha", "method"})
    return matrix, [
        features,
        matrix.rows,
        tests,
        settings.moderated.model_dump(exclude={"fdr_levels"}),
    ]
