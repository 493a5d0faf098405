"""The samples stage: outliers, mix-ups and the tree."""

from distributed import Client

from msdask.batches.effects import studied_terms
from msdask.batches.results import BatchResult
from msdask.features import FeatureResult
from msdask.samples.review import review_samples
from msdask.settings import Settings
from msdask_flows.stages.batches.roles import roles_among
from msdask_flows.stages.cohort import selected_spectra
from msdask_flows.stages.runtime import Upstream
from msdask_storage.store import Store


def compare_samples(store: Store, settings: Settings, client: Client, upstream: Upstream) -> str:
    labels = selected_spectra(store, settings)
    # The formula of a study of gels may name columns that only the spot table has.
    terms = studied_terms(labels.columns.union(["gel", "dye"]), settings)
    studied = sorted({variable.column for term in terms for variable in term})
    key = store.results.key("samples", upstream["batches"], studied, settings.tree)
    if store.results.has(key):
        return key
    corrected = BatchResult.of(store.results.load(upstream["batches"])).corrected
    spectra = FeatureResult.of(store.results.load(upstream["features"])).labelled(labels, corrected)
    roles = roles_among(store.ledger.state(), settings, spectra.rows.index).to_numpy(str)
    similarity = settings.tree.similarity
    result = review_samples(spectra, roles, studied=studied, similarity=similarity)
    return store.results.save(key, result)
