import base64

import httpx

from msdask_flows.orchestration.server import prefect_server


def test_the_server_of_one_run_answers_only_that_run(monkeypatch, tmp_path):
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path))
    with prefect_server() as server, httpx.Client(trust_env=False, timeout=60) as web:
        server.wait_until_ready()
        password = {"authorization": b"Basic " + base64.b64encode(server.role.password.encode())}

        def status(headers):
            url = f"{server.url}/api/flows/"
            return web.post(url, json={"name": "study"}, headers=headers).status_code

        assert status({}) == status({"authorization": "Basic eDp5"}) == 401
        assert status({**password, "origin": "http://elsewhere.example"}) == 403
        assert status(password) == 201
