"""De-isotoping of peptide peak lists."""

import numba
import numpy as np

from msdask.occurrence.window import Window

_SPACING = 1.00286
"""The mean distance between a peptide's isotope peaks, in Da."""
_SPACING_SPREAD = 0.002
"""How much that distance varies with the elements involved."""
_LOOSEST = 0.15
"""The widest tolerance, as a fraction of the spacing: wider ones would match any neighbour."""
_DA_PER_HEAVY_ATOM = 1800.0
"""A peptide's number of heavy atoms is about Poisson with mean mass / 1800."""
_EXCESS = 2.0
"""A peak more than this many times its expected height starts an envelope of its own."""


def monoisotopic(
    mz: np.ndarray, intensity: np.ndarray, *, tolerance: Window, max_charge: int
) -> np.ndarray:
    """Which peaks of an ascending list are not explained as isotopes of a lighter peak."""
    reach = tolerance.at(mz) + _SPACING_SPREAD
    return _monoisotopic(mz, intensity.astype(np.float64), reach, max_charge)


@numba.njit(cache=True, nogil=True)
def _monoisotopic(
    mz: np.ndarray, intensity: np.ndarray, reach: np.ndarray, max_charge: int
) -> np.ndarray:
    keep = np.ones(mz.size, np.bool_)
    for first in range(mz.size):
        if not keep[first]:
            continue
        for charge in range(max_charge, 0, -1):
            step = _SPACING / charge
            heavy_atoms = mz[first] * charge / _DA_PER_HEAVY_ATOM
            last, isotope, expected = first, 1, intensity[first]
            while True:
                expected *= heavy_atoms / isotope
                nearest, distance = -1, min(reach[last], _LOOSEST * step)
                for other in range(last + 1, mz.size):
                    offset = mz[other] - mz[last] - step
                    if offset > distance:
                        break
                    if keep[other] and abs(offset) <= distance:
                        nearest, distance = other, abs(offset)
                # The Poisson model underestimates an envelope's tail, where noise adds too.
                limit = max(_EXCESS * expected, 0.5 * intensity[last])
                if nearest < 0 or intensity[nearest] > limit:
                    break
                keep[nearest] = False
                last, isotope = nearest, isotope + 1
            if last != first:
                break
    return keep
