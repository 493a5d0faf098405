"""Fuzz the parsers: python -m tests.fuzz [FAMILY...] [--seconds 120] [--seed 0] [--out DIR]."""

import argparse
import resource
import shutil
import sys
import tempfile
import time
from pathlib import Path

from tests.fuzz.campaign import CASE_MEMORY_BYTES, run_case
from tests.fuzz.families import FAMILIES


def fuzz(family, arguments, scratch):
    """Keep the first case of each distinct fault, and return how many there were."""
    seeds, faults, cases = FAMILIES[family](scratch), set(), 0
    end = time.process_time() + arguments.seconds
    while time.process_time() < end:
        cases += 1
        name = f"{family}-{arguments.seed}-{cases}"
        if fault := run_case(seeds, name, scratch / "case"):
            place = tuple(line for line in fault.splitlines() if line.startswith("  File"))
            if place[-2:] not in faults:
                faults.add(place[-2:])
                shutil.copytree(scratch / "case", arguments.out / name, dirs_exist_ok=True)
                print(f"{arguments.out / name}:\n{fault[-1500:]}", flush=True)
    print(f"{family}: {cases:,} cases in {arguments.seconds:g} s, {len(faults)} faults", flush=True)
    return len(faults)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", help=f"of {', '.join(FAMILIES)}; default: all")
    parser.add_argument("--seconds", type=float, default=120, help="CPU time for each family")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path(tempfile.gettempdir(), "msdask-faults"))
    arguments = parser.parse_args()
    if unknown := set(arguments.families) - FAMILIES.keys():
        parser.error(f"there is no family {unknown.pop()}")
    # Cases are reported from CASE_MEMORY_BYTES on; this keeps one from exhausting the machine.
    resource.setrlimit(resource.RLIMIT_DATA, (4 * CASE_MEMORY_BYTES,) * 2)
    with tempfile.TemporaryDirectory() as scratch:
        faults = [fuzz(name, arguments, Path(scratch)) for name in arguments.families or FAMILIES]
    return any(faults)


sys.exit(main())
