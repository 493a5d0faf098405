"""Plots of the measurements' quality."""

import numpy as np
import pandas as pd

from msdask.batches.results import Drift
from msdask.occurrence.results import OccurrenceQuality
from msdask.profiles.results import PeakMatrix
from msdask.report import figure as f
from msdask.report.figure import Plot
from msdask.report.study import Study
from msdask.report.table import Listing, listing
from msdask.report.thinning import at_random, evenly
from msdask.text_columns import places_of

_MOST_POINTS = 1500
_MOST_NAMED_BATCHES = 12
MEASURES = {
    "total_intensity": "Total intensity (a.u.)",
    "total_signal": "Total signal (a.u.)",
    "mass_shift_ppm": "Mass shift before alignment (ppm)",
    "error_before_ppm": "Mass error before calibration (ppm)",
    "largest_shift": "Largest retention shift (unit of the files)",
    "noise": "Noise (a.u.)",
    "peak_count": "Number of peaks",
    "peaks": "Number of peaks",
    "spots": "Number of spots",
    "snr": "Highest signal-to-noise ratio",
}


def alignment(study: Study) -> Plot | None:
    prefix, title = "mass_error", "Alignment"
    caption = "Each spectrum's median distance from the landmark peaks that it was fitted to."
    if is_calibrated := study.options.preset == "occurrence":
        prefix, title = "error", "Calibration"
        caption = "Each spectrum's root mean square error at the calibrants that it was fitted to."
    names = {"Before": f"{prefix}_before_ppm", "After": f"{prefix}_after_ppm"}
    errors = study.used.reindex(columns=list(names.values())).dropna()
    if errors.empty:
        return None
    if not is_calibrated and study.options.align.method == "none":
        names = {"Not aligned": names["Before"]}
    series = {
        f"{name} (median {errors[column].median():.3g} ppm)": errors[column].to_numpy(float)
        for name, column in reversed(names.items())
    }
    return Plot(title, caption, {"": _histograms(series, "Mass error (ppm)", "Spectra")})


def replicates(study: Study) -> Plot | None:
    rows = study.spectra.rows
    # In order of sample, so neighbours are either replicates or different samples.
    samples = pd.factorize(rows["sample"])[0]
    is_pair = samples[1:] == samples[:-1]
    if not is_pair.any() or len(study.features) < 3:
        return None
    firsts = np.flatnonzero(is_pair)[evenly(is_pair.sum(), _MOST_POINTS)]
    left, right = np.random.default_rng(0).integers(len(rows), size=(2, _MOST_POINTS))
    differ = samples[left] != samples[right]
    pairs = {"Replicates": (firsts, firsts + 1), "Different samples": (left[differ], right[differ])}
    series = {}
    for name, (first, second) in pairs.items():
        found = _correlations(study.spectra.values[first], study.spectra.values[second])
        if len(found):
            series[f"{name} (median {np.median(found):.3f})"] = found
    if not series:
        return None
    title = f"Pearson correlation over all {study.noun}s"
    return Plot(
        "Replicate agreement",
        "Successive replicates of a sample should agree better than random pairs of samples.",
        {"": _histograms(series, title, "Share of pairs (%)", as_share=True)},
    )


def batches(study: Study) -> Plot | None:
    measures = [name for name in MEASURES if name in study.qc and study.qc[name].notna().any()]
    if not measures or (study.kind == "gels" and study.qc["batch"].nunique() < 2):
        return None
    qc = study.qc[["source", "batch", "acquired", "status", *measures]].reset_index(drop=True)
    qc = qc[qc[measures].notna().any(axis=1)]
    times = pd.to_datetime(qc["acquired"], errors="coerce", utc=True, format="ISO8601")
    is_timed = bool(times.notna().all())
    drift = _drift(study)
    arrivals = places_of(qc["batch"], [] if drift is None else drift["batch"])
    starts = times.groupby(qc["batch"]).transform("min") if is_timed else arrivals
    keys = {"start": starts, "batch": qc["batch"]}
    times = times if is_timed else pd.Series(np.arange(len(qc)), qc.index)
    qc = qc.loc[pd.DataFrame({**keys, "time": times}).sort_values([*keys, "time"]).index]
    qc = qc.assign(order=np.arange(1, len(qc) + 1))
    by_batch = qc.groupby("batch", sort=False)
    spans = by_batch["order"].agg(["min", "max"])
    order = "order of acquisition" if is_timed else "order of sample name"
    x = f.axis(f"{study.many.capitalize()} in {order}")
    if len(spans) > 1:
        named = spans.iloc[evenly(len(spans), _MOST_NAMED_BATCHES)]
        x = f.named_axis(f"Batches, each in {order}", list(named.index), named.mean(axis=1))
    shown = qc.iloc[at_random(len(qc), _MOST_POINTS)]
    text = shown["source"] + ("\n" + shown["acquired"].str[:19] if is_timed else "")
    shade = spans.index.get_indexer(shown["batch"]) % 2
    is_rejected = (shown["status"] == "rejected").to_numpy()
    kinds = [
        (~is_rejected & (shade == 0), {"color": f.BLUE, "size": 5}, {}),
        (~is_rejected & (shade == 1), {"color": f.SKY, "size": 5}, {}),
        (is_rejected, {"color": f.RED, "size": 8, "symbol": "x"}, {"name": "Rejected"}),
    ]
    steps = np.column_stack([spans, np.full(len(spans), np.nan)]).ravel()
    views = {}
    for name in measures:
        data = [
            f.points(shown["order"][own], shown[name][own], style, text=list(text[own]), **more)
            for own, style, more in kinds
            if own.any()
        ]
        medians = qc[name].where(qc["status"] != "rejected").groupby(qc["batch"]).median()
        heights = np.repeat(medians[spans.index].to_numpy(float), 3)
        data.append(f.curve(steps, heights, {"color": f.INK, "width": 2}, name="Batch median"))
        views[MEASURES[name].split(" (")[0]] = f.figure(data, x, f.axis(MEASURES[name]))
    caption = (
        "Steps or trends here can pass for biology if the groups were measured at different times."
    )
    if len(shown) < len(qc):
        caption += f" {len(shown):,} of the {len(qc):,} {study.many} are drawn; medians use all."
    return Plot("Batches over time" if is_timed else "Batches", caption, views)


