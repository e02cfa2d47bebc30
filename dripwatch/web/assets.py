"""The page's files, served from memory and already compressed, to keep a first load short on a small board."""

import gzip
import hashlib
from functools import cache
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response

router = APIRouter(include_in_schema=False)

_STATIC = Path(__file__).parent / "static"
MEDIA_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".json": "application/json",
    ".svg": "image/svg+xml",
}


@cache
def _files() -> dict[str, tuple[bytes, bytes, str]]:
    """By path: the content, the content gzipped, and its tag."""
    contents = {
        path.relative_to(_STATIC).as_posix(): path.read_bytes() for path in _STATIC.rglob("*") if path.is_file()
    }
    return {
        name: (data, gzip.compress(data), f'W/"{hashlib.sha256(data).hexdigest()[:16]}"')
        for name, data in contents.items()
    }


@router.get("/static/{name:path}")
async def asset(request: Request, name: str) -> Response:
    if name not in _files():
        raise HTTPException(404)
    plain, packed, tag = _files()[name]
    headers, kind = {"ETag": tag, "Vary": "Accept-Encoding"}, MEDIA_TYPES.get(Path(name).suffix, "text/plain")
    if request.headers.get("if-none-match") == tag:
        return Response(status_code=304, headers=headers)
    if "gzip" in request.headers.get("accept-encoding", ""):
        return Response(packed, headers=headers | {"Content-Encoding": "gzip"}, media_type=kind)
    return Response(plain, headers=headers, media_type=kind)


@router.api_route("/", methods=["GET", "HEAD"])
async def index(request: Request) -> Response:
    return await asset(request, "index.html")
