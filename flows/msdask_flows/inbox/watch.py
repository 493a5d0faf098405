"""Deciding which deliveries are new or changed, and complete."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from msdask.settings.operations import ServiceSettings
from msdask_flows.inbox.deliveries import Delivery, list_deliveries

Records = Mapping[str, Mapping[str, Any]]
"""The ledger's facts by batch. Under `inbox` are the `signature` and `stamp` of what was taken."""

_REVISITED = 2
_POSTPONED_SECONDS = 300


@dataclass(frozen=True)
class Arrival:
    """A complete delivery, as it was when it was judged so."""

    delivery: Delivery
    signature: str
    stamp: str

    def is_unchanged(self) -> bool:
        return self.delivery.snapshot().signature == self.signature


class Inbox:
    """Settling is timed on this machine's clock: an instrument's or a share's may be wrong."""

    def __init__(
        self, folder: Path, settings: ServiceSettings, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.folder, self._settings, self._clock = folder, settings, clock
        self._seen: dict[str, tuple[str, float]] = {}
        self._stamps: dict[str, str] = {}
        self._postponed: dict[str, float] = {}
        self._polls = 0
        self._next_look = float("inf")

    def poll(self, records: Records, *, thorough: bool = False) -> list[Arrival]:
        """What is there to take. Of the batches taken before, only a few are walked through."""
        self._next_look = float("inf")
        deliveries = list_deliveries(self.folder, self._settings.ready_file)
        present = {each.name for each in deliveries}
        self._seen = {name: seen for name, seen in self._seen.items() if name in present}
        revisited = present if thorough else self._revisited(records, present)
        arrivals = []
        for delivery in deliveries:
            name, stamp = delivery.name, delivery.stamp()
            taken = records.get(name, {}).get("inbox") or {}
            looks_the_same = stamp == self._stamps.get(name, taken.get("stamp"))
            if taken and looks_the_same and name not in self._seen and name not in revisited:
                continue
            self._stamps[name] = stamp
            if signature := self._complete_signature(delivery, taken.get("signature")):
                arrivals.append(Arrival(delivery, signature, stamp))
        return arrivals

    def has_settled(self) -> bool:
        """Whether a delivery's settle time has run out since the last poll."""
        return self._clock() >= self._next_look

    def postpone(self, name: str) -> None:
        """Leave a delivery alone for a while, after a fault that was not its own."""
        self._postponed[name] = self._clock() + _POSTPONED_SECONDS

    def _revisited(self, records: Records, present: set[str]) -> set[str]:
        """The latest batches, whose copying may only have stalled, and a few others in turn."""
        taken = [name for name in records if name in present]
        troubled = [name for name in taken if _is_troubled(records[name])]
        self._polls += 1
        turn = range(self._polls * _REVISITED, (self._polls + 1) * _REVISITED)
        in_turn = {names[i % len(names)] for names in (taken, troubled) if names for i in turn}
        return in_turn | set(taken[-_REVISITED:])

    def _complete_signature(self, delivery: Delivery, taken: str | None) -> str | None:
        snapshot, now = delivery.snapshot(), self._clock()
        before, since = self._seen.pop(delivery.name, (None, now))
        if snapshot.signature == taken:
            return None
        since = since if before == snapshot.signature else now
        self._seen[delivery.name] = snapshot.signature, since
        if not snapshot.files or (self._settings.require_ready and not snapshot.has_marker):
            return None
        wait = 0 if snapshot.marked_last else self._settings.settle_seconds
        complete_at = max(since + wait, self._postponed.get(delivery.name, since))
        if now < complete_at:
            self._next_look = min(self._next_look, complete_at)
            return None
        return snapshot.signature


def _is_troubled(facts: Mapping[str, Any]) -> bool:
    return bool(facts.get("error") or (facts.get("inbox") or {}).get("unreadable"))
