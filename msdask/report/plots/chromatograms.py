"""Plots of what dewarping did."""

from msdask.report import figure as f
from msdask.report.figure import Plot
from msdask.report.study import Study
from msdask.report.thinning import evenly

_MOST_RUNS = 16


def dewarping(study: Study) -> Plot | None:
    time = study.find("features", "overlay_time")
    if time is None or not study.settings["dewarp"]["enabled"]:
        return None
    data = []
    for when, panel in (("before", "y"), ("after", "y2")):
        runs = study.find("features", f"overlay_{when}")
        for number, run in enumerate(runs[evenly(len(runs), _MOST_RUNS)]):
            line = {"color": f.colour(number), "width": 0.8}
            data.append(f.curve(time, run, line, yaxis=panel, hoverinfo="x"))
    spec = f.figure(
        data,
        f.axis(study.axis_title, anchor="y2"),
        f.axis("Before (a.u.)", domain=[0.53, 1]),
        yaxis2=f.axis("After (a.u.)", domain=[0, 0.47], matches="y"),
        height=440,
    )
    caption = f"{len(data) // 2} runs overlaid, before and after dewarping. Drag to zoom."
    return Plot("Dewarping", caption, {"": spec}, wide=True)


def retention_spread(study: Study) -> Plot | None:
    table = study.find("features", "retention_spread")
    if table is None or table["sd_before"].isna().all():
        return None
    is_landmark = table["landmark"] != ""
    series = {
        "Before": (table, "sd_before", {"color": f.ORANGE}),
        "After": (table[~is_landmark], "sd_after", {"color": f.BLUE}),
        "After, landmarks": (
            table[is_landmark],
            "sd_after",
            {"color": f.BLUE, "symbol": "circle-open"},
        ),
    }
    data = [
        f.points(rows["time"], rows[column], style, name=name)
        for name, (rows, column, style) in series.items()
        if len(rows)
    ]
    spec = f.figure(data, f.axis(study.axis_title), f.axis("Standard deviation (same unit)"))
    caption = (
        "How much each peak's time varies between runs. A landmark is shown where the other "
        "landmarks alone would put it."
    )
    return Plot("Spread of retention times", caption, {"": spec})
