"""Plots along the whole axis: the gel view, single spectra and group means."""

import numpy as np
import pandas as pd

from msdask.naming import natural_order
from msdask.report import figure as f
from msdask.report.figure import Plot, Spec
from msdask.report.groups import levels_of
from msdask.report.study import Study
from msdask.report.thinning import BAND_COLUMNS, band_centres, evenly, grey_levels, outline

_MOST_ROWS = 400
_MEAN_NUMBERS = 300_000
_MOST_MARKED = 2000
_MOST_STICKS = 60_000
# The square root of the intensity, so that small peaks show.
_GREYS = [[s**2, "rgb({0},{0},{0})".format(round(255 * (1 - s)))] for s in np.linspace(0, 1, 9)]


def gel_view(study: Study) -> Plot | None:
    if study.kind == "gels" or len(study.features) < 2:
        return None
    rows, factor = study.spectra.rows, next(iter(study.factors), "sample")
    if (grey := study.find("report_data", "bands")) is not None:
        shown = rows.loc[study.find("report_data", "band_ids")]
        x = band_centres(study.find("report_data", "axis"))
    else:
        places = np.argsort(rows[factor].to_numpy(), kind="stable")[evenly(len(rows), _MOST_ROWS)]
        shown = rows.iloc[places]
        x, grey = _peak_bands(study.positions, study.spectra.values[places])
    names = zip(shown[factor], shown["sample"], shown["replicate"], strict=True)
    keys = [tuple(map(natural_order, each)) for each in names]
    order = sorted(range(len(keys)), key=keys.__getitem__)
    spans = pd.Series(np.arange(len(order))).groupby(shown[factor].to_numpy()[order], sort=False)
    middles = spans.mean().iloc[evenly(spans.ngroups, 24)]
    image = {
        "type": "heatmap", "z": grey[order], "x0": x[0], "dx": x[1] - x[0], "zmin": 0, "zmax": 100,
        "colorscale": _GREYS, "hovertemplate": "%{x:.5~r}: %{z}%<extra></extra>",
        "colorbar": {"title": {"text": "% of the row's maximum", "side": "right"}, "thickness": 10},
    }  # fmt: skip
    borders = [f.rule(y=last + 0.5) for last in spans.max()[:-1]] if study.factors else []
    y = f.named_axis(factor, list(middles.index), middles, autorange="reversed")
    row = "sample" if study.settings["preset"] == "occurrence" else study.one
    caption = f"A row per {row}, darker where it is more intense."
    if len(shown) < len(rows):
        caption += f" {len(shown)} of {len(rows):,} are shown, evenly spread over the groups."
    spec = f.figure(
        [image], f.axis(study.axis_title, showgrid=False), y, height=400, shapes=borders
    )
    return Plot("Gel view", caption, {"": spec}, wide=True)


