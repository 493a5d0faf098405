"""A reflector-mode peptide study with planted presence/absence markers and failed spectra."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from msdask.spectrum import Spectrum

CALIBRANTS = (927.49, 1311.74, 1875.02, 2545.17, 3407.61)


@dataclass(frozen=True, eq=False)
class ReflectorStudy:
    """Spectra, a sheet with a row for each, and the masses found in only one group."""

    spectra: list[Spectrum]
    sheet: pd.DataFrame
    markers: dict[str, np.ndarray]


def flight_axis(points: int = 60_000) -> np.ndarray:
    return np.linspace(np.sqrt(700), np.sqrt(4100), points) ** 2


def peptide_signal(mz: np.ndarray, masses: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Resolved isotope envelopes whose monoisotopic peaks have these masses and heights."""
    signal = np.zeros(mz.size)
    for mass, height in zip(masses, heights, strict=True):
        near = slice(*np.searchsorted(mz, [mass - 2, mass + 8]))
        for isotope in range(6):
            share = (mass / 1800) ** isotope / math.factorial(isotope)
            offset = (mz[near] - mass - isotope * 1.00286) / (0.03 + mass / 30_000)
            signal[near] += height * share * np.exp(-0.5 * offset**2)
    return signal


def simulate_reflector_study(
    *,
    samples: int = 16,
    replicates: int = 3,
    failures: dict[tuple[int, int], str] | None = None,
    seed: int = 0,
) -> ReflectorStudy:
    """Odd samples are cases. `failures` makes (sample, replicate) "noise" or "miscalibrated".

    Ordinary spectra are off by up to 0.4 Da, which calibration can mend; miscalibrated ones by 2 Da
    towards lower masses, which puts an isotope peak at each calibrant's mass.
    """
    rng = np.random.default_rng(seed)
    mz = flight_axis()
    free = np.arange(850.0, 3300, 20)
    free = free[np.abs(free[:, None] - CALIBRANTS).min(axis=1) > 12]
    peptides = rng.choice(free, 66, replace=False) + rng.uniform(0, 1, 66)
    markers = {"case": np.sort(peptides[:4]), "control": np.sort(peptides[4:6])}
    spectra, rows = [], []
    for sample in range(samples):
        group = "case" if sample % 2 else "control"
        for replicate in range(1, replicates + 1):
            failure = (failures or {}).get((sample, replicate))
            common = peptides[6:][rng.random(60) < 0.85]
            masses = np.concatenate([CALIBRANTS, markers[group], common])
            heights = rng.lognormal(6, 0.2, masses.size)
            heights[: len(CALIBRANTS) + markers[group].size] *= 3
            error = rng.uniform(-0.25, 0.25) + rng.uniform(-4e-5, 4e-5) * mz
            signal = rng.normal(50, 5, mz.size)
            if failure != "noise":
                signal += peptide_signal(mz + error + (2 if failure else 0), masses, heights)
            name = f"s{sample:02}_{replicate}.txt"
            spectra.append(Spectrum(mz, signal.astype(np.float32), {"file": name, "name": ""}))
            rows.append((name, f"s{sample:02}", replicate, group))
    sheet = pd.DataFrame(rows, columns=["file", "sample", "replicate", "group"])
    return ReflectorStudy(spectra, sheet, markers)
