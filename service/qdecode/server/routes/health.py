"""Health and metrics."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from qdecode.errors import BusyError
from qdecode.server.decoding.schemas import Status
from qdecode.server.middleware.problem_details import documented
from qdecode.server.service import service_of

router = APIRouter(tags=["operations"])


@router.get("/healthz")
async def healthz() -> Status:
    """The process is alive."""
    return Status(status="alive")


@router.get("/readyz", responses=documented(503))
async def readyz(request: Request) -> Status:
    """Codes are loaded and kernels are warm, and the server is not shutting down."""
    if not service_of(request).admission.is_ready:
        raise BusyError("the server is shutting down; use another replica")
    return Status(status="ready")


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(request: Request) -> Response:
    """Prometheus metrics."""
    return Response(generate_latest(service_of(request).metrics.registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)
