"""SPA and its cross-validation on a cube several times larger than the worker's memory limit.

    python -m tests.benchmarks.classification_scale [--samples 500] [--points 1000000]

The defaults need about 8 GB in the temporary folder.
"""

import argparse
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
from distributed import Client

from msdask.settings.operations import ClusterSettings
from msdask.simulate.cohort import simulate_cohort
from msdask_flows.cluster import LOOPBACK, dask_client
from tests.flows.studies import run_study


@contextmanager
def peak_memory(pids):
    """Yields a list that ends up with each process's highest resident size, in MB."""
    peaks, done = [0.0] * len(pids), threading.Event()
    processes = [psutil.Process(pid) for pid in pids]

    def watch():
        while not done.wait(0.01):
            peaks[:] = np.maximum(peaks, [each.memory_info().rss / 1e6 for each in processes])

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peaks
    finally:
        done.set()
        watcher.join()


def measure(folder, samples, points, limit):
    truth = simulate_cohort(folder / "in", samples=samples, replicates=1, points=points, failures=0)
    with dask_client(ClusterSettings(workers=1)) as client:
        run_study(client, folder, [folder / "in"], truth.sheet)
    cluster = {"n_workers": 1, "threads_per_worker": 1, "host": LOOPBACK, "dashboard_address": None}
    with Client(memory_limit=limit * 10**6, set_as_default=False, **cluster) as client:
        workers = list(client.run(lambda: psutil.Process().pid).values())
        options = {"column": "group", "features": 6, "repeats": 2, "permutations": 4}
        start = time.perf_counter()
        with peak_memory([psutil.Process().pid, *workers]) as peaks:
            analysis = run_study(client, folder, [], classify=options)
        seconds = time.perf_counter() - start
        assert workers == list(client.run(lambda: psutil.Process().pid).values()), "worker died"
    result, cv = analysis.results["classify"], analysis.summary["cv"]
    errors = np.abs(result["model_positions"][:, None] / truth.markers - 1).min(axis=0)
    shape = analysis.results["cube"]["shape"]
    print(f"cube {shape}: {np.prod(shape) * 4 / 1e6:,.0f} MB; worker's limit {limit} MB")
    print(f"peak memory: worker {peaks[1]:.0f} MB, client {peaks[0]:.0f} MB; {seconds:.0f} s")
    print(f"balanced accuracy {cv['balanced_accuracy']:.2f}; {(errors < 2e-3).sum()} of 6 markers")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=500)
    parser.add_argument("--points", type=int, default=1_000_000)
    parser.add_argument("--limit", type=int, default=650, help="the worker's memory limit in MB")
    with tempfile.TemporaryDirectory() as scratch:
        measure(Path(scratch), **vars(parser.parse_args()))
