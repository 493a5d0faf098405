"""Which requests are answered, whichever server they reach.

Binding to loopback does not keep other web sites out: a page may post to 127.0.0.1, open a
WebSocket there, or have its own name resolve to it. Scripts send none of the headers that give
this away.
"""

import base64
import hmac
from collections.abc import Mapping
from urllib.parse import urlsplit

CHALLENGE = {"www-authenticate": 'Basic realm="msdask", charset="UTF-8"'}
PASSWORD_WANTED = "Give the Prefect UI's user and password."

_LOOPBACK_NAMES = ("127.0.0.1", "localhost", "::1")
_DEFAULT_PORTS = {"http": 80, "https": 443}


def refusal(method: str | None, headers: Mapping[str, str], public_url: str | None) -> str | None:
    """Why the request is another site's, if it is. `public_url` is a reverse proxy's address."""
    public = _origin(public_url or "")
    # Any port, since an SSH tunnel or a container may offer the service under another.
    addressed = _origin(f"http://{headers.get('host', '')}")
    if not addressed or addressed[1] not in (*_LOOPBACK_NAMES, public and public[1]):
        return "This is not the name of this service."
    own = {public, addressed if addressed[1] in _LOOPBACK_NAMES else None} - {None}
    if "origin" in headers and _origin(headers["origin"]) not in own:
        return "Pages of another origin may not use this service."
    is_foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site")
    is_link = method == "GET" and headers.get("sec-fetch-dest") == "document"
    if is_foreign and not is_link:
        return "Pages of another origin may only link to this service."
    return None


def _origin(url: str) -> tuple[str, str, int] | None:
    try:
        parts = urlsplit(url)
        if parts.hostname and parts.username is None:
            return parts.scheme, parts.hostname, parts.port or _DEFAULT_PORTS[parts.scheme]
    except (ValueError, KeyError):
        pass
    return None


def knows(headers: Mapping[str, str], password: str) -> bool:
    try:
        given = base64.b64decode(headers.get("authorization", "").removeprefix("Basic "))
    except ValueError:
        return False
    if ":" not in password:  # Prefect allows that, but a browser always sends a user.
        given = given.partition(b":")[2] or given
    return hmac.compare_digest(given, password.encode())
