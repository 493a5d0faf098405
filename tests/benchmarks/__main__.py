"""Run the benchmarks and print their tables: `python -m tests.benchmarks [--quick] [NAME...]`.

A benchmark is a public function `(scratch, quick)` of a module in this folder. It checks its
answers and returns a `Comparison` or `Measurement`, or a list of them.
"""

import argparse
import inspect
import os
import pkgutil
import platform
import sys
import tempfile
from importlib import import_module
from pathlib import Path

# Every figure is for the cores it names, so no library may take more.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "1"

from tests.benchmarks.harness import Comparison, Measurement  # noqa: E402


def benchmarks(wanted):
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        if module.name.startswith("_"):
            continue
        loaded = import_module(f"tests.benchmarks.{module.name}")
        for name, function in inspect.getmembers(loaded, inspect.isfunction):
            is_own = function.__module__ == loaded.__name__ and not name.startswith("_")
            takes = list(inspect.signature(function).parameters)
            chosen = not wanted or {module.name, name} & set(wanted)
            if is_own and takes == ["scratch", "quick"] and chosen:
                yield f"{module.name}.{name}", function


def duration(seconds):
    return f"{seconds * 1000:.3g} ms" if seconds < 1 else f"{seconds:,.{int(seconds < 100)}f} s"


def is_met(row):
    if isinstance(row, Comparison):
        return row.theirs / row.ours >= row.target
    too_high = row.at_most is not None and row.value > row.at_most
    return not too_high and (row.at_least is None or row.value >= row.at_least)


def cells(row):
    missed = "" if is_met(row) else " **missed**"
    if isinstance(row, Comparison):
        ratio = row.theirs / row.ours
        times = duration(row.ours), duration(row.theirs), f"{ratio:,.{int(ratio < 100)}f}×"
        return row.work, row.peer, *times, f"{row.target:g}×{missed}", row.note
    bounds = {"≤": row.at_most, "≥": row.at_least}
    target = ", ".join(f"{sign} {bound:g}" for sign, bound in bounds.items() if bound is not None)
    return row.work, f"{row.value:.3g} {row.unit}".replace(" ×", "×"), target + missed, row.note


def print_table(header, rows):
    if rows:
        for line in (header, ["---"] * len(header), *map(cells, rows)):
            print(f"| {' | '.join(line)} |")
        print()


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help="modules or functions to run; default: all")
    parser.add_argument("--quick", action="store_true", help="small inputs, to try the set-up")
    parser.add_argument("--scratch", type=Path, help="keep inputs and peers here between runs")
    arguments = parser.parse_args()
    chosen = dict(benchmarks(arguments.names))
    if not chosen:
        parser.error(f"choose from {', '.join(dict(benchmarks([])))}")
    rows = []
    with tempfile.TemporaryDirectory(prefix="msdask-benchmarks-") as temporary:
        scratch = (arguments.scratch or Path(temporary)).resolve()
        scratch.mkdir(parents=True, exist_ok=True)
        for name, function in chosen.items():
            print(name, file=sys.stderr)
            found = function(scratch, arguments.quick)
            for row in found if isinstance(found, list) else [found]:
                print("  " + "; ".join(cells(row)[:-1]), file=sys.stderr)
                rows.append(row)
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    header = ["Work", "Peer", "msdask", "Peer's time", "Ratio", "Target", "Notes"]
    print_table(header, [row for row in rows if isinstance(row, Comparison)])
    header = ["Measure", "Value", "Target", "Notes"]
    print_table(header, [row for row in rows if isinstance(row, Measurement)])
    return 0 if arguments.quick or all(map(is_met, rows)) else 1


if __name__ == "__main__":
    sys.exit(main())
