"""The report's first screen: what was measured, rejected and found, in plain sentences."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from msdask import glossary
from msdask.batches.controls import CONTROL_NAMES, STUDY
from msdask.errors import abbreviate
from msdask.report.groups import studied_columns
from msdask.report.study import Study

_TITLES = {
    "spectra": "Mass-spectrometry profiles",
    "chromatograms": "Chromatograms",
    "peaks": "Peak profiles",
    "gels": "2D-DIGE gels",
}
_FATES = {
    "rejected": "rejected",
    "excluded": "left out",
    "flagged": "flagged, but analysed",
}


def title(study: Study) -> str:
    about = [*studied_columns(study.summary), *study.summary.get("tests", {}).get("covariates", [])]
    listed = " and ".join(filter(None, [", ".join(about[:-1]), *about[-1:]]))
    return _TITLES[study.kind] + (f" by {listed}" if listed else "")


def key_figures(study: Study) -> Iterator[tuple[str, str]]:
    summary = study.summary
    yield f"{summary['samples']:,}", "samples"
    yield f"{summary['spectra']['accepted']:,}", f"{study.many} accepted"
    yield f"{summary['spectra']['rejected']:,}", "rejected"
    yield f"{summary['peaks']:,}", f"{study.noun}s"
    for term, counts in list(summary.get("tests", {}).get("terms", {}).items())[:3]:
        yield (
            f"{counts['significant']:,}",
            f"significant for {term} (FDR\xa0{study.alpha * 100:g}%)",
        )
    if cv := summary.get("predictor") or summary.get("cv"):
        notes = []
        if interval := cv.get("balanced_accuracy_interval"):
            notes.append("{:.2f}\xa0to\xa0{:.2f}".format(*interval))
        p = cv.get("p_value")
        notes.append("no permutation test" if p is None else f"p\xa0=\xa0{p:.2g}")
        yield f"{cv['balanced_accuracy']:.2f}", f"balanced accuracy ({', '.join(notes)})"


def measured(study: Study) -> Iterator[str]:
    apart = study.measured.rows["sample"][study.roles != STUDY]
    used = study.used[~study.used["sample"].isin(apart)]
    pools = int((used["role"] == "pool").sum()) if "role" in used else 0
    count, samples = len(used) - pools, len(study.samples.rows)
    batches = _count(used["batch"].nunique(), "batch", "batches")
    days = sorted(set(used["acquired"].str[:10].unique()) - {""})
    when = f", acquired on {days[0]}" if days else ""
    when = f", acquired from {days[0]} to {days[-1]}" if len(days) > 1 else when
    yield (
        f"{_count(count, study.one, study.many)} of {_count(samples, 'sample')} "
        f"{_were(count)} analysed, from {batches}{when}."
    )
    if controls := study.summary.get("controls"):
        listed = ", ".join(f"{CONTROL_NAMES[role]} ({n:,})" for role, n in controls.items())
        yield f"Control {study.many}, which are shown but not tested: {listed}."
    if pools:
        yield f"A further {_count(pools, study.one, study.many)} carried the pooled standard."
    places = study.positions
    span = f", from {study.place_name(places.min())} to {places.max():.{study.decimals}f}"
    span *= not study.is_named and study.kind != "gels" and len(places) > 1
    yield f"Each sample is described by {_count(len(places), study.noun)}{span}."
    for factor in study.factors:
        groups = (f"{level} ({len(rows):,})" for level, rows in study.groups(factor).items())
        yield f"Samples by {factor}: {abbreviate(groups, 8)}."
    if where := study.options.where:
        yield f"Only {study.many} matching {where} were analysed."


def rejected(study: Study) -> Iterator[str]:
    total = _count(len(study.qc), study.one, study.many)
    if not (study.qc["status"] == "rejected").any():
        yield f"None of the {total} was rejected."
    explained = explained_verdicts(study).items()
    titles = {code: each.title[0].lower() + each.title[1:] for code, each in explained}
    for status, fate in _FATES.items():
        own = study.qc[study.qc["status"] == status]
        if len(own):
            # Verdicts of version 0.1 have no code, and go by their own first words.
            words = own["reason"].str.extract("([^:;]*)", expand=False)
            kinds = pd.Series(
                map(titles.get, own["code"].str.split("; ").str[0], words)
            ).value_counts()
            listed = abbreviate(f"{kind} ({count:,})" for kind, count in kinds.items())
            yield f"{len(own):,} of {total} {_were(len(own))} {fate}: {listed}."


def explained_verdicts(study: Study) -> dict[str, glossary.Explanation]:
    codes = {code for listed in study.qc["code"].unique() for code in listed.split("; ")}
    return {code: each for code, each in glossary.reasons().items() if code in codes}


def found(study: Study) -> Iterator[str]:
    yield from study.overview.findings
    has_ratios = False
    for term, rows in study.terms.items():
        significant = rows[rows["q_bh"] <= study.alpha].nsmallest(3, "p")
        if len(significant):
            changes = {study.names[each]: _change(row) for each, row in significant.iterrows()}
            has_ratios |= any(changes.values())
            yield f"The clearest for {term}: {'; '.join(map(''.join, changes.items()))}."
    if has_ratios and study.ratio_note:
        yield study.ratio_note
    if not study.terms and "cv" not in study.summary:
        yield "No groups were compared: this analysis has neither a formula nor a class to predict."


def _change(test: pd.Series) -> str:
    """In words, for a comparison of two groups only."""
    ratio, groups = test.get("fold_change", np.nan), str(test.get("comparison")).split(" - ")
    if not np.isfinite(ratio) or len(groups) != 2:
        return ""
    higher, lower = groups if ratio >= 1 else groups[::-1]
    size = max(ratio, 1 / ratio)
    return f" ({size:,.{2 if size < 2 else 1}f} times as high in {higher} as in {lower})"


def _count(number: int, one: str, many: str = "") -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def _were(number: int) -> str:
    return "was" if number == 1 else "were"
