"""What a study asks of an object store, counted by an S3 server on loopback."""

from tests.benchmarks.commands import REPLICATES, msdask, plate
from tests.benchmarks.harness import Measurement
from tests.object_store import BUCKET, s3_server

_BATCH = 100


def object_requests(scratch, quick):
    spectra = 200 if quick else 1000
    folder = plate(scratch, spectra + _BATCH)
    samples = sorted(path for path in folder.iterdir() if path.is_dir())
    first, later = samples[: spectra // REPLICATES], samples[spectra // REPLICATES :]
    store = ["--store", f"{BUCKET}/study.zarr"]
    study = [*store, "--out", scratch / "out", "--no-prefect", "--workers", 2]
    sheet = ["--samples", folder / "samples.csv"]
    commands = {
        f"ingest {spectra:,} spectra": ["ingest", *first, *sheet, *store, "--no-prefect"],
        "take them to the peak matrix and report": ["analyze", *study],
        "the same again": ["analyze", *study],
        f"add and analyse {_BATCH} more": ["run", *later, *sheet, *study],
    }
    rows = []
    with s3_server() as counts:
        for work, command in commands.items():
            counts.clear()
            msdask(*command)
            up, down = (counts.pop(f"bytes {way}", 0) / 1e6 for way in ("up", "down"))
            kinds = ", ".join(f"{count} {kind}" for kind, count in counts.most_common())
            note = f"{kinds}; {up:,.1f} MB up, {down:,.1f} MB down"
            rows.append(Measurement(f"S3: {work}", counts.total(), "requests", note=note))
    return rows
