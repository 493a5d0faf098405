"""The compiled loop that compares permuted scores with the observed ones."""

import numpy as np
from numba import njit

_BUCKETS = 1 << 15
_MAGNITUDE = np.int64(2**63 - 1)


class Ladder:
    """Sorted thresholds, with a table that finds a score's place among them in about one step."""

    def __init__(self, thresholds: np.ndarray) -> None:
        self.steps = np.unique(thresholds)
        # A float's bits, read as an integer, rise with it (once negative ones are mirrored).
        bits = self.steps.view(np.int64)
        keys = np.where(bits < 0, bits ^ _MAGNITUDE, bits)
        lowest, highest = int(keys[min(len(keys) // 100 + 1, len(keys) - 1)]), int(keys[-1])
        self.shift = ((highest - lowest) // _BUCKETS).bit_length() + 1
        self.origin = (lowest >> self.shift) - 1
        buckets = self.origin + np.arange((highest >> self.shift) - self.origin + 2)
        self.table = np.searchsorted(keys >> self.shift, buckets).astype(np.int32)
        self.table[0] = 0


@njit(cache=True, nogil=True)
def tally(
    scores: np.ndarray,
    order: np.ndarray,
    thresholds: np.ndarray,
    steps: np.ndarray,
    table: np.ndarray,
    origin: int,
    shift: int,
    per_feature: np.ndarray,
    places: np.ndarray,
) -> None:
    """Add `scores` (relabelling x feature) to the counts.

    `order` lists the tested features from weakest to strongest, and `thresholds` follows it. The
    rows of `per_feature` count undefined scores, scores that reach the feature's threshold, and
    the same for the maximum over it and all weaker features. `places` counts the scores by how
    many `steps` they reach; `steps` ends with NaN, which no score reaches.
    """
    undefined, reached, reached_by_maximum = per_feature[0], per_feature[1], per_feature[2]
    last = len(table) - 1
    ranked, buckets = np.empty(len(order)), np.empty(len(order), np.uint32)
    bits = ranked.view(np.int64)
    for row in range(len(scores)):  # In three loops, so that the second can vectorise.
        maximum = -np.inf
        for rank in range(len(order)):
            score = ranked[rank] = scores[row, order[rank]]
            maximum = score if score > maximum else maximum
            reached_by_maximum[rank] += maximum >= thresholds[rank]
        for rank in range(len(order)):
            undefined[rank] += ranked[rank] != ranked[rank]
            reached[rank] += ranked[rank] >= thresholds[rank]
            key = bits[rank] ^ ((bits[rank] >> 63) & _MAGNITUDE)
            buckets[rank] = min(max((key >> shift) - origin, 0), last)
        for rank in range(len(order)):
            score, place = ranked[rank], np.uint64(table[buckets[rank]])
            place += np.uint64(score >= steps[place])
            while score >= steps[place]:
                place += np.uint64(1)
            places[place] += score == score
