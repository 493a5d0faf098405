"""The command that rebuilds the report."""

from typing import Annotated

import typer

from msdask_flows.cli import options as o


def report(
    store: o.StorePath,
    out: o.Out,
    name: Annotated[
        str | None,
        typer.Option("--analysis", metavar="NAME", help="The analysis. Default: the latest."),
    ] = None,
) -> None:
    """Write report.html again from the stored results. Nothing is recomputed.

    \b
    Example:
      msdask report --store study.zarr --out results
    """
    from msdask_flows.analysis import Analysis
    from msdask_flows.outputs import prepare_folder
    from msdask_flows.report import OUTDATED, REPORT, write_report
    from msdask_storage.store import Store

    analysis = Analysis.latest(Store.open(store), name)
    state = analysis.store.ledger.state()
    records = state.analyses.values()
    is_current = (analysis.key, state.version) in [(r["key"], r["version"]) for r in records]
    prepare_folder(out)
    write_report(analysis, out, is_current=is_current)
    print(f"Wrote {out / REPORT}" + ("" if is_current else f"\n{OUTDATED}"))
