"""Three-dye 2D-DIGE gels with planted dye, intensity and spatial bias."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from msdask.gels.gel import DYES, Gel

_SIZE = np.array([2000.0, 1600.0])


@dataclass(frozen=True, eq=False)
class GelStudy:
    """`truth` is each channel's log2 abundance, (gels, 3, spots), before bias and noise."""

    gels: list[Gel]
    sheet: pd.DataFrame
    truth: np.ndarray
    effects: np.ndarray

    def write(self, folder: Path) -> tuple[Path, Path]:
        """Write the long spot table and the sample sheet, and return their paths."""
        tables = [
            pd.DataFrame(
                {"gel": gel.name, "spot": np.arange(1, len(self.effects) + 1)}
                | dict(zip("xy", gel.positions.T, strict=True))
                | dict(zip(DYES, gel.volumes, strict=True))
            ).dropna()
            for gel in self.gels
        ]
        folder.mkdir(parents=True, exist_ok=True)
        pd.concat(tables).to_csv(folder / "spots.csv", index=False)
        self.sheet.to_csv(folder / "samples.csv", index=False)
        return folder / "spots.csv", folder / "samples.csv"


def simulate_gels(
    layout: Sequence[tuple[str, str]] = (("control", "treated"), ("treated", "control")) * 4,
    *,
    spots: int = 1000,
    changed: int = 20,
    effect: float = 2.0,
    biological: float = 0.1,
    noise: float = 0.08,
    bias: float = 1.0,
    missing: float = 0.03,
    seed: int = 0,
) -> GelStudy:
    """A gel for each (Cy3 group, Cy5 group) of `layout`, with the pool of all samples on Cy2.

    In the group "treated" the first `changed` spots go alternately up and down by `effect` (log2).
    `biological` and `noise` are typical standard deviations, and `bias` scales all three biases.
    """
    rng = np.random.default_rng(seed)
    positions = rng.uniform(size=(spots, 2))
    effects = np.zeros(spots)
    effects[:changed] = effect * (-1.0) ** np.arange(changed)
    treated = (np.array(layout) == "treated")[..., None]
    variability = np.sqrt(8 / rng.chisquare(8, spots))
    samples = rng.normal(17, 1.8, spots) + treated * effects
    samples += biological * variability * rng.normal(size=samples.shape)
    pool = np.log2(np.exp2(samples).mean(axis=(0, 1)))
    truth = np.concatenate([np.broadcast_to(pool, (len(layout), 1, spots)), samples], axis=1)

    gels, rows = [], []
    for number, groups in enumerate(layout):
        logs = truth[number] + rng.normal(0, 0.5) + rng.normal(0, 0.3, spots)
        for channel in logs:
            tilt = rng.normal(0, 0.04) * (channel - 17)
            channel += bias * (rng.normal(0, 0.4) + tilt + _smooth_field(positions, rng))
        volumes = np.exp2(logs + noise * variability * rng.normal(size=logs.shape))
        volumes[:, rng.uniform(size=spots) < missing] = np.nan
        name = f"gel{number + 1:02d}"
        gels.append(Gel(name, volumes, positions * _SIZE + rng.normal(0, 3, positions.shape)))
        rows.append((name, "Cy2", "pool", ""))
        rows += [(name, DYES[i + 1], f"s{2 * number + i + 1:02d}", groups[i]) for i in range(2)]
    sheet = pd.DataFrame(rows, columns=["gel", "dye", "sample", "group"])
    return GelStudy(gels, sheet, truth, effects)


def _smooth_field(positions: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A few broad patches, with a standard deviation of 0.15 over the gel."""
    distances = np.linalg.norm(positions[:, None] - rng.uniform(size=(5, 2)), axis=2)
    field = np.exp(-0.5 * (distances / 0.25) ** 2) @ rng.normal(size=5)
    return 0.15 * (field - field.mean()) / field.std()
