"""Peak tables from other software, gathered into the feature matrix."""

from typing import Any

import numpy as np
import pandas as pd
from distributed import Client

from msdask.errors import InputError, abbreviate
from msdask.settings import Settings
from msdask.spectrum import Spectrum
from msdask_flows.stages.cohort import addresses, selected_spectra
from msdask_flows.stages.features import feature_result
from msdask_flows.stages.runtime import Upstream, compute_missing
from msdask_storage.raw import Address
from msdask_storage.store import Store


def collect_peaks(store: Store, settings: Settings, client: Client, upstream: Upstream) -> str:
    ids = sorted(selected_spectra(store, settings).index)
    key = store.results.key("peak_table", ids)
    rows = sorted(zip(addresses(store.ledger.state(), ids), ids, strict=True))
    compute_missing(store, client, _collect, {key: (rows,)}, label="Collecting peaks")
    return key


def _collect(store: Store, rows: list[tuple[Address, str]]) -> dict[str, Any]:
    spectra = list(store.raw.read(place for place, _ in rows))
    values, features = _joined(spectra)
    ids = np.array([entry_id for _, entry_id in rows], dtype=object)
    present = np.isfinite(values) & (values != 0)
    kept = present.any(axis=1)
    if not kept.any():
        raise InputError("The peak table holds nothing but zeros and blanks.")
    quality = pd.DataFrame(
        {
            "id": ids,
            "status": np.where(kept, "accepted", "rejected"),
            "reason": np.where(kept, "", "empty: every value is zero or missing"),
            "peak_count": present.sum(axis=1),
            "total_intensity": np.nansum(values, axis=1),
        }
    )
    cautions = []
    if missing := int(np.isnan(values[kept]).sum()):
        cautions.append(
            f"{missing:,} of the {values[kept].size:,} values are missing: blank, or of a peak "
            "that only some of the tables have. Peaks are matched by their exact mass or name."
        )
    if ignored := {name for each in spectra for name in each.metadata.get("ignored_columns", [])}:
        cautions.append(f"These columns were not taken as peaks: {abbreviate(sorted(ignored))}.")
    return {
        **feature_result(values[kept], ids[kept].tolist(), features),
        "quality": quality,
        "cautions": cautions,
        "methods": [f"The values of {len(features):,} peaks were taken from peak tables as given."],
    }


def _joined(spectra: list[Spectrum]) -> tuple[np.ndarray, pd.DataFrame]:
    """All rows on the union of their features: by name if they have names, else by mass."""
    named = {"label" in spectrum.annotations for spectrum in spectra}
    if len(named) > 1:
        raise InputError("Some peak tables name their peaks and others give masses. Use one way.")
    keys = [spectrum.annotations.get("label", spectrum.mz) for spectrum in spectra]
    distinct = {id(each): each for each in keys}
    union = pd.Index(np.concatenate(list(distinct.values()))).unique()
    if named == {True}:
        features = pd.DataFrame({"mz": np.arange(1.0, len(union) + 1), "label": union})
    else:
        union = union.sort_values()
        features = pd.DataFrame({"mz": union})
    columns = {identity: union.get_indexer(each) for identity, each in distinct.items()}
    values = np.full((len(spectra), len(union)), np.nan)
    for row, (spectrum, each) in enumerate(zip(spectra, keys, strict=True)):
        if len(np.unique(columns[id(each)])) < len(each):
            raise InputError(f"{spectrum.metadata['file']} lists the same peak twice.")
        values[row, columns[id(each)]] = spectrum.intensity
    return values, features
