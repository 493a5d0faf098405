"""Chromatograms with known drift, missing peaks and markers."""

from dataclasses import dataclass

import numpy as np

from msdask.spectrum import Spectrum


@dataclass(frozen=True, eq=False)
class SimulatedRuns:
    """Runs and their truth, with a row per run and a column per compound."""

    runs: list[Spectrum]
    exposed: np.ndarray
    retention: np.ndarray
    areas: np.ndarray
    """Zero where a run lacks the compound."""
    markers: np.ndarray


def simulate_chromatograms(
    *,
    runs: int = 24,
    shift: float = 46.0,
    spacing: float = 20.0,
    irregularity: float = 0.0,
    width: float = 4.7,
    missing: float = 0.15,
    height_spread: float = 0.7,
    effect: float = 2.0,
    duration: float = 1200.0,
    seed: int = 0,
) -> SimulatedRuns:
    """Runs whose drift swings both ways and reaches `shift` seconds in each of them.

    Compounds are `spacing` seconds apart, plus a random wait that averages `irregularity` seconds.
    Their peaks are `width` seconds wide at half height. In every other run three of them are
    `effect` times as large.
    """
    rng = np.random.default_rng(seed)
    time = np.arange(0, duration, 0.2)
    centres = 2 * shift + np.cumsum(
        spacing + rng.exponential(irregularity, int(duration / spacing))
    )
    centres = centres[centres < duration - 2 * shift - spacing]
    markers = np.linspace(0, centres.size, 5).astype(int)[1:-1]
    exposed = np.arange(runs) % 2 == 1

    cycles, phases = rng.uniform(0.3, 1.2, (runs, 1)), rng.uniform(0, 1, (runs, 1))
    drift = np.sin(2 * np.pi * (cycles * centres / duration + phases))
    drift *= shift / np.abs(drift).max(axis=1, keepdims=True)
    retention = centres + drift + rng.normal(0, 0.3, drift.shape)

    areas = rng.lognormal(6, height_spread, centres.size) * rng.lognormal(0, 0.2, drift.shape)
    areas[np.ix_(exposed, markers)] *= effect
    lost = rng.random(drift.shape) < missing
    lost[:, markers] = False
    areas[lost] = 0

    traces, sigma = [], width / np.sqrt(8 * np.log(2))
    for run in range(runs):
        shapes = np.exp(-0.5 * ((time - retention[run, :, None]) / sigma) ** 2)
        shapes /= sigma * np.sqrt(2 * np.pi)
        signal = rng.lognormal(0, 0.2) * areas[run] @ shapes
        signal += rng.uniform(5, 20) + rng.normal(0, 0.5, time.size)
        traces.append(Spectrum(time, signal, {"file": f"run{run:02}.txt", "name": ""}))
    return SimulatedRuns(traces, exposed, retention, areas, markers)
