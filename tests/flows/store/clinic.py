"""A laboratory whose every spectrum tells whose it is, with an inbox and a store."""

import os
import shutil
import zlib
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

from msdask.errors import InputError
from msdask.settings.loading import load_settings
from msdask_flows.inbox import intake
from msdask_flows.inbox.watch import Inbox
from msdask_flows.ingest.batch import gather_batch, ingest
from msdask_flows.status import store_status
from msdask_storage.files import LocalFiles
from msdask_storage.raw import Address
from msdask_storage.store import Store

MZ = 2000 + 2.5 * np.arange(120)


def measured(who):
    """A profile with noise of its own. The first point is the patient's number."""
    noise = np.random.default_rng(zlib.crc32(who.encode())).integers(0, 60, len(MZ))
    values = (100 + noise + 3000 * np.exp(-0.5 * ((MZ - 2150) / 12) ** 2)).round()
    values[0] = zlib.crc32(who.encode()) % 1_000_000
    return values


def text_of(values):
    return "mz,intensity\n" + "".join(f"{x},{y:.0f}\n" for x, y in zip(MZ, values, strict=False))


class Killed(BaseException):
    pass


@contextmanager
def killed_at(step):
    """From the nth change to a store on, none happens. Yields a list that fills if one was due."""
    steps, struck = count(1), []

    def guarded(method):
        def call(files, path, *rest):
            is_ours = not path.startswith("lock") and Path(files.location).suffix == ".zarr"
            if is_ours and next(steps) >= step:
                struck.append(path)
                raise Killed
            return method(files, path, *rest)

        return call

    changes = {name: guarded(getattr(LocalFiles, name)) for name in ("_staged", "remove")}
    with patch.multiple(LocalFiles, **changes):
        try:
            yield struck
        except Killed:
            assert struck


class _Finished:
    def __init__(self, value):
        self.result = lambda: value

    def add_done_callback(self, callback):
        callback(self)


class InPlace:
    """Stands in for a Dask client, and runs each task at once."""

    status = "running"

    def submit(self, call, **_):
        return _Finished(call.function(*call.arguments))

    def nthreads(self):
        return {"here": 1}

    def cancel(self, futures):
        pass


class Clinic:
    def __init__(self, folder):
        self.folder, self.inbox, self.client = folder, folder / "inbox", InPlace()
        self.inbox.mkdir(parents=True)
        self.settings = load_settings(None, {"service": {"settle_seconds": 0}})
        self.store = Store.open(folder / "store.zarr", create=True)
        self._clock, self._who = count(1), {}

    def write(self, path, text):
        path = self.inbox / path
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        moment = next(self._clock)  # Quicker than the disk's own clock.
        os.utime(path, (moment, moment))
        return path

    def measure(self, plate, patients):
        """Spot n of the plate gets the nth patient; None leaves it empty. `P/2` is P again."""
        shutil.rmtree(self.inbox / plate, ignore_errors=True)
        for spot, who in enumerate(patients, 1):
            if who:
                self.write(f"{plate}/A{spot}.txt", text_of(self.values(who)))

    def values(self, who):
        self._who[measured(who)[0]] = who
        return measured(who)

    def whose(self, values):
        return self._who[values[0]]

    def sheet(self, path, plate, samples, groups="case", **more):
        files = [f"{plate}/A{spot}.txt" for spot in range(1, len(samples) + 1)]
        rows = pd.DataFrame({"file": files, "sample": samples, "group": groups, **more})
        return self.write(path, rows.dropna().to_csv(index=False))

    def serve(self):
        """Take what is in the inbox, as the service does; give the codes of the alerts."""
        codes = []
        watch = Inbox(self.inbox, self.settings.service)
        arrivals = watch.poll(self.store.ledger.state().batches, thorough=True)
        for arrival in sorted(arrivals, key=lambda each: each.delivery.is_table):
            try:
                if intake.is_wanted(arrival, self.settings):
                    with patch.object(intake, "quality_stages", lambda _: []):
                        taken = intake.take(self.store, self.settings, self.client, arrival, _call)
                    codes += [alert.code for alert in taken.receipt.alerts]
                    intake.record(self.store, arrival, None)
            except InputError as error:
                intake.record(self.store, arrival, str(error))
        return codes

    def ingest(self, inputs=(), sheet=None, settings=None):
        settings = settings or self.settings
        batch = gather_batch([self.inbox / each for each in inputs], sheet, settings)
        return ingest(self.store, settings, self.client, batch)

    def cohort(self, *, included=False):
        """By whom each stored spectrum really is: its sample and group, or None without a sheet."""
        store = Store(self.store.location)
        state, found = store.ledger.state(), {}
        assert state == self.store.ledger.state()
        for entry in state.included() if included else state.usable():
            (spectrum,) = store.raw.read([Address(entry.block, entry.row)])
            who, label = self.whose(spectrum.intensity), state.labels[entry.id]
            assert who not in found
            found[who] = (label.sample, label.values.get("group")) if label.from_sheet else None
        return found

    def status(self):
        return store_status(self.store)

    def questions(self):
        return [each["code"] for each in self.status()["questions"]]


def _call(name, work):
    return work()


def labelled(patients, group="case"):
    return {who: (who.partition("/")[0], group) for who in patients}


def everything_in(store):
    """The bytes of every path and file, and of every chunk once it is decompressed."""
    from numcodecs import blosc

    parts = []
    for path in store.files.root.rglob("*"):
        parts.append(str(path.relative_to(store.files.root)).encode())
        if path.is_file():
            parts.append(data := path.read_bytes())
            if path.name != "zarr.json" and data[:1] == b"\x02":
                parts.append(blosc.decompress(data[:-4]))
    return b"\n".join(parts)


def holds_values(everything, values):
    forms = (values[:24].astype(kind) for kind in ("f8", "f4", "i4", "i8"))
    return any(form.tobytes() in everything for form in forms if (form == values[:24]).all())
