"""What the report costs: gathering its data, rendering it, and its size."""

import shutil
import time

from distributed import Client

from msdask.report.page import render_report
from msdask_flows.analysis import Analysis
from msdask_flows.stages.report_data import gather_report_data
from msdask_storage.store import Store
from tests.benchmarks.commands import POINTS, fresh_run, plate
from tests.benchmarks.harness import Measurement
from tests.flows.report.large import large_results


def report_costs(scratch, quick):
    spectra = 500 if quick else 2000
    fresh_run(scratch, plate(scratch, spectra), "--workers", 1 if quick else 2)
    analysis = Analysis.latest(Store.open(scratch / "store.zarr"))
    upstream = {k: v for k, v in analysis.overview["stages"].items() if k != "report_data"}
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with Client(processes=False, n_workers=1, threads_per_worker=1, **options) as client:
        for _ in range(2):  # The first round pays for starting the worker.
            for kind in ("report_data", "group_block", "examples"):
                shutil.rmtree(scratch / "store.zarr/results" / kind)
            arguments = analysis.store, analysis.settings, client, upstream
            gathering, _ = _cpu(gather_report_data, *arguments)
    rendering, _ = _cpu(render_report, {**analysis.results, "overview": analysis.overview})
    large, page = _cpu(render_report, large_results())
    made_up = "made-up results: 500 peaks, 3 factors"
    return [
        Measurement(
            "Gathering the report's data, per spectrum",
            1000 * gathering / spectra,
            "ms of CPU",
            note=f"{spectra:,} spectra of {POINTS:,} points",
        ),
        Measurement(f"Rendering the report of {spectra:,} spectra", rendering, "s of CPU"),
        Measurement("Rendering the report of 20,000 spectra", large, "s of CPU", note=made_up),
        Measurement("That report's size", len(page.encode()) / 1e6, "MB", at_most=15, note=made_up),
    ]


def _cpu(function, *arguments):
    start = time.process_time()
    value = function(*arguments)
    return time.process_time() - start, value
