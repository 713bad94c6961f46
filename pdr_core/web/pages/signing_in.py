"""Signing in with the service's token, and out."""

import re

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool

from pdr_core.storage.sessions import LIFETIME_S
from pdr_core.web import auth
from pdr_core.web.pages.forms import Posted, read_form
from pdr_core.web.pages.rendering import go_to, link, page
from pdr_core.web.service import TheService

_FORM_BYTES = 1 << 16

router = APIRouter()


def _on_this_site(url: str) -> str:
    """Browsers take `//host` and `/\\host` for another site, also with tabs or line breaks in between."""
    return url if re.fullmatch(r"/(?!/)[!-\[\]-~]*", url) else "/"


def ask_to_sign_in(request: Request, _: Exception) -> Response:
    wanted = b"?".join(filter(None, [request.scope.get("raw_path"), request.scope["query_string"]])).decode("latin-1")
    return go_to(link("/sign-in", next=wanted if request.method == "GET" and wanted != "/" else None))


@router.get("/sign-in")
def sign_in_form(request: Request, next: str = "/") -> Response:
    return page(request, "sign_in.html", next=_on_this_site(next), wrong=False)


@router.post("/sign-in")
async def sign_in(request: Request, service: TheService) -> Response:
    async with read_form(request, _FORM_BYTES) as form:
        token, target = form.text("token"), _on_this_site(form.text("next"))
    if not auth.is_token(service, token):
        return page(request, "sign_in.html", 403, next=target, wrong=True)
    answer, cookie = go_to(target), await run_in_threadpool(auth.sign_in, service)
    is_secure = request.url.scheme == "https" or request.headers.get("origin", "").startswith("https:")
    answer.set_cookie(auth.cookie_name(request), cookie, LIFETIME_S, httponly=True, samesite="lax", secure=is_secure)
    return answer


@router.post("/sign-out")
def sign_out(request: Request, service: TheService, _: Posted) -> Response:
    auth.sign_out(request, service)
    answer = go_to("/sign-in")
    answer.delete_cookie(auth.cookie_name(request))
    return answer
