"""The QC samples over time, and what the batches explain before and after their correction."""

import numpy as np
import pandas as pd

from msdask.batches.by_qc import FEWEST_QCS, run_order
from msdask.batches.controls import QC, STUDY, control_roles
from msdask.batches.logs import as_logs, column_medians
from msdask.batches.results import BatchResult
from msdask.batches.variance import REPLICATES, SHARED, UNEXPLAINED, variance_shares
from msdask.features import FeatureMatrix
from msdask.naming import natural_order
from msdask.report import figure as f
from msdask.report.figure import Plot, Spec
from msdask.report.plots.quality import MEASURES
from msdask.report.study import Study
from msdask.report.table import Listing, listing
from msdask.report.thinning import at_random, evenly
from msdask.robust import MAD_TO_SD
from msdask.text_columns import among

_MOST_QCS = 1000
_MOST_SAMPLES = 2000
_MOST_PEAKS = 300
_MOST_NAMED_BATCHES = 16


def qc_chart(study: Study) -> Plot | None:
    if (is_qc := study.roles == QC).sum() < FEWEST_QCS:
        return None
    labels = study.overview.labels.set_index("id")
    labels = labels[control_roles(labels, study.options.controls) == QC]
    rows, is_timed = _in_order(labels, study.options.correct.order)
    shown = rows.iloc[evenly(len(rows), _MOST_QCS)]
    ids = study.measured.rows.index[is_qc]
    series: dict[str, dict[str, pd.Series]] = {}
    for when, matrix in _versions(study).items():
        logs = as_logs(matrix.values[is_qc], is_log=matrix.scale == "log")
        distances = column_medians(abs(logs - column_medians(logs)).T)
        title = "Distance from the typical QC (log₂)"
        series.setdefault(title, {})[when] = pd.Series(distances, ids)
    for name, title in MEASURES.items():
        if name in study.qc and study.qc[name].reindex(ids).nunique() > 1:
            series[title] = {"As measured": study.qc[name].astype(float)}
    order = "run order" if is_timed else "order of name"
    views = {
        title.split(" (")[0]: _chart(shown, own, title, f"QC {study.many} in {order}", study.qc)
        for title, own in series.items()
    }
    caption = (
        "The same pool, measured again and again. The limits lie three standard deviations from "
        "the median, going by the steps between successive measurements."
    )
    if len(shown) < len(rows):
        caption += f" {len(shown):,} of {len(rows):,} are drawn."
    return Plot("QC samples over time", caption, views, wide=True)


def _in_order(labels: pd.DataFrame, column: str | None) -> tuple[pd.DataFrame, bool]:
    order = run_order(labels, column)
    is_timed = bool(np.isfinite(order).all())
    rows = labels.assign(order=order if is_timed else 0)
    starts = rows.groupby("batch")["order"].min()
    batches = sorted(starts.index, key=lambda name: (starts[name], natural_order(name)))
    rows["batch"] = pd.Categorical(rows["batch"], batches)
    return rows.sort_values(["batch", "order"], kind="stable"), is_timed


