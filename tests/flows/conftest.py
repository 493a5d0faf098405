import pytest
from distributed import Client

from msdask.simulate.cohort import simulate_cohort


@pytest.fixture(scope="session")
def client():
    """A Dask cluster inside the test process: the stages as they are, without start-up time."""
    with Client(
        processes=False,
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        protocol="tcp",
        dashboard_address="127.0.0.1:0",
        set_as_default=False,
    ) as running:
        yield running


@pytest.fixture(scope="session")
def plate(tmp_path_factory):
    """A small simulated study, for tests that only read it: its folder and its truth."""
    folder = tmp_path_factory.mktemp("instrument") / "plate"
    return folder, simulate_cohort(folder, samples=12, replicates=2, points=3000, failures=0)
