"""The /codes routes."""

from typing import Annotated

from fastapi import APIRouter, Path, Request, Response
from pydantic_core import to_json

from qdecode.model.arrays import Matrix, to_rows
from qdecode.model.code import Code
from qdecode.registry.registry import Entry
from qdecode.server.problems import documented
from qdecode.server.schemas import CodeDescription, CodeList, Matrices
from qdecode.server.service import service_of

router = APIRouter(tags=["codes"])

Name = Annotated[str, Path(examples=["steane"])]

_ROWS_AT_ONCE = 4096
"""Small steps let go of the GIL, so the event loop runs meanwhile."""


def describe(entry: Entry) -> CodeDescription:
    code = entry.code
    return CodeDescription(
        name=entry.name, kind=code.kind, digest=code.digest, error_types=list(code.error_types), **code.sizes
    )


@router.get("/codes", response_model_exclude_none=True)
async def list_codes(request: Request) -> CodeList:
    return CodeList(codes=[describe(entry) for entry in service_of(request).registry.entries()])


@router.get("/codes/{name}", response_model_exclude_none=True, responses=documented(404))
async def get_code(request: Request, name: Name) -> CodeDescription:
    return describe(service_of(request).registry.entry(name))


@router.get("/codes/{name}/matrices", response_model=Matrices, responses=documented(404))
async def get_matrices(request: Request, name: Name) -> Response:
    service = service_of(request)
    code = service.registry.entry(name).code
    content = await service.engine.run(lambda: _matrices_json(code))
    return Response(content, headers={"X-Qdecode-Digest": code.digest}, media_type="application/json")


def _matrices_json(code: Code) -> bytes:
    members = [b'"%b":%b' % (name.encode(), _matrix_json(matrix)) for name, matrix in code.matrices.items()]
    if code.priors is not None:
        members.append(b'"priors":' + to_json(code.priors.tolist()))
    return b"{%b}" % b",".join(members)


def _matrix_json(matrix: Matrix) -> bytes:
    starts = range(0, matrix.shape[0], _ROWS_AT_ONCE)
    rows = b",".join(to_json(to_rows(matrix[start : start + _ROWS_AT_ONCE]))[1:-1] for start in starts)
    return b'{"shape":[%d,%d],"rows":[%b]}' % (*matrix.shape, rows)
