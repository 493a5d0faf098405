"""The batches stage: what the controls say of each peak, and the correction."""

import numpy as np
import pandas as pd
from distributed import Client

from msdask.batches.controls import BLANK, STUDY, control_roles
from msdask.batches.effects import studied_terms
from msdask.batches.peak_quality import blank_ratio
from msdask.batches.review import review_batches
from msdask.features import FeatureMatrix, FeatureResult
from msdask.settings import Settings
from msdask.text_columns import places_of, rows_of
from msdask_flows.stages.batches.roles import roles_among
from msdask_flows.stages.cohort import selected_spectra, spectrum_table
from msdask_flows.stages.runtime import Upstream, map_blocks
from msdask_storage.store import Store

_MOST_MEASURED_AGAIN = 32


def check_batches(store: Store, settings: Settings, client: Client, upstream: Upstream) -> str:
    state = store.ledger.state()
    control_roles(spectrum_table(state), settings.controls)  # By now a missing column is an error.
    labels = selected_spectra(store, settings)
    roles = roles_among(state, settings, labels.index)
    is_corrected = settings.correct.method != "none"
    kept = [studied_terms(labels.columns, settings), settings.factors] if is_corrected else []
    inputs = labels.reset_index(), roles.to_frame(), settings.controls, settings.correct, kept
    key = store.results.key("batches", upstream["features"], *inputs)
    if store.results.has(key):
        return key
    features = FeatureResult.of(store.results.load(upstream["features"]))
    spectra = features.labelled(labels)
    ratio = _blank_ratio(store, settings, client, upstream, spectra, roles)
    result = review_batches(spectra, labels, roles, settings, ratio)
    if result.corrected is not None:
        places = places_of(features.ids, spectra.rows.index)
        result = result.replace(corrected=result.corrected[places])
    return store.results.save(key, result)


def _blank_ratio(
    store: Store,
    settings: Settings,
    client: Client,
    upstream: Upstream,
    spectra: FeatureMatrix,
    roles: pd.Series,
) -> np.ndarray | None:
    blanks = roles.index[roles == BLANK]
    if blanks.empty or not (is_sample := rows_of(roles, spectra.rows.index) == STUDY).any():
        return None
    if settings.kind != "spectra" or settings.preset == "occurrence":
        values = 2**spectra.values if spectra.scale == "log" else spectra.values
        # A blank that was rejected as empty counts as zeros.
        measured = pd.DataFrame(values, spectra.rows.index).reindex(blanks).to_numpy()
        return blank_ratio(values[is_sample], measured)
    from msdask_flows.stages.spectra.measuring import unnormalised_peaks

    # Ids are hashes, so the first few are a fair draw.
    chosen = [sorted(ids)[:_MOST_MEASURED_AGAIN] for ids in (is_sample.index[is_sample], blanks)]
    blocks = [(store, settings, dict(upstream), ids) for ids in chosen]
    found = dict(map_blocks(client, unnormalised_peaks, blocks, label="Measuring blanks"))
    return blank_ratio(found[0], found[1])
