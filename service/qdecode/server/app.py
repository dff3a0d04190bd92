"""The FastAPI application."""

from importlib.metadata import version

from fastapi import FastAPI

from qdecode.server import openapi, problems
from qdecode.server.routes import codes, decode, health, stream
from qdecode.server.service import Service
from qdecode.server.timing import TimeRequests

_DESCRIPTION = """Decodes syndromes of quantum LDPC codes.

The WebSocket `/decode/stream` takes the query of a binary batch. A text frame is a `/decode` request and gets
its reply; a binary frame holds `b8` shots and gets their records. Replies come in order."""


def create_app(service: Service) -> FastAPI:
    app = FastAPI(title="qdecode", version=version("qdecode"), description=_DESCRIPTION, redoc_url=None)
    app.state.service = service
    for routes in (decode, stream, codes, health):
        app.include_router(routes.router)
    app.add_middleware(TimeRequests, metrics=service.metrics)
    problems.install(app)
    openapi.install(app)
    return app
