"""From a study's feature matrix to the result of the samples stage."""

from concurrent.futures import Executor, ThreadPoolExecutor

import numpy as np
import pandas as pd

from msdask.batches.controls import BLANK, CALIBRANT, CONTROLS, QC
from msdask.errors import abbreviate
from msdask.features import FeatureMatrix
from msdask.samples import tree
from msdask.samples.likeness import FEWEST_PEAKS, class_columns, profiles_of, unit_rows
from msdask.samples.mixups import find_mixups
from msdask.samples.outliers import find_outliers
from msdask.samples.results import Likeness
from msdask.sentences import Caution, MethodSentence, Reason


def review_samples(
    spectra: FeatureMatrix, roles: np.ndarray, *, studied: list[str], similarity: float
) -> Likeness:
    """`spectra` has text labels, indexed by id. `studied` are the tested or predicted columns."""
    samples = spectra.take(~np.isin(roles, CONTROLS))
    if len(spectra.features) < FEWEST_PEAKS or samples.rows["sample"].nunique() < 3:
        return Likeness()
    is_judged = ~np.isin(roles, [BLANK, CALIBRANT])
    with ThreadPoolExecutor(2) as beside:  # All of it is mostly products of matrices.
        building = beside.submit(_tree, samples.by_sample(), similarity)
        flags = _flags(spectra.take(is_judged), roles[is_judged] == QC, studied, beside)
    result = building.result()
    if flags.empty:
        return result
    codes = flags.map(lambda reason: reason.code)
    quality = {"status": "flagged", "reason": flags.map(str), "code": codes}
    return result.replace(
        quality=pd.DataFrame(quality).rename_axis("id").reset_index(),
        cautions=_cautions(flags, spectra.rows["sample"]),
    )


def _flags(
    spectra: FeatureMatrix, is_qc: np.ndarray, studied: list[str], beside: Executor
) -> pd.Series:
    labels, profiles = spectra.rows, profiles_of(spectra)
    classes = class_columns(labels, studied)
    # QC spots often share one name, and still vouch for each other.
    samples = pd.factorize(labels["sample"].mask(is_qc, labels.index.array))[0]
    names = [f"{spectra.axis.replace('mz', 'm/z')} {place:g}" for place in spectra.positions]
    if "label" in spectra.features:
        names = [str(label) for label in spectra.features["label"]]
    kinds = classes.assign(**{"is qc": is_qc.astype(int) - 1})
    finding = beside.submit(find_outliers, profiles, samples, kinds, names)
    own = labels[~is_qc]
    mixups = find_mixups(
        unit_rows(profiles[~is_qc] if is_qc.any() else profiles), own, classes[~is_qc]
    )
    flags = {labels.index[row]: reason for row, reason in finding.result().items()}
    return pd.Series(flags | {own.index[row]: why for row, why in mixups.items()}, dtype=object)


def _cautions(flags: pd.Series, samples: pd.Series) -> list[Caution]:
    cautions = []
    is_outlier = flags.map(lambda reason: reason.code) == "outlier"
    if len(odd := samples[flags.index[is_outlier]]):
        text = (
            f"{len(odd)} spectra resemble nothing else in the cohort, and were analysed all the "
            f"same: {abbreviate(sorted(set(odd)))}."
        )
        cautions.append(Caution("outliers", text))
    if len(mixed := flags[~is_outlier]):
        first: dict[str, Reason] = dict(zip(samples[mixed.index], mixed, strict=True))
        listed = abbreviate((f"one of {name} {why}" for name, why in first.items()), 3)
        cautions.append(Caution("mix-ups", f"{len(mixed)} spectra may be mixed up: {listed}."))
    return cautions


def _tree(samples: FeatureMatrix, similarity: float) -> Likeness:
    units, names = unit_rows(profiles_of(samples)), samples.rows["sample"].to_numpy()
    nearest, closeness = tree.nearest_samples(units)
    table = pd.DataFrame({"sample": names, "nearest": names[nearest], "similarity": closeness})
    roots = "the square roots of " * (samples.scale == "linear")
    compared = f"Samples were compared by Pearson's correlation of {roots}their values"
    if len(names) > tree.MOST_IN_TREE:
        text = f"{compared}; no tree is built of more than {tree.MOST_IN_TREE:,}."
        return Likeness(
            sample_clusters=table, methods=[MethodSentence(text)], exports=["sample_clusters"]
        )
    distances = tree.distances_between(units)
    linkage = tree.average_linkage(distances)
    table.insert(1, "cluster", tree.clusters_of(linkage, similarity))
    count = int(table["cluster"].max())
    text = f"{compared}; average linkage at {similarity:g} gave {count:,} cluster(s)."
    return Likeness(
        sample_clusters=table,
        linkage=linkage,
        distances=distances if len(names) <= tree.MOST_IN_TABLE else None,
        summary={"sample_clusters": {"similarity": similarity, "clusters": count}},
        methods=[MethodSentence(text)],
        exports=["sample_clusters"],
    )
