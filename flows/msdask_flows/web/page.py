"""The page as a web application. It changes nothing, and reads everything afresh."""

from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from starlette.applications import Starlette
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, PlainTextResponse, RedirectResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Receive, Scope, Send

from msdask.errors import InputError
from msdask_flows.web import PAGE_PATH, contents
from msdask_flows.web.access import CHALLENGE, PASSWORD_WANTED, knows
from msdask_storage.documents import DamagedStoreError
from msdask_storage.store import Store

_PAGE = "default-src 'none'; style-src 'unsafe-inline'"
# The report has scripts. As an origin of its own, it cannot reach Prefect's API or password.
_FILE = "sandbox allow-scripts allow-downloads allow-modals allow-popups"


def page_app(location: str, out: Path, password: str | None) -> ASGIApp:
    """The page of the store at `location`, whose results are in `out`."""
    templates = Environment(
        loader=PackageLoader(__package__), autoescape=True, undefined=StrictUndefined
    )
    templates.filters["path"] = contents.quoted

    def render(template: str, values: dict[str, Any]) -> Response:
        text = templates.get_template(template).render(root=PAGE_PATH, **values)
        return Response(text.encode(errors="replace"), 200, _headers(_PAGE), "text/html")

    def overview(request: Request) -> Response:
        return render("overview.html", contents.overview(Store.open(location), out))

    def batch(request: Request) -> Response:
        if found := contents.batch(Store.open(location), out, request.path_params["name"]):
            return render("batch.html", found)
        raise HTTPException(404, "There is no such batch.")

    def file(request: Request) -> Response:
        if not contents.is_offered(out, name := request.path_params["name"]):
            raise HTTPException(404, "There is no such result.")
        return FileResponse(out / name, headers=_headers(_FILE))

    def unreadable(request: Request, error: Exception) -> Response:
        return PlainTextResponse(f"The store cannot be read just now. {error}", 503)

    app = Starlette(
        routes=[
            Route("/", lambda request: RedirectResponse(f"{PAGE_PATH}/")),
            Route(PAGE_PATH, lambda request: RedirectResponse(f"{PAGE_PATH}/")),
            Route(f"{PAGE_PATH}/", overview),
            Route(f"{PAGE_PATH}/batches/{{name:path}}", batch),
            Route(f"{PAGE_PATH}/files/{{name:path}}", file),
        ],
        exception_handlers=dict.fromkeys((InputError, DamagedStoreError, OSError), unreadable),
    )
    return _with_password(app, password) if password else app


def _headers(policy: str) -> dict[str, str]:
    return {"content-security-policy": policy, "cache-control": "no-store"}


def _with_password(app: ASGIApp, password: str) -> ASGIApp:
    async def serve(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan" or knows(Headers(scope=scope), password):
            await app(scope, receive, send)
        else:
            await PlainTextResponse(PASSWORD_WANTED, 401, CHALLENGE)(scope, receive, send)

    return serve
