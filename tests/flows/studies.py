"""Running whole studies inside the test process."""

from contextlib import contextmanager

from msdask.settings.loading import load_settings
from msdask_flows.ingest.batch import gather_batch
from msdask_flows.progress import watching
from msdask_flows.study import Job, run_job
from msdask_storage.store import Store


def run_study(client, folder, inputs, sheet=None, **settings):
    """Ingest (if given inputs or a sheet) and analyse, in `folder/store.zarr` and `folder/out`.

    Settings have the shape of study.toml: `tests={"formula": "group"}`.
    """
    store = Store.open(folder / "store.zarr", create=True)
    resolved = load_settings(None, settings, kind=store.ledger.state().kind)
    batch = gather_batch(list(inputs), sheet, resolved) if inputs or sheet else None
    return run_job(Job(store, resolved, batch, folder / "out"), client).analysis


@contextmanager
def computed_blocks():
    """Yields a dict that fills with the number of blocks computed under each progress label."""
    counts = {}

    def count(label, done, total):
        counts[label] = total

    with watching(count):
        yield counts
