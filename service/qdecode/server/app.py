"""The FastAPI application."""

from importlib.metadata import version

from fastapi import FastAPI

from qdecode.server import openapi
from qdecode.server.middleware import problem_details
from qdecode.server.routes import codes, console, decode, health, rounds, stream
from qdecode.server.service import Service

_DESCRIPTION = """Decodes syndromes of quantum LDPC codes.

The WebSocket `/decode/stream` takes the query of a binary batch. A text frame is a `/decode` request and gets
its reply; a binary frame holds `b8` shots and gets their records. Replies come in order.

The WebSocket `/decode/rounds` takes `code`, and optionally `window` and `commit`. A binary frame is one byte (1 on
a shot's last round, else 0) and a round's detectors as `b8`; a text frame comes back for each commit."""


def create_app(service: Service) -> FastAPI:
    app = FastAPI(title="qdecode", version=version("qdecode"), description=_DESCRIPTION, docs_url=None, redoc_url=None)
    app.state.service = service
    for routes in (decode, stream, rounds, codes, health, console):
        app.include_router(routes.router)
    problem_details.install(app)
    openapi.install(app)
    return app