def _peak_bands(positions: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    axis = np.linspace(positions.min(), positions.max(), BAND_COLUMNS)
    columns = np.searchsorted(axis, positions).clip(max=len(axis) - 1)
    highest = pd.DataFrame(values.T).groupby(columns).max().reindex(range(len(axis)))
    return axis, grey_levels(highest.to_numpy().T)


def raw_and_processed(study: Study) -> Plot | None:
    traces = study.find("report_data", "traces")
    if traces is None:
        return None
    views = {}
    for role, entry_id in study.find("report_data", "examples"):
        own = traces[traces["id"] == entry_id]
        raw, processed = (own[own["step"] == step] for step in ("raw", "processed"))
        source = study.qc.loc[entry_id, "source"]
        data = [f.curve(raw["x"], raw["y"], {"color": f.INK, "width": 1}, name=f"Raw: {source}")]
        x, y, more = f.axis(study.axis_title), f.axis("Raw intensity (a.u.)"), {}
        if len(processed):
            line = f.line_of(0, width=1)
            data.append(f.curve(processed["x"], processed["y"], line, name="Processed", yaxis="y2"))
            x, y = x | {"anchor": "y2"}, y | {"domain": [0.53, 1]}
            more = {"yaxis2": f.axis("Processed (a.u.)", domain=[0, 0.47])}
        views[role] = f.figure(data, x, y, height=400, **more)
    if study.find("report_data", "means") is None:
        return Plot("Raw spectra", "Single spectra as they were measured.", views, wide=True)
    caption = f"A single {study.one} as measured, and as analysed. Rejected ones are shown raw."
    return Plot("Raw and processed", caption, views, wide=True)


def group_means(study: Study) -> Plot | None:
    if study.kind == "gels":
        return None
    factors = study.factors or [""]
    curves = sum(2 * len(study.groups(factor)) for factor in factors)
    if (means := study.find("report_data", "means")) is not None:
        kept = outline(means.max(axis=0), _MEAN_NUMBERS // (curves + 1))
        x, title = study.find("report_data", "axis")[kept], "Mean intensity (a.u.)"
        profiles = {factor: mean_profiles(study, factor)[:, kept] for factor in factors}
    else:
        kept = np.sort(study.ranking[: _MOST_STICKS // curves])
        x, title = study.positions[kept], f"Mean: {study.value_title.lower()}"
        table = pd.DataFrame(study.samples.values[:, kept])
        profiles = {
            factor: np.array([table.iloc[rows].mean() for rows in study.groups(factor).values()])
            for factor in factors
        }
    draw = f.sticks if means is None else f.curve
    views = {}
    for factor, rows in profiles.items():
        names = [f"{level} (n = {len(own):,})" for level, own in study.groups(factor).items()]
        data = [
            draw(x, row, f.line_of(number, width=1.1), name=name, legendgroup=str(number))
            for number, (name, row) in enumerate(zip(names, rows, strict=True))
        ]
        data += _marks(study, factor, x, np.fmax.reduce(rows))
        axes, more = (f.axis(study.axis_title), f.axis(title)), {}
        if factor:
            label, differences = _differences(levels_of(study.samples.rows[factor]), rows)
            data += [draw(x, row, line, yaxis="y2", **extra) for row, line, extra in differences]
            axes = axes[0] | {"anchor": "y2"}, axes[1] | {"domain": [0.38, 1]}
            more = {"yaxis2": f.axis(label, domain=[0, 0.32], zeroline=True, zerolinecolor=f.PALE)}
        views[factor] = f.figure(data, *axes, height=500 if factor else 380, **more)
    caption = "Every sample weighs the same. Drag to zoom, double-click to return, click a marked "
    caption += "peak to choose it."
    if means is None and len(kept) < len(study.features):
        caption += f" The {len(kept):,} top-ranked peaks are drawn."
    heading = "Group means and their difference" if study.factors else f"Mean {study.one}"
    return Plot(heading, caption, views, wide=True)


def mean_profiles(study: Study, factor: str) -> np.ndarray:
    """A mean spectrum for each of `study.groups(factor)`."""
    groups, means = (study.find("report_data", name) for name in ("groups", "means"))
    return means[(groups["factor"] == factor).to_numpy()]


def _differences(
    levels: list[str], rows: np.ndarray
) -> tuple[str, list[tuple[np.ndarray, Spec, Spec]]]:
    if len(levels) == 2:
        line = {"color": f.INK, "width": 1}
        return f"{levels[1]} − {levels[0]}", [(rows[1] - rows[0], line, {})]
    return "Group − mean of groups", [
        (row, f.line_of(number, width=1), {"legendgroup": str(number)})
        for number, row in enumerate(rows - rows.mean(axis=0))
    ]


def _marks(study: Study, factor: str, x: np.ndarray, top: np.ndarray) -> list[Spec]:
    """Symbols just above the highest curve: the peaks, the significant ones, the fingerprint."""
    lift = 0.03 * np.nanmax(top, initial=0)
    peaks = study.ranking[:_MOST_MARKED]
    term = next((t for t in (factor, f"C({factor})") if t in study.terms), None)
    is_found = np.zeros(len(peaks), bool)
    if term:
        is_found = (study.terms[term]["q_bh"].loc[peaks] <= study.alpha).to_numpy()
    kinds = {
        "Peak": (peaks[~is_found], {"color": f.GREY, "size": 4}),
        f"Significant (FDR {study.alpha * 100:g}%)": (peaks[is_found], {"color": f.INK, "size": 5}),
    }
    marks = []
    for name, (own, style) in kinds.items():
        if len(own):
            at, text = study.positions[own], [study.names[each] for each in own]
            heights = np.interp(at, x, top) + lift
            marks.append(f.points(at, heights, style, name=name, text=text, customdata=own))
    table = study.find("classify", "fingerprint")
    if table is not None and study.summary["cv"]["column"] == factor:
        at = table[study.axis].to_numpy()
        rows = zip(at, table["class"], table["weight"], strict=True)
        text = [f"{study.place_name(place)}\n{name}: weight {w:.2g}" for place, name, w in rows]
        style = {"color": f.PURPLE, "size": 10, "symbol": "triangle-down"}
        heights = np.interp(at, x, top) + 2.5 * lift
        marks.append(f.points(at, heights, style, name="Fingerprint", text=text))
    return marks
