"""The moderated tests' part of summary.json, and their sentences for the report."""

from collections.abc import Mapping, Sequence
from typing import Any

from msdask.settings.gels import ModeratedSettings
from msdask.settings.statistics import TestSettings
from msdask.stats.moderated_fit import ModeratedFit

_MOST_MENTIONED = 6


def summary(fit: ModeratedFit, settings: ModeratedSettings) -> dict[str, Any]:
    return {
        "model": settings.model,
        "dye_effect": bool(fit.units.dyes.size),
        "correlation": fit.correlation,
        "correlation_given": settings.correlation is not None,
        "prior_df": fit.prior.df,
        # A difference of two channels has twice their variance.
        "prior_variance": fit.prior.variance * (2 if settings.model == "ratios" else 1),
        "proportion": settings.proportion,
        "min_df": settings.min_df,
    }


def findings(cutoffs: Sequence[Mapping[str, Any]]) -> list[str]:
    return [
        f"{row['term']} ({row['comparison']}): the lowest permutation FDR reached is "
        f"{row['fdr']:.2g}, by the {row['features']} feature(s) with log-odds of "
        f"{row['log_odds']:.1f} or more."
        for row in cutoffs
        if row["lowest"]
    ][:_MOST_MENTIONED]


def methods(tests: Mapping[str, Any], settings: TestSettings) -> list[str]:
    own, blocks = tests["moderated"], tests["blocks"]
    parts = [f"y ~ {tests['formula']} (type {settings.ss_type} sums of squares)"]
    if own["dye_effect"]:
        parts.append("with dye as a fixed effect")
    if own["correlation"] is not None:
        source = "given" if own["correlation_given"] else "consensus"
        parts.append(f"with {blocks} as a block ({source} correlation {own['correlation']:.2f})")
    elif blocks:
        parts.append(f"on the log ratios within each {blocks}")
    sentences = ["Replicates were averaged before testing."]
    if tests["stabilised"]:
        sentences.append("Intensities were variance-stabilised with a generalised log2.")
    sentences.append(
        f"Each feature with at least {own['min_df']} residual degrees of freedom was fitted by "
        f"{', '.join(parts)}. Variances were moderated by empirical Bayes (Smyth 2004; prior "
        f"variance {own['prior_variance']:.3g} on {own['prior_df']:.3g} degrees of freedom), "
        f"log-odds assume that {own['proportion'] * 100:g}% of the features changed, and p-values "
        "were adjusted per term by the Benjamini-Hochberg method."
    )
    counts = [
        f"{'all ' if each['exact'] else ''}{each['permutations']:,} relabellings for {term}"
        for term, each in tests["terms"].items()
        if "exact" in each
    ]
    if counts:
        if settings.strata:
            counts.append(f"within {' and '.join(settings.strata)}")
        if blocks:
            counts.append(f"keeping the samples of each {blocks} together")
        sentences.append(
            "Permutation p-values, false discovery rates, max-T and log-odds cut-offs came from "
            f"{', '.join(counts)} (Freedman-Lane)."
        )
    return sentences
