"""What the stages do block by block, done at once to spectra in memory."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from msdask.errors import InputError, abbreviate
from msdask.features import FeatureResult
from msdask.hashing import ContentHasher, is_distinctive, spectrum_id
from msdask.labels import duplicate_of
from msdask.library.datasets import sample_order
from msdask.profiles.pipeline import Pipeline, Processed
from msdask.profiles.quality import review_replicates
from msdask.profiles.recipe import learn_recipe
from msdask.profiles.results import RECIPE_SPECTRA, Recipe
from msdask.profiles.verdicts import judgement, quality_row
from msdask.readers.acquisition import acquisition_facts, choose_mode
from msdask.samples.review import review_samples
from msdask.sentences import Caution
from msdask.settings import Settings
from msdask.settings.batches import TreeSettings
from msdask.spectrum import Spectrum


class ProcessedCohort(NamedTuple):
    recipe: Recipe
    rows: list[Processed]


def recipe_of(spectra: Sequence[Spectrum], names: Sequence[str], settings: Settings) -> Recipe:
    """Learnt from the spectra that a store would draw: by their values, whatever their order."""
    facts = [acquisition_facts(each.metadata) for each in spectra]
    if others := choose_mode(facts, names).left_out:
        raise InputError(
            f"These spectra cannot be processed together: {len(others)} are of an "
            f"{next(iter(others.values()))}. Choose by their metadata['mode'] and ['polarity']."
        )
    distinct = dict(zip(_ids(spectra, names), spectra, strict=True))
    distinct = {k: s for k, s in distinct.items() if "rejected" not in s.metadata} or distinct
    return learn_recipe([distinct[key] for key in sorted(distinct)[:RECIPE_SPECTRA]], settings)


def processor(recipe: Recipe, settings: Settings) -> Callable[[Spectrum], Processed]:
    """The pipeline, in which the verdict of an earlier single step stands."""
    pipeline = Pipeline(recipe, settings)

    def process(spectrum: Spectrum) -> Processed:
        if reason := spectrum.metadata.get("rejected"):
            return Processed(None, reason, {})
        done = pipeline(spectrum)
        return done._replace(reason=done.reason or spectrum.metadata.get("flagged", ""))

    return process


def process_cohort(
    spectra: Sequence[Spectrum], names: Sequence[str], shapes: np.ndarray, settings: Settings
) -> ProcessedCohort:
    """Learn from the spectra that `shapes` marks, and process all. Copies are rejected."""
    recipe = recipe_of([*compress(spectra, shapes)], [*compress(names, shapes)], settings)
    process, ids = processor(recipe, settings), _ids(spectra, names)
    rows, first = {}, dict[str, int]()
    for at in np.argsort(~shapes, kind="stable").tolist():
        if (original := first.setdefault(ids[at], at)) == at:
            rows[at] = process(spectra[at])
        else:
            rows[at] = Processed(None, duplicate_of(names[original]), {})
    if all(row.intensity is None for row in rows.values()):
        reason = pd.Series([str(row.reason) for row in rows.values()]).mode()[0]
        raise InputError(f"All {len(rows)} spectra were rejected. The commonest reason: {reason}")
    return ProcessedCohort(recipe, [rows[at] for at in range(len(rows))])


def _ids(spectra: Sequence[Spectrum], names: Sequence[str]) -> list[str]:
    contents = map(ContentHasher().content, spectra)
    return [
        spectrum_id(content, name, distinctive=is_distinctive(spectrum.intensity))
        for content, spectrum, name in zip(contents, spectra, names, strict=True)
    ]


def quality_table(
    rows: Sequence[Processed], samples: pd.Series, settings: Settings
) -> pd.DataFrame:
    """The verdict and measures of each spectrum, which is also compared with its replicates."""
    judged = [[judgement(row.reason, row.measures)] for row in rows]
    least = settings.quality.min_replicate_correlation
    for positions in samples.groupby(samples).indices.values():
        if own := [at for at in positions if rows[at].intensity is not None]:
            reviews = review_replicates(np.array([rows[at].intensity for at in own]), least=least)
            for at, (measures, reason) in zip(own, reviews, strict=True):
                judged[at].append(judgement(reason, measures))
    pairs = zip(rows, judged, strict=True)
    verdicts = [quality_row(row.intensity is not None, *each) for row, each in pairs]
    return pd.DataFrame(verdicts, samples.index)


def with_oddities(
    found: FeatureResult, labels: pd.DataFrame, quality: pd.DataFrame, roles: pd.Series
) -> tuple[pd.DataFrame, list[Caution]]:
    """The quality table with outliers and mix-ups flagged, and the cautions about them."""
    text = labels.astype("str").fillna("").assign(source=labels.index)
    spectra = found.labelled(text.iloc[sample_order(text)])
    own = roles[spectra.rows.index].to_numpy(str)
    review = review_samples(spectra, own, studied=[], similarity=TreeSettings().similarity)
    if review.quality is None:
        return quality, []
    flags, quality = review.quality.set_index("id"), quality.copy()
    quality.loc[flags.index, "status"] = "flagged"
    for name in ("reason", "code"):
        joined = quality.loc[flags.index, name] + "; " + flags[name]
        quality.loc[flags.index, name] = joined.str.removeprefix("; ")
    return quality, review.cautions


def rejections(names: Sequence[str], rows: Sequence[Processed]) -> dict[str, str]:
    pairs = zip(names, rows, strict=True)
    return {name: row.reason for name, row in pairs if row.intensity is None}


def warn_of(reasons: Mapping[str, str], fate: str, *, stacklevel: int = 3) -> None:
    """Name these spectra with their reasons, if there are any, and say what became of them."""
    if reasons:
        listed = abbreviate(f"{name} ({reason})" for name, reason in reasons.items())
        text = f"{len(reasons)} spectra {fate}: {listed}."
        warnings.warn(text, stacklevel=stacklevel)
