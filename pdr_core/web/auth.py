"""The token that guards the service."""

import secrets
from typing import Annotated

from fastapi import Depends, HTTPException
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from pdr_core.web.service import Service, TheService

_bearer = HTTPBearer(auto_error=False, description="PDR_TOKEN, or the token that `pdr up` prints.")


def is_token(service: Service, text: str) -> bool:
    return bool(text) and secrets.compare_digest(text.encode(errors="replace"), service.token.encode())


async def require_token(
    service: TheService, given: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]
) -> None:
    """A dependency. FastAPI reads a declared body before any dependency, so guarded routes read their own."""
    if given is None or not is_token(service, given.credentials):
        message = "the token is wrong." if given else "send the header `Authorization: Bearer TOKEN`."
        raise HTTPException(401, message, {"WWW-Authenticate": "Bearer"})
