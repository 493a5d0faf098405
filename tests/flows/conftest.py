import pytest
from distributed import Client


@pytest.fixture(scope="session")
def client():
    """A Dask cluster inside the test process: the stages as they are, without start-up time."""
    with Client(
        processes=False,
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        set_as_default=False,
    ) as running:
        yield running
