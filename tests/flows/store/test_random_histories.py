"""Whatever happens in whatever order, the store agrees with a simple model of the cohort."""

import os
import random
import shutil
from dataclasses import dataclass
from itertools import count

import pytest

from msdask.errors import InputError
from msdask.settings.loading import load_settings
from msdask_flows.analysis import analyse
from msdask_flows.curation.erasure import erase_from
from msdask_flows.curation.exclusion import set_exclusion
from msdask_storage import open_cohort
from msdask_storage.maintenance import check_store
from msdask_storage.pruning import prune_store
from msdask_storage.store import Store
from tests.flows.store.clinic import MZ, everything_in, holds_values, killed_at, text_of

HISTORIES = int(os.environ.get("MSDASK_HISTORIES", 8))
# Values come through as they were measured, and so still tell whose they are.
UNALTERED = {
    "preprocess": dict.fromkeys(["transform", "smoothing", "baseline", "normalisation"], "none"),
    "align": {"method": "none"},
    "quality": {"min_coverage": 0.5, "min_snr": 0, "min_peaks": 0},
}


@dataclass
class Plate:
    name: str
    patients: list
    """By spot; the sheet lists them all, but some spots may be missing or cut short."""
    missing: set
    short: set
    sheet: str = ""
    groups: dict | None = None
    is_there: bool = True
    batch: str = ""


