"""Deciding which peak of a spectrum is which landmark, and whether that is more than chance."""

import math

import numpy as np
from numba import njit

from msdask.align.fitting import Match, fit_warp
from msdask.align.reference import Reference
from msdask.compiled import count_below, value_at
from msdask.settings.profiles import AlignMethod

CLOSE = 0.3
"""A peak matches a landmark within this many peak widths, once the axis is corrected."""

_BIN = 0.25  # peak widths
_MOST_TILTS = 32
_CROWD = 20  # peak widths on either side over which the density of landmarks is taken
_BY_CHANCE = 1e-3
_FAR = 0.1  # of the mass


def match_landmarks(
    peaks: np.ndarray, reference: Reference, *, bends: bool = False
) -> Match | None:
    """Pair ascending peak masses with landmarks; None if chance explains as many pairs.

    The nearest landmark is often the wrong one, so all pairs within reach vote for an offset and a
    tilt. The winners are then fitted and matched again. `bends` lets that fit be piecewise.
    """
    found, wanted = _candidates(peaks, reference.landmarks, reference.max_shift_at(peaks))
    if not len(found):
        return None
    width = reference.width_at(found)
    chosen, tries = _vote(found, (wanted - found) / width)
    method: AlignMethod = "piecewise" if bends else "quadratic"
    for _ in range(8):
        warp = fit_warp(found[chosen], wanted[chosen], reference, method=method)
        close = np.abs(warp(found) - wanted) < CLOSE * width
        if close.tobytes() == chosen.tobytes() or not close.any():
            break
        chosen = close
    count, landmarks = int(np.count_nonzero(chosen)), len(reference.landmarks)
    if count < min(3, (landmarks + 1) // 2):
        return None
    vouched_for = reference.given and count >= 0.75 * landmarks
    if not vouched_for and tries * _chance(count, peaks, reference) > _BY_CHANCE:
        return None
    return Match(found[chosen], wanted[chosen], warp)


def gross_error_ppm(peaks: np.ndarray, reference: Reference, *, matched: int = 0) -> float | None:
    """The mass error of a spectrum that shows the landmarks' pattern, but up to 10% away.

    This tells a miscalibrated spectrum of a known kind from a good spectrum of a new kind. The
    error must explain a tenth more peaks than the `matched` ones.
    """
    found, wanted = _candidates(peaks, reference.landmarks, _FAR * peaks)
    if not len(found):
        return None
    best, error = 0, 0.0
    for power in (1, 0.5, 0):  # a wrong scale, a wrong time zero, a wrong offset
        shift = (wanted - found) / found**power
        slack = CLOSE * reference.width_at(found) / found**power
        begun = np.searchsorted(np.sort(shift - slack), shift)
        votes = begun - np.searchsorted(np.sort(shift + slack), shift)
        if votes.max() > best:
            winner = votes.argmax()
            best, error = int(votes[winner]), -shift[winner] * np.median(peaks) ** (power - 1)
    enough = best >= max(5, 1.1 * matched + 1, min(len(peaks), len(reference.landmarks)) / 3)
    # Rejecting a spectrum takes stronger evidence than aligning one.
    convincing = 3 * len(found) * _chance(best - 1, peaks, reference) < _BY_CHANCE**2
    return 1e6 * float(error) if enough and convincing else None


@njit(cache=True, nogil=True)
def _candidates(
    peaks: np.ndarray, landmarks: np.ndarray, reach: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Every peak with every landmark within its reach."""
    pairs, count = np.empty((2, len(peaks) * len(landmarks))), 0
    for k in range(len(peaks)):
        first = count_below(landmarks, peaks[k] - reach[k])
        for landmark in landmarks[first : count_below(landmarks, peaks[k] + reach[k])]:
            pairs[0, count], pairs[1, count] = peaks[k], landmark
            count += 1
    return pairs[0, :count], pairs[1, :count]


@njit(cache=True, nogil=True)
def _vote(found: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, float]:
    """The pairs on the best straight line of errors, and how many smaller corrections there are.

    For each tilt the errors, in bins, are counted in every two neighbouring bins.
    """
    position, error, reach = np.empty(len(found)), np.empty(len(found)), 0
    first, last = math.log1p(max(found[0], 0)), math.log1p(found[-1] - found[0] + max(found[0], 0))
    for i in range(len(found)):
        place = math.log1p(found[i] - found[0] + max(found[0], 0))
        position[i] = (2 * place - first - last) / max(last - first, 1e-9)
        error[i] = errors[i] / _BIN
        reach = max(reach, math.ceil(abs(error[i])) + 1)
    steps = min(reach, _MOST_TILTS)
    zero = reach + steps + 1
    votes = np.empty(2 * zero + 1, np.int64)
    best, best_tilt, best_offset, best_tries = -np.inf, 0, 0, 1
    for tilt in range(-steps, steps + 1):
        votes[:] = 0
        for i in range(len(error)):
            votes[int(error[i] + zero - tilt * position[i])] += 1
        for offset in range(2 * zero - 1):
            count = votes[offset] + votes[offset + 1]
            if count > max(best, 0):
                tries = (1 + 2 * abs(tilt)) * (1 + 2 * abs(offset + 1 - zero))
                # A correction twenty times as far-fetched must win one more pair.
                score = count - math.log(tries) / 3
                if score > best:
                    best, best_tilt, best_offset, best_tries = score, tilt, offset, tries
    chosen = np.empty(len(error), np.bool_)
    for i in range(len(error)):
        chosen[i] = 0 <= int(error[i] + zero - best_tilt * position[i]) - best_offset <= 1
    return chosen, float(best_tries)


def _chance(count: int, peaks: np.ndarray, reference: Reference) -> float:
    """The probability that unrelated peaks match `count` landmarks or more."""
    near = _count_near(peaks, reference.landmarks, reference.knots, reference.widths)
    return poisson_tail(count, max(near, 1) * CLOSE / _CROWD)


@njit(cache=True, nogil=True)
def _count_near(
    peaks: np.ndarray, landmarks: np.ndarray, masses: np.ndarray, widths: np.ndarray
) -> int:
    near = 0
    for peak in peaks:
        around = _CROWD * value_at(peak, masses, widths)
        near += count_below(landmarks, peak + around) - count_below(landmarks, peak - around)
    return near


def poisson_tail(count: int, expected: float) -> float:
    """An upper bound, by a geometric series, on the probability of `count` events or more."""
    if count <= expected:
        return 1.0
    if expected == 0:
        return 0.0
    term = math.exp(count * math.log(expected) - expected - math.lgamma(count + 1))
    return term / (1 - expected / (count + 1))
