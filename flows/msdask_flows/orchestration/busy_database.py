"""Repeating requests that find the server's SQLite database busy.

Prefect answers those with 503. Its client then waits for seconds, and its UI gives up.
"""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any

App = Callable[[Any, Any, Any], Awaitable[None]]

_PAUSES = (0.02, 0.05, 0.1, 0.2, 0.5, 1.0)


def repeating_when_busy(app: App) -> App:
    async def serve(scope: Any, receive: Any, send: Any) -> None:
        if scope["type"] != "http" or scope["method"] == "GET":
            return await app(scope, receive, send)
        request = [await receive()]
        while request[-1].get("more_body"):
            request.append(await receive())
        for pause in _PAUSES:
            response = await _answer(app, scope, request, receive)
            if not response or response[0]["status"] != 503:
                break
            await asyncio.sleep(pause)
        for message in response:
            await send(message)
        return None

    return serve


async def _answer(app: App, scope: Any, request: list[Any], receive: Any) -> list[Any]:
    unread, response = list(request), []

    async def replay() -> Any:
        return unread.pop(0) if unread else await receive()

    async def collect(message: Any) -> None:
        response.append(message)

    try:
        await app(dict(scope), replay, collect)
    except Exception:  # Prefect answers first and raises afterwards.
        if not response or response[0]["status"] != 503:
            raise
    return response