def variance(study: Study) -> Plot | None:
    if "variance" not in study.summary:
        return None
    table = PeakMatrix.of(study.results["features"]).variance
    if "mean_after" not in table:
        return None
    shown = table.iloc[evenly(len(table), _MOST_POINTS)]
    text = [study.names[row] for row in shown.index]
    logarithmic, views = {"type": "log", "minorloglabels": "complete"}, {}
    for when, scale, unit in (("before", logarithmic, "a.u."), ("after", {}, "log₂ units")):
        trend = study.summary["variance"][f"trend_{when}"]
        name = "Peaks" if trend is None else f"Peaks (rank correlation {trend:.2f})"
        means, variances = shown[f"mean_{when}"], shown[f"variance_{when}"]
        views[f"{when.capitalize()} the logarithm"] = f.figure(
            [f.points(means, variances, f.marker_of(0, size=5), text=text, name=name)],
            f.axis(f"Mean ({unit})", **scale),
            f.axis(f"Variance (squared {unit})", **scale),
        )
    caption = "The tests assume that a peak's variance does not grow with its mean."
    return Plot("Variance against mean", caption, views)


def verdict_table(study: Study) -> Listing | None:
    qc = study.qc[study.qc["status"] != "accepted"]
    if qc.empty:
        return None
    rows = qc.sort_values("status", ascending=False, kind="stable")
    title = f"Rejected, flagged and excluded {study.many}"
    note = "Flagged ones are analysed; the others are not."
    return listing(title, "qc.csv", rows[["source", "sample", "status", "reason"]], note)


def group_table(study: Study) -> Listing | None:
    if study.options.preset != "occurrence":
        return None
    groups = OccurrenceQuality.of(study.results["groups"]).occurrence_quality
    return listing("Samples and spectra by group", "occurrence_quality.csv", groups)


def drift_table(study: Study) -> Listing | None:
    if (drift := _drift(study)) is None:
        return None
    note = "Typical values per batch, and those that drifted from the batches before it."
    return listing("Drift between batches", "drift.csv", drift, note)


def _drift(study: Study) -> pd.DataFrame | None:
    result = study.result("drift", Drift)
    return None if result is None else result.drift


def _correlations(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Of each row with its partner, over the columns that both have."""
    shared = np.isfinite(first) & np.isfinite(second)
    with np.errstate(invalid="ignore", divide="ignore"):
        a, b = (np.where(shared, each, 0.0) for each in (first, second))
        a, b = ((x - x.sum(axis=1)[:, None] / shared.sum(axis=1)[:, None]) * shared for x in (a, b))
        found = (a * b).sum(axis=1) / np.sqrt((a * a).sum(axis=1) * (b * b).sum(axis=1))
    return found[np.isfinite(found)]


def _histograms(
    series: dict[str, np.ndarray], x_title: str, y_title: str, *, as_share: bool = False
) -> f.Spec:
    edges = np.histogram_bin_edges(np.concatenate(list(series.values())), 40)
    data = []
    for (name, values), fill in zip(series.items(), (f.BLUE, f.ORANGE), strict=False):
        counts = np.histogram(values, edges)[0] * (100 / len(values) if as_share else 1)
        data.append(f.bars((edges[1:] + edges[:-1]) / 2, counts, fill, name=name, opacity=0.75))
    return f.figure(data[::-1], f.axis(x_title), f.axis(y_title), barmode="overlay", bargap=0.05)


CARDS = {
    "Quality": (alignment, replicates, variance, verdict_table, group_table),
    "Batches": (batches, drift_table),
}
