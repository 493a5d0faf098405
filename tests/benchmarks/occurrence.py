"""The memory that the occurrence preset needs for 10,000 centroided lists of 2,000 peaks."""

import numpy as np
import pandas as pd

from msdask.spectrum import Spectrum
from msdask.writers.mzml import write_mzml
from tests.benchmarks.commands import REPLICATES, fresh_run
from tests.benchmarks.harness import Measurement

PEAKS = 2000
STRAYS = 200
LISTS_PER_FILE = 500
PEPTIDES = np.geomspace(801, 3999, 5000)
SETTINGS = "[occurrence]\nmax_peaks = 5000\ntolerance_ppm = 3\n"


def _peak_list(number):
    """Peptides measured to 0.5 ppm, and stray peaks that swell the matrices to their limit."""
    rng = np.random.default_rng(number)
    peptides = rng.choice(PEPTIDES, PEAKS - STRAYS, replace=False)
    mz = np.append(peptides * rng.normal(1, 5e-7, peptides.size), rng.uniform(800, 4000, STRAYS))
    intensity = rng.lognormal(8, 1, PEAKS).astype(np.float32)
    return Spectrum(np.sort(mz), intensity, {"centroided": True})


def _write_study(folder, lists):
    folder.mkdir(parents=True, exist_ok=True)
    for first in range(0, lists, LISTS_PER_FILE):
        numbers = range(first, first + LISTS_PER_FILE)
        write_mzml(folder / f"{first}.mzML", map(_peak_list, numbers), compress=False)
    places = (divmod(number, LISTS_PER_FILE) for number in range(lists))
    sheet = pd.DataFrame(
        [(f"{file * LISTS_PER_FILE}.mzML", f"scan={scan + 1}") for file, scan in places],
        columns=["file", "spectrum"],
    )
    sheet["sample"] = [f"s{number // REPLICATES}" for number in range(lists)]
    sheet.to_csv(folder / "samples.csv", index=False)


def occurrence_memory(scratch, quick):
    lists = 500 if quick else 10_000
    folder, config = scratch / f"peak-lists-{lists}", scratch / "occurrence.toml"
    if not (folder / "samples.csv").exists():
        _write_study(folder, lists)
    config.write_text(SETTINGS)
    usage = fresh_run(scratch, folder, "--preset", "occurrence", "--config", config)

    with (scratch / "out/occurrence_matrix.csv").open() as table:
        masses = np.array(next(table).split(",")[1:], float)
        totals = sum(np.array(line.split(",")[1:], int) for line in table)
    common = totals > 0.25 * lists
    np.testing.assert_allclose(masses[common], PEPTIDES, rtol=3e-7)
    assert totals[common].sum() >= 0.999 * lists * (PEAKS - STRAYS)

    work = f"Occurrence preset, {lists:,} lists of {PEAKS:,} peaks, files to CSV"
    note = f"{masses.size:,} masses, among them all {PEPTIDES.size:,} planted ones"
    return [
        Measurement(f"{work}: largest worker", usage.worker_gb, "GB", at_most=3, note=note),
        Measurement(f"{work}: client", usage.client_gb, "GB", at_most=3),
    ]
