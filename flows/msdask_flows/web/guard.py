"""Refusing requests that another web site makes to Prefect or the page."""

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from msdask_flows.web.access import refusal

_NOT_FOR_OTHER_SITES = {
    "x-frame-options": "DENY",
    "x-content-type-options": "nosniff",
    "cross-origin-resource-policy": "same-origin",
}


def guarded(app: ASGIApp, public_url: str | None = None) -> ASGIApp:
    """`public_url` is where a reverse proxy offers the service."""

    async def serve(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_NOT_FOR_OTHER_SITES)
            await send(message)

        is_request = scope["type"] != "lifespan"
        cause = is_request and refusal(scope.get("method"), Headers(scope=scope), public_url)
        if not cause:
            await app(scope, receive, send_with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            advice = "Behind a reverse proxy, set service.url to the address that people open."
            await PlainTextResponse(f"{cause} {advice}\n", 403)(scope, receive, send_with_headers)

    return serve
