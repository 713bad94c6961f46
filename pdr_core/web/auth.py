"""The token that guards the service, and the sessions of browsers that have shown it."""

import hmac
import re
import secrets
from typing import Annotated

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from pdr_core.storage import sessions
from pdr_core.web.service import Service, TheService

CSRF_HEADER = "X-CSRF-Token"

_bearer = HTTPBearer(auto_error=False, description="PDR_TOKEN, or the token that `pdr up` prints.")


def _is_same(given: str, expected: str) -> bool:
    return bool(given) and secrets.compare_digest(given.encode(errors="replace"), expected.encode())


def is_token(service: Service, text: str) -> bool:
    return _is_same(text, service.token)


def cookie_name(request: Request) -> str:
    """Cookies know no ports, so two services on one host would sign each other's users out."""
    port = re.search(r":(\d{1,5})$", request.headers.get("host", ""))
    return f"pdr_session_{port[1]}" if port else "pdr_session"


def _derived(service: Service, purpose: str, cookie: str) -> str:
    """Keyed with the token, so that a new token ends every session."""
    return hmac.new(service.token.encode(), f"{purpose} {cookie}".encode(errors="replace"), "sha256").hexdigest()


def sign_in(service: Service) -> str:
    """The new session's cookie."""
    cookie = secrets.token_urlsafe(32)
    sessions.begin(service.archive, _derived(service, "session", cookie))
    return cookie


def sign_out(request: Request, service: Service) -> None:
    sessions.end(service.archive, _derived(service, "session", request.cookies.get(cookie_name(request), "")))


def csrf_token(request: Request, service: Service) -> str | None:
    """What this browser's pages must send with each change; None unless it is signed in."""
    cookie = request.cookies.get(cookie_name(request))
    if cookie and sessions.is_open(service.archive, _derived(service, "session", cookie)):
        return _derived(service, "csrf", cookie)
    return None


def require_same_origin(request: Request) -> None:
    """SameSite cookies are not enough: to them, another port of this host is the same site."""
    site, origin = request.headers.get("sec-fetch-site"), request.headers.get("origin")
    # Browsers send Sec-Fetch-Site only over HTTPS and to loopback. It also holds behind a proxy that rewrites Host.
    if site != "same-origin" and (site or (origin and origin.partition("://")[2] != request.headers.get("host"))):
        raise HTTPException(403, "this request came from another site, so nothing was changed.")


def require_csrf_token(given: object, expected: str) -> None:
    if not isinstance(given, str) or not _is_same(given, expected):
        raise HTTPException(403, "this page is from an earlier sign-in, so nothing was changed. Reload it.")


def require_token(
    request: Request, service: TheService, given: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]
) -> None:
    """A dependency, which a session satisfies too.

    FastAPI reads a declared body before any dependency, so guarded routes read their own.
    """
    if given is None and (expected := csrf_token(request, service)):
        if request.method not in ("GET", "HEAD"):
            require_same_origin(request)
            require_csrf_token(request.headers.get(CSRF_HEADER), expected)
    elif given is None or not is_token(service, given.credentials):
        message = "the token is wrong." if given else "send the header `Authorization: Bearer TOKEN`."
        raise HTTPException(401, message, {"WWW-Authenticate": "Bearer"})
