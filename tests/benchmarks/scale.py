"""How time and memory grow with the cohort, and shrink with workers."""

import os
import shutil
import time
from contextlib import ExitStack

import numpy as np

from msdask.settings.loading import load_settings
from msdask_flows.analysis import directly, run_stages
from msdask_flows.cluster import dask_client
from msdask_flows.cluster.warm_up import lasting_objects
from msdask_flows.ingest.batch import gather_batch, ingest
from msdask_flows.study import Job, run_job
from msdask_flows.workflows import feature_stages
from msdask_storage.store import Store
from tests.benchmarks.commands import POINTS, REPLICATES, compile_kernels, median_run, plate
from tests.benchmarks.harness import RUNS, Measurement


def cohort_size(scratch, quick):
    few, many = (100, 400) if quick else (2000, 20_000)
    compile_kernels(scratch)
    small, large = (median_run(scratch, plate(scratch, n), "--workers", 2) for n in (few, many))
    shutil.rmtree(scratch / "store.zarr")
    # Start-up is a fixed cost, which would make any larger cohort look cheaper per spectrum.
    base = median_run(scratch, plate(scratch, 100), "--workers", 2).seconds
    each = small.seconds / few, large.seconds / many
    further = (small.seconds - base) / max(1, few - 100), (large.seconds - base) / (many - 100)
    sizes = f"{many:,} spectra against {few:,}"
    return [
        Measurement(f"Time per spectrum, {sizes}", each[1] / each[0], "×", 1.2, note=_pair(each)),
        Measurement(
            "The same, less the time of a run of 100 spectra",
            further[1] / further[0],
            "×",
            at_most=1.2,
            note=_pair(further),
        ),
        Measurement(
            f"Largest worker at {many:,} spectra",
            large.worker_gb,
            "GB",
            at_most=1.5,
            note=f"{small.worker_gb:.2f} GB at {few:,}",
        ),
        Measurement(
            f"Client at {many:,} spectra",
            large.client_gb,
            "GB",
            note=f"{small.client_gb:.2f} GB at {few:,}; the cube is {many * POINTS * 4e-9:.1f} GB",
        ),
        Measurement(
            "The client's processor time for each further spectrum",
            1000 * (large.client_seconds - small.client_seconds) / (many - few),
            "ms",
        ),
    ]


def _pair(seconds):
    return f"{seconds[1] * 1000:.2f} ms against {seconds[0] * 1000:.2f} ms"


def second_worker(scratch, quick):
    spectra, permutations = (200, 1000) if quick else (4000, 100_000)
    study = {"tests": {"formula": "group"}, "permutations": permutations}
    fingerprint = {"classify": {"column": "group"}, "permutations": 20 if quick else 1000}
    clients, runs = {}, {1: [], 2: []}
    with ExitStack() as stack:
        for workers in runs:
            cluster = load_settings(None, {"cluster": {"workers": workers}}).cluster
            clients[workers] = stack.enter_context(dask_client(cluster))
            warming = study | {**fingerprint, "permutations": 9}
            _stage_times(scratch, clients[workers], plate(scratch, 100), warming)
        # In turns, so that both meet the same load on the host.
        for workers, client in list(clients.items()) * RUNS:
            runs[workers].append(
                _stage_times(scratch, client, plate(scratch, 400), fingerprint)
                | _stage_times(scratch, client, plate(scratch, spectra), study)
            )
    seconds = {
        workers: {name: np.median([run[name] for run in own]) for name in own[0]}
        for workers, own in runs.items()
    }
    stages = {
        "cube": f"preprocessing {spectra:,} spectra",
        "tests": f"{permutations:,} permutations",
        "classify": f"cross-validation under {fingerprint['permutations']:,} permutations",
    }
    return [
        Measurement(
            f"Two workers against one: {work}",
            seconds[1][stage] / seconds[2][stage],
            "×",
            at_least=1.7,
            note=f"{seconds[2][stage]:.1f} s against {seconds[1][stage]:.1f} s",
        )
        for stage, work in stages.items()
    ]


def _stage_times(scratch, client, folder, study):
    seconds = {}

    def timed(name, work):
        start = time.perf_counter()
        value = work()
        seconds[name] = time.perf_counter() - start
        return value

    settings = load_settings(None, study)
    batch = gather_batch([folder], folder / "samples.csv", settings)
    run_job(Job(_empty_store(scratch), settings, batch, scratch / "out"), client, timed)
    return seconds


def _empty_store(scratch, name="store.zarr"):
    shutil.rmtree(scratch / name, ignore_errors=True)
    return Store.open(scratch / name, create=True)


def adding_a_batch(scratch, quick):
    large, step, batches = (400 if quick else 5000), 100 // REPLICATES, 5
    folder = plate(scratch, 1000 if quick else 5500)
    samples = sorted(path for path in folder.iterdir() if path.is_dir())
    header, *rows = (folder / "samples.csv").read_text().splitlines()
    settings = load_settings(None, {"cluster": {"workers": 2}})

    def add(location, chosen):
        names = {path.name for path in chosen}
        sheet = folder / "batch.csv"
        sheet.write_text("\n".join([header, *(r for r in rows if r.split("/")[0] in names)]))
        with lasting_objects():  # Leaves the garbage collector as the command sets it.
            pass
        start = time.perf_counter()
        store = Store.open(location)  # Opened anew, so that reading the ledger counts.
        with store.writing():
            receipt = ingest(store, settings, client, gather_batch(chosen, sheet, settings))
            run_stages(store, settings, client, feature_stages(settings)[:2], directly)
        seconds = time.perf_counter() - start
        sheet.unlink()
        assert len(receipt.added) == len(chosen) * REPLICATES
        return seconds

    def cohort(size):
        location = _empty_store(scratch, f"cohort-{size}.zarr").location
        add(location, samples[: size // REPLICATES])
        return location

    def cost(original, batch):
        location = scratch / "store.zarr"
        shutil.rmtree(location, ignore_errors=True)
        shutil.copytree(original, location, copy_function=os.link)
        os.sync()  # Or the batch's commit would wait for the disk to take the cohort too.
        return add(location, samples[::-1][batch % batches * step :][:step])

    with dask_client(settings.cluster) as client:
        cohorts = cohort(100), cohort(large)
        # In turns, so that both meet the same load on the host.
        rounds = [[cost(each, batch) for each in cohorts] for batch in range(3 * batches)]
    few, many = np.median(rounds, axis=0)
    for each in cohorts:
        shutil.rmtree(each)
    work = f"Adding 100 spectra to {large:,}, against adding them to 100"
    note = f"medians of {many:.2f} s and {few:.2f} s; ingest and preprocessing on running workers"
    return Measurement(work, many / few, "×", at_most=1.5, note=note)
