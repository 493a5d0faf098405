"""The web server of a scheduler that msdask starts answers only whom the page would."""

from contextlib import contextmanager

import httpx
import pytest
from distributed import LocalCluster

from msdask.settings.cluster import ClusterSettings
from msdask_flows.cluster import LOOPBACK, dashboard_options

LOGS = "/info/main/logs.html"


@contextmanager
def scheduler_pages(**settings):
    options = dashboard_options(ClusterSettings(**settings))
    with LocalCluster(
        n_workers=0, host=LOOPBACK, dashboard_address=None, scheduler_kwargs=options
    ) as cluster:
        address = f"http://{LOOPBACK}:{cluster.scheduler.http_server.port}"
        with httpx.Client(base_url=address, timeout=120, trust_env=False) as pages:
            yield pages


@pytest.fixture(autouse=True)
def _no_profile(monkeypatch, tmp_path):
    monkeypatch.setenv("PREFECT_PROFILES_PATH", str(tmp_path / "profiles.toml"))


def test_the_dashboard_checks_host_origin_and_password(monkeypatch):
    monkeypatch.setenv("PREFECT_API_AUTH_STRING", "lab:secret")
    with scheduler_pages(dashboard_port=0) as pages:

        def status(path, password="secret", **headers):
            return pages.get(path, auth=password and ("lab", password), headers=headers).status_code

        assert status(LOGS) == status(LOGS, host="localhost:9000") == 200
        assert status("/status/ws") == 400  # Let through to Bokeh, which wants a WebSocket.
        for path in (LOGS, "/status", "/status/ws"):
            assert status(path, None) == status(path, "wrong") == 401
            assert status(path, host="other.example") == 403
            assert status(path, origin="http://other.example") == 403
        assert pages.get(LOGS).headers["www-authenticate"].startswith("Basic")


def test_without_a_dashboard_nothing_is_shown():
    with scheduler_pages() as pages:
        assert pages.get(LOGS).status_code == pages.get("/json/identity.json").status_code == 404
