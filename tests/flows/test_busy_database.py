import asyncio

import httpx
from starlette.applications import Starlette
from starlette.responses import Response
from starlette.routing import Route

from msdask_flows.orchestration.busy_database import repeating_when_busy


def test_a_request_that_finds_the_database_busy_is_repeated_whole():
    bodies = []

    async def create(request):
        bodies.append(await request.body())
        if len(bodies) < 3:
            raise RuntimeError("database is locked")
        return Response("made", 201)

    async def post():
        busy = {Exception: lambda request, error: Response(status_code=503)}
        app = Starlette(routes=[Route("/", create, methods=["POST"])], exception_handlers=busy)
        async with httpx.AsyncClient(
            transport=httpx.ASGITransport(repeating_when_busy(app))
        ) as api:
            return await api.post("http://127.0.0.1/", content=b"run")

    response = asyncio.run(post())
    assert (response.status_code, response.text, bodies) == (201, "made", [b"run"] * 3)
