"""Imported by the process that `faults` forks from, which makes dozens of restarts affordable.

It runs a study once, so that every import is done and every kernel loaded.
"""

import gc
import tempfile
from pathlib import Path

from msdask.simulate.cohort import simulate_cohort
from tests.flows import faults  # noqa: F401
from tests.flows.store.clinic import InPlace
from tests.flows.studies import run_study

with tempfile.TemporaryDirectory() as name:
    plate = Path(name, "plate")
    sheet = simulate_cohort(plate, samples=8, replicates=2, points=3000, failures=0).sheet
    asked = {"tests": {"formula": "group + sex"}, "classify": {"column": "group", "repeats": 1}}
    run_study(InPlace(), Path(name), [plate], sheet, permutations=2, **asked)
gc.freeze()
