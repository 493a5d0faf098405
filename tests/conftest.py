import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")
# As the manual advises, for the clusters that tests start themselves.
os.environ["DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED"] = "False"


def pytest_addoption(parser):
    parser.addoption(
        "--require-data", action="store_true", help="fail the tests on public data that would skip"
    )


def pytest_collection_finish():
    gc.freeze()  # Searching all that was imported for garbage would take 5% of the tests' time.
    gc.set_threshold(20_000)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    is_on_data = "shared" in getattr(item, "fixturenames", ())
    if report.skipped and is_on_data and item.config.getoption("--require-data"):
        report.outcome, report.longrepr = "failed", f"Must not skip: {report.longrepr[-1]}"
    return report


@pytest.fixture(scope="session")
def shared():
    """The folder with `data/` and `reference/`."""
    folder = Path(os.environ.get("MSDASK_TEST_DATA", Path(__file__).parents[2] / "shared"))
    if not (folder / "data").is_dir():
        pytest.skip(f"no public test data in {folder}; set MSDASK_TEST_DATA")
    return folder.resolve()


@pytest.fixture(scope="session")
def client():
    """A Dask cluster inside the test process: the stages as they are, without start-up time."""
    from distributed import Client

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
