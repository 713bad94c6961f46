"""Scripts and styles. Each address holds a digest of the file, so a browser fetches it once."""

import functools
import gzip
import hashlib
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response

from pdr_core.drawing.page import assets

_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}

router = APIRouter()


@functools.cache
def _files() -> dict[str, bytes]:
    own = {path.name: path for path in (Path(__file__).parent / "static").iterdir() if path.suffix in _MEDIA_TYPES}
    return {name: path.read_bytes() for name, path in (assets() | own).items()}


@functools.cache
def _packed(name: str) -> bytes:
    return gzip.compress(_files()[name], 5)


@functools.cache
def static_url(name: str) -> str:
    return f"/static/{name}?v={hashlib.sha256(_files()[name]).hexdigest()[:12]}"


@router.get("/static/{name}")
def static_file(name: str, request: Request) -> Response:
    if name not in _files():
        raise HTTPException(404)
    headers = {"Cache-Control": "public, max-age=31536000, immutable", "Vary": "Accept-Encoding"}
    if packs := "gzip" in request.headers.get("accept-encoding", ""):
        headers["Content-Encoding"] = "gzip"
    return Response(_packed(name) if packs else _files()[name], 200, headers, _MEDIA_TYPES[Path(name).suffix])
