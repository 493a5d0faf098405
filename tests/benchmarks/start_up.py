"""How long the commands that do little take."""

from tests.benchmarks.commands import compile_kernels, fresh_run, msdask, plate
from tests.benchmarks.harness import Measurement


def start_up(scratch, quick):
    compile_kernels(scratch)

    def least(*arguments):
        return min(msdask(*arguments).seconds for _ in range(5))

    small = min(fresh_run(scratch, plate(scratch, 100), "--workers", 2).seconds for _ in range(2))
    return [
        Measurement("`msdask --help`", least("--help"), "s", at_most=0.5),
        Measurement("`msdask status`", least("status", "--store", scratch / "store.zarr"), "s"),
        Measurement("`msdask run --no-prefect` on 100 spectra", small, "s"),
    ]