class History:
    def __init__(self, clinic, seed):
        self.clinic, self.random, self._numbers = clinic, random.Random(seed), count(1)
        self.plates, self.erased, self.excluded, self.excluded_batches = [], set(), set(), set()

    def _pick(self, condition=lambda plate: True):
        return self.random.choice([*filter(condition, self.plates)] or [None])

    def _is_latest(self, plate):
        return plate is [each for each in self.plates if each.name == plate.name][-1]

    def _stored(self, plate):
        return [who for who in plate.patients if who not in plate.missing | self.erased]

    def deliver(self):
        """A new plate, often under a name used before, whose old sheet may still lie there."""
        name, clinic = self.random.choice(["T1", "T2"]), self.clinic
        patients = [f"patient-{next(self._numbers):03}" for _ in range(self.random.randint(3, 5))]
        plate = Plate(name, patients, *({*self.random.sample(patients, 1)} for _ in "ab"))
        for earlier in self.plates:
            earlier.is_there &= earlier.name != name
        clinic.measure(name, [None if who in plate.missing else who for who in patients])
        for who in plate.short - plate.missing:
            clinic.write(f"{name}/A{patients.index(who) + 1}.txt", text_of(clinic.values(who)[:90]))
        self.plates.append(plate)
        if self.random.random() < 0.5:
            self.label(plate)

    def label(self, plate=None):
        if plate := plate or self._pick(lambda each: each.is_there and not each.sheet):
            is_first = not any(
                e.name == plate.name and not e.sheet for e in self.plates if e is not plate
            )
            beside = f"{plate.name}.csv"
            plate.sheet = self.random.choice([f"{plate.name}/samples.csv", beside][: 1 + is_first])
            (self.clinic.inbox / beside).unlink(missing_ok=True)
            plate.groups = {who: self.random.choice(["case", "control"]) for who in plate.patients}
            self._write_sheet(plate, plate.sheet)

    def _write_sheet(self, plate, path, **more):
        groups = list(plate.groups.values())
        return self.clinic.sheet(path, plate.name, plate.patients, groups, **more)

    def correct(self):
        if not (plate := self._pick(lambda each: each.sheet and self._stored(each))):
            return
        who = self.random.choice(self._stored(plate))
        plate.groups[who] = f"revised-{next(self._numbers)}"
        if plate.is_there:
            self._write_sheet(plate, plate.sheet)
        else:
            self.clinic.ingest(sheet=self._write_sheet(plate, ".fix.csv", stored_batch=plate.batch))

    def complete(self):
        if plate := self._pick(lambda each: each.is_there and self._stored(each)):
            for who in (plate.missing | plate.short) - self.erased:
                spot = plate.patients.index(who) + 1
                self.clinic.write(f"{plate.name}/A{spot}.txt", text_of(self.clinic.values(who)))
            plate.missing, plate.short = set(), set()

    def clear_away(self):
        if plate := self._pick(lambda each: each.is_there):
            shutil.rmtree(self.clinic.inbox / plate.name)
            plate.is_there = False

    def exclude(self):
        if plate := self._pick(lambda each: each.sheet and self._stored(each)):
            whole = self.random.random() < 0.4
            name = plate.batch if whole else self.random.choice(self._stored(plate))
            names = self.excluded_batches if whole else self.excluded
            names ^= {name}
            chosen = ([], [name]) if whole else ([name], [])
            set_exclusion(self.clinic.store, *chosen, "why" if name in names else None)

    def erase(self):
        if plate := self._pick(lambda each: each.sheet and len(self._stored(each)) > 1):
            who = self.random.choice(self._stored(plate))
            with killed_at(self.random.randint(2, 40)):
                erase_from(Store(self.clinic.store.location), [who], [], [])
            with self.clinic.store.writing():
                self.erased.add(who)

    def prune(self):
        with killed_at(self.random.randint(1, 10)):
            prune_store(self.clinic.store)

    def step(self):
        acts = [self.deliver, self.label, self.correct, self.complete, self.clear_away]
        acts += [self.deliver, self.exclude, self.erase, self.prune]
        self.random.choice(acts)()
        if self.random.random() < 0.4:
            with killed_at(self.random.randint(1, 14)):
                self.clinic.serve()
            self.clinic.store = Store(self.clinic.store.location)
        self.clinic.serve()
        for plate in self.plates:
            plate.batch = plate.batch or list(self.clinic.store.ledger.state().batches)[-1]

    def _expected(self, *, included=False):
        left_out = [each for each in self.plates if each.batch in self.excluded_batches]
        left_out = self.excluded.union(*(plate.patients for plate in left_out))
        return {
            who: (who, plate.groups[who]) if plate.sheet else None
            for plate in self.plates
            for who in self._stored(plate)
            if not (included and who in left_out)
        }

    def check(self):
        assert self.clinic.cohort() == self._expected()
        assert self.clinic.cohort(included=True) == self._expected(included=True)

    def analyse(self):
        """It finds the checkpoints of earlier cohorts, and often those of a killed run."""
        clinic, settings = self.clinic, load_settings(None, UNALTERED)
        if not (expected := self._expected(included=True)):
            with pytest.raises(InputError):
                analyse(clinic.store, settings, clinic.client)
            return
        if self.random.random() < 0.5:
            with killed_at(self.random.randint(1, 60)):
                analyse(Store(clinic.store.location), settings, clinic.client)
        analyse(clinic.store, settings, clinic.client)
        assert self._analysed() == expected

    def _analysed(self):
        """As `Clinic.cohort`, but by the rows of the cube and of the peak matrix."""
        cohort, found = open_cohort(self.clinic.store.location), {}
        cube, peaks = cohort.cube()["intensity"].compute(), cohort.peaks()["intensity"].compute()
        for row in peaks:
            sample, source = row["sample"].item(), row["source"].item()
            stored = cube.sel(sample=sample, replicate=int(row["replicate"].item()))
            who = self.clinic.whose(stored.to_numpy())
            assert who not in found and stored["source"] == source
            near = abs(MZ - row["mz"].item()) < 15
            assert row.item() == pytest.approx(self.clinic.values(who)[near].max(), abs=0.01)
            group, in_cube = (
                str(each.coords["group"].item()) if "group" in each.coords else ""
                for each in (row, stored)
            )
            assert group == in_cube
            found[who] = (sample, group) if group else None
        return found


@pytest.mark.parametrize("seed", range(HISTORIES))
def test_no_spectrum_is_lost_or_under_a_wrong_label(clinic, seed):
    history = History(clinic, seed)
    for step in range(1, 26):
        history.step()
        history.check()
        if step % 12 == 0:
            history.analyse()
    everything = everything_in(clinic.store)
    for who in history.erased:
        assert who.encode() not in everything
        assert not holds_values(everything, clinic.values(who))
    assert not check_store(clinic.store)
