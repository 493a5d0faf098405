"""Writing a spectrum as a Bruker flex folder."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from msdask.errors import InputError


def write_bruker(
    folder: Path | str,
    intensity: np.ndarray,
    *,
    delay: float,
    dwell: float,
    ml1: float,
    ml2: float,
    ml3: float,
    acquired: str | None = None,
    parameters: Mapping[str, object] | None = None,
) -> None:
    """Write `fid` and `acqu` into `folder`. Intensities are rounded to 32-bit counts.

    Point i is at time `delay + i * dwell` = ml2 + sqrt(1e12 / ml1) * x + ml3 * x**2, where
    x = sqrt(m/z). `acquired` is an ISO 8601 time; `parameters` adds or replaces `acqu` entries.
    """
    counts = np.rint(np.asarray(intensity, dtype=np.float64))
    if not np.all(np.abs(counts) < 2**31):
        raise InputError(f"{folder}: a fid holds only finite intensities that fit 32-bit integers.")
    entries: dict[str, object] = {
        "AQOP_m": 0,
        "BYTORDA": 0,
        "DELAY": float(delay),
        "DW": float(dwell),
        "HPClBHi": 0,
        "HPClBLo": 0,
        "HPClOrd": 0,
        "HPClUse": "no",
        "Lift1": 0,
        "Lift2": 0,
        "ML1": float(ml1),
        "ML2": float(ml2),
        "ML3": float(ml3),
        "NoSHOTS": 1,
        "SPType": 0,
        "TD": len(counts),
        "TLift": 0,
        **({"AQ_DATE": f"<{acquired}>"} if acquired else {}),
        **(parameters or {}),
    }
    lines = [
        "##TITLE=  Written by msdask",
        "##.SPECTROMETER TYPE=  TOF",
        "##.IONIZATION MODE=  LD+",
        *(f"##${key}= {value} " for key, value in entries.items()),
        "##END=\n",
    ]
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "acqu").write_text("\n".join(lines), encoding="latin-1")
    (folder / "fid").write_bytes(counts.astype(">i4" if entries["BYTORDA"] else "<i4").tobytes())
