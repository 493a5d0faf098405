"""Plots of gels: the bias that normalisation leaves, and where the changed spots lie."""

from collections.abc import Callable

import numpy as np

from msdask.report import figure as f
from msdask.report.figure import Plot, Spec
from msdask.report.plots.significance import effect_axis
from msdask.report.study import Study
from msdask.report.thinning import evenly

_PLOTTED_SPOTS = 60_000
_BIASES = {"dye_bias": "Dye", "intensity_bias": "Intensity", "spatial_bias": "Spatial"}

_Panel = Callable[[int, int], Spec]
"""Takes the numbers of a gel and of a method in the stored arrays."""


def ma(study: Study) -> Plot | None:
    ratios, levels = study.find("features", "plot_m"), study.find("features", "plot_a")
    if ratios is None:
        return None

    def panel(gel: int, method: int) -> Spec:
        style = {"color": f.BLUE, "size": 4, "opacity": 0.5}
        return f.points(levels[method, gel], ratios[method, gel], style, hoverinfo="x+y")

    y = f.axis(f"M = {_ratio_name(study)}", zeroline=True, zerolinecolor=f.INK)
    views = _before_and_after(study, panel, f.axis("A = mean log₂ intensity"), y)
    caption = "Without dye or intensity bias, the cloud is level and centred on zero."
    return Plot("MA plot", caption, views, wide=_is_normalised(study))


def spatial_map(study: Study) -> Plot | None:
    ratios, places = study.find("features", "plot_m"), study.find("features", "plot_positions")
    if ratios is None or not np.isfinite(places).any():
        return None

    def panel(gel: int, method: int) -> Spec:
        limit = np.quantile(np.abs(np.nan_to_num(ratios[0, gel])), 0.95)
        style = _diverging(ratios[method, gel], limit, "M") | {"showscale": method == 0}
        return f.points(
            places[gel, :, 0],
            places[gel, :, 1],
            style,
            hovertemplate="M = %{marker.color:.2f}<extra></extra>",
        )

    views = _before_and_after(study, panel, f.axis("x on the gel"), f.axis("y on the gel"))
    caption = f"Each spot's M = {_ratio_name(study)}. Patches of one colour are spatial bias."
    return Plot("Spatial map", caption, views, wide=_is_normalised(study))


def normalisations(study: Study) -> Plot | None:
    table = study.find("features", "method_bias")
    if table is None or len(table) < 2:
        return None
    chosen = study.summary["gels"]["normalisation"]
    data = [
        f.bars(np.arange(len(table)), table[column], f.colour(number), name=f"{name} bias")
        for number, (column, name) in enumerate(_BIASES.items())
    ]
    x = f.named_axis("", [name + " (used)" * (name == chosen) for name in table["method"]])
    x["range"] = [-0.5, len(table) - 0.5]
    caption = "The bias that each method leaves, as the root mean square over all gels."
    return Plot("Normalisations compared", caption, {"": f.figure(data, x, f.axis("log₂ units"))})


def spot_map(study: Study) -> Plot | None:
    if not study.terms or not {"x", "y"} <= set(study.features):
        return None
    views = {}
    for term, rows in study.terms.items():
        rows = rows.dropna(subset="p").sort_values("p", ascending=False).tail(5000)
        column, title = effect_axis(study, rows)
        is_found = (rows["q_bh"] <= study.alpha).to_numpy()
        effects = rows[column].to_numpy()
        style = _diverging(effects, np.abs(np.nan_to_num(effects)).max(initial=0), title)
        style |= {"size": np.where(is_found, 12, 6), "opacity": 1}
        style["line"] = {"color": f.INK, "width": np.where(is_found, 1.5, 0.2)}
        places = study.features.loc[rows.index]
        spots = f.points(places["x"], places["y"], style, **study.choosing(rows.index))
        views[term] = f.figure([spots], f.axis("x on the gel"), f.axis("y on the gel"), height=380)
    caption = f"Large, ringed spots are significant at an FDR of {study.alpha * 100:g}%."
    return Plot("Changes on the gel", caption, views)


def _diverging(values: np.ndarray, limit: float, title: str) -> Spec:
    bar = {"title": {"text": title, "side": "right"}, "thickness": 10}
    scale = {"colorscale": f.DIVERGING, "cmin": -limit, "cmax": limit, "colorbar": bar}
    return {"color": values, "size": 6, "showscale": True, **scale}


def _is_normalised(study: Study) -> bool:
    return study.summary["gels"]["normalisation"] != "none"


def _ratio_name(study: Study) -> str:
    has_dyes = study.find("features", "channels") is not None
    return "log₂ (Cy5 / Cy3)" if has_dyes else "log₂ (sample / mean of samples)"


def _before_and_after(study: Study, panel: _Panel, x: Spec, y: Spec) -> dict[str, Spec]:
    """A view per gel, as many as the page can hold."""
    gels, methods = study.find("features", "plot_gels"), study.find("features", "plot_methods")
    chosen, views = study.summary["gels"]["normalisation"], {}
    for gel in evenly(len(gels), study.at_most(_PLOTTED_SPOTS, among=len(study.features))):
        data = [panel(gel, methods.index("none"))]
        if not _is_normalised(study):
            views[gels[gel]] = f.figure(data, x, y)
            continue
        data.append(panel(gel, methods.index(chosen)) | {"xaxis": "x2"})
        place = {"y": 1, "yref": "paper", "xref": "paper", "yanchor": "bottom", "xanchor": "center"}
        headings = [
            {"text": text, "x": at, "showarrow": False, **place}
            for text, at in (("Before", 0.24), (f"After normalisation ({chosen})", 0.76))
        ]
        left, right = x | {"domain": [0, 0.48]}, x | {"domain": [0.52, 1]}
        views[gels[gel]] = f.figure(data, left, y, xaxis2=right, annotations=headings)
    return views