def _chart(
    rows: pd.DataFrame, series: dict[str, pd.Series], title: str, along: str, qc: pd.DataFrame
) -> Spec:
    x, names = np.arange(len(rows)), list(rows["sample"])
    values = [each.reindex(rows.index).to_numpy() for each in series.values()]
    data = [
        f.curve(x, y, f.line_of(number, width=0.8), name=name, mode="lines+markers", text=names)
        for number, (name, y) in enumerate(zip(series, values, strict=True))
    ]
    known = values[0][np.isfinite(values[0])]
    centre = np.median(known)
    reach = 3 * MAD_TO_SD * np.median(abs(np.diff(known))) / np.sqrt(2)
    is_out = abs(values[0] - centre) > reach
    ring = {"color": f.INK, "size": 12, "symbol": "circle-open"}
    if is_out.any():
        data.append(f.points(x[is_out], values[0][is_out], ring, name="Beyond the limits"))
    if (is_rejected := (qc["status"].reindex(rows.index) == "rejected").to_numpy()).any():
        at, cross = np.where(np.isnan(values[0]), centre, values[0]), {"symbol": "x", "size": 9}
        data.append(f.points(x[is_rejected], at[is_rejected], cross, name="Rejected"))
    spans = pd.Series(x).groupby(rows["batch"].to_numpy(), sort=False)
    middles = spans.mean().iloc[evenly(spans.ngroups, _MOST_NAMED_BATCHES)]
    pale = {"line": {"color": f.PALE, "width": 1}, "layer": "below"}
    shapes = [f.rule(x=last + 0.5) | pale for last in spans.max()[:-1]]
    shapes += [f.rule(y=centre + reach, label="upper limit"), f.rule(y=centre, label="median")]
    shapes += [f.rule(y=centre - reach, label="lower limit")] * bool(
        centre > reach or known.min() < 0
    )
    axis = f.named_axis(along, list(middles.index), middles, range=[-0.5, len(x) - 0.5])
    y = f.axis(title, autorangeoptions={"include": [centre + 1.2 * reach]})
    return f.figure(data, axis, y, shapes=shapes, height=380)


def explained_variance(study: Study) -> Plot | None:
    is_sample, names = study.roles == STUDY, study.measured.rows["sample"]
    samples = names[is_sample].unique()
    if is_thinned := len(samples) > _MOST_SAMPLES:
        is_sample &= among(names, samples[at_random(len(samples), _MOST_SAMPLES)])
    rows = study.measured.rows[is_sample]
    factors = [
        name for name in dict.fromkeys([*study.factors, "batch"]) if rows[name].nunique() > 1
    ]
    freedom = rows["sample"].nunique() - 1 - sum(rows[name].nunique() - 1 for name in factors)
    peaks = evenly(len(study.features), _MOST_PEAKS)
    varies = any(pd.Series(study.measured.values[is_sample, peak]).std() > 0 for peak in peaks)
    if freedom < 2 or not varies or not (factors or rows["sample"].duplicated().any()):
        return None
    versions = {
        when: variance_shares(
            matrix.take(is_sample).values[:, peaks], rows, factors, study.as_tested
        )
        for when, matrix in _versions(study).items()
    }
    greys = {SHARED: "#6B7580", UNEXPLAINED: "#C9CED4", REPLICATES: f.PALE}
    data = []
    for number, (name, shares) in enumerate(pd.DataFrame(versions).iterrows()):
        more = {"orientation": "h", "name": name, "texttemplate": "%{x:.0f}%", "textangle": 0}
        more |= {"textposition": "inside", "hovertemplate": "%{x:.1f}%"}
        fill = greys.get(str(name), f.colour(number))
        if name != SHARED or shares.max() >= 0.005:
            data.append(f.bars(100 * shares, range(len(versions)), fill, **more))
    x = f.axis(f"Share of the variance (%), mean over the {study.noun}s", range=[0, 100])
    y = f.named_axis("", list(versions), autorange="reversed")
    spec = f.figure(data, x, y, barmode="stack", uniformtext={"minsize": 10, "mode": "hide"})
    spec["layout"]["legend"]["traceorder"] = "normal"
    caption = "What each factor alone explains, on the log scale and beyond what chance would give."
    caption += f" From {_MOST_SAMPLES:,} samples drawn at random." * is_thinned
    if study.options.correct.method in ("combat", "center"):
        caption += " This method removes the batch's share by design; the table says if it helped."
    return Plot("Sources of variance", caption, {"": spec})


def correction_table(study: Study) -> Listing | None:
    result = study.result("batches", BatchResult)
    if result is None or result.correction is None:
        return None
    note = "The median peak's SD of log₂ values, in spectra that the correction did not learn from."
    return listing(
        "Did the correction help?", "correction.csv", result.correction, note, wide=False
    )


def _versions(study: Study) -> dict[str, FeatureMatrix]:
    corrected = {"Corrected": study.corrected} if study.corrected else {}
    return {"As measured": study.measured, **corrected}


CARDS = {"Batches": (qc_chart, explained_variance, correction_table)}
