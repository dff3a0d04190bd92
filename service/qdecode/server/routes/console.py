"""The console and /docs. Both are static files that call the API from the browser, so they hold no secret."""

from importlib.resources import files
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.staticfiles import StaticFiles

from qdecode.server.service import service_of

router = APIRouter(include_in_schema=False)

_OURS = Path(__file__).parent.parent / "static"
_SWAGGER = Path(str(files("fastapi_offline")), "static")
_FILES = {
    path.name: path for path in (*_OURS.iterdir(), _SWAGGER / "swagger-ui-bundle.js", _SWAGGER / "swagger-ui.css")
}

# The system's own table may call a script plain text, which browsers refuse to run.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}

_HEADERS = {
    # Swagger UI's style sheet has its icons as data.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    # Browsers ask each time, so they never mix the modules of two releases.
    "Cache-Control": "no-cache",
}


@router.api_route("/", methods=["GET", "HEAD"])
def console(request: Request) -> Response:
    return static_file(request, "index.html")


@router.api_route("/docs", methods=["GET", "HEAD"])
def docs(request: Request) -> Response:
    return static_file(request, "docs.html")


@router.get("/static/builtin.json")
async def builtin_names(request: Request) -> list[str]:
    """The codes that the console does not offer to remove. Every installation has the same ones."""
    return [entry.name for entry in service_of(request).registry.entries() if entry.origin == "builtin"]


@router.api_route("/static/{name}", methods=["GET", "HEAD"])
def static_file(request: Request, name: str) -> Response:
    path = _FILES.get(name)
    if path is None or path.suffix not in _MEDIA_TYPES:
        raise HTTPException(404)
    response = StaticFiles().file_response(path, path.stat(), request.scope)
    response.headers.update({**_HEADERS, "Content-Type": f"{_MEDIA_TYPES[path.suffix]}; charset=utf-8"})
    return response
