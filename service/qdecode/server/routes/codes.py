"""The /codes routes."""

from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, Path, Request, Response
from fastapi.responses import PlainTextResponse
from pydantic_core import to_json

from qdecode.errors import UnknownCodeError
from qdecode.formats.load import Reading
from qdecode.model.arrays import Matrix, to_rows
from qdecode.model.code import Code
from qdecode.model.readout import NO_CIRCUIT, readout_of
from qdecode.registry.entry import Entry
from qdecode.server import openapi
from qdecode.server.decoding.schemas import (
    CodeDescription,
    CodeList,
    Coordinates,
    FileReading,
    Matrices,
    Measurements,
    Registration,
)
from qdecode.server.middleware.exchange import claim_of
from qdecode.server.middleware.problem_details import documented, encodable
from qdecode.server.service import service_of

router = APIRouter(tags=["codes"])

Name = Annotated[str, Path(examples=["steane"])]
Memory = Annotated[str, Path(examples=["surface5-memory"])]
OwnName = Annotated[str, Path(examples=["my-code"])]

_ROWS_AT_ONCE = 4096
"""Small steps let go of the GIL, so the event loop runs meanwhile."""


def describe(entry: Entry) -> CodeDescription:
    code = entry.code
    rounds = list(code.rounds) if code.rounds else None
    return CodeDescription(
        name=entry.name,
        kind=code.kind,
        digest=code.digest,
        error_types=list(code.error_types),
        rounds=rounds,
        **code.sizes,
    )


@router.get("/codes", response_model_exclude_none=True)
async def list_codes(request: Request) -> CodeList:
    return CodeList(codes=[describe(entry) for entry in service_of(request).registry.entries()])


@router.get("/codes/{name}", response_model_exclude_none=True, responses=documented(404))
async def get_code(request: Request, name: Name) -> CodeDescription:
    return describe(service_of(request).registry.entry(name))


@router.put(
    "/codes/{name}",
    status_code=201,
    response_model_exclude_none=True,
    response_description="Registered",
    responses={200: {"model": Registration, "description": "Replaced"}, **documented(404, 409, 413, 422, 503, 507)},
    openapi_extra=openapi.UPLOAD,
)
async def put_code(request: Request, response: Response, name: OwnName) -> Registration:
    """Registers or replaces a code, and replies once it is stored and warm.

    The body is one file in any format, or a form: `hx` and `hz` (`lx` and `lz` optional), `h` (`observables` and
    `priors` optional), or `stabilizers`. The query settles what a file leaves open.
    """
    service = service_of(request)
    entry, readings, is_new = await service.uploads.put(name, request)
    response.status_code = 201 if is_new else 200
    return Registration(
        **describe(entry).model_dump(),
        readings={part: _described(reading) for part, reading in readings.items()},
        stored=service.settings.data_dir is not None,
    )


@router.delete("/codes/{name}", status_code=204, response_class=Response, responses=documented(404, 409, 507))
async def delete_code(request: Request, name: OwnName) -> None:
    """Removes an uploaded code. Requests in flight still finish on it."""
    service = service_of(request)
    try:
        await service.uploads.delete(name)
    finally:
        if name not in service.registry:
            service.metrics.forget(name)


@router.get("/codes/{name}/matrices", response_model=Matrices, responses=documented(404))
async def get_matrices(request: Request, name: Name) -> Response:
    return await _written(request, name, _matrices_json)


@router.get("/codes/{name}/coordinates", response_model=Coordinates, responses=documented(404))
async def get_coordinates(request: Request, name: Memory) -> Response:
    return await _written(request, name, _coordinates_json)


@router.get("/codes/{name}/circuit", response_class=PlainTextResponse, responses=documented(404))
async def get_circuit(request: Request, name: Memory) -> Response:
    """The Stim circuit whose measurements the code takes."""
    code = _with_circuit(request, name)
    claim_of(request).hold(len(code.circuit or ""), for_reply=True)
    return PlainTextResponse((code.circuit or "").encode(errors="replace"), headers={"X-Qdecode-Digest": code.digest})


@router.get("/codes/{name}/measurements", response_model_exclude_none=True, responses=documented(404, 413, 422))
async def get_measurements(request: Request, name: Memory) -> Measurements:
    """The sizes of that circuit's raw record."""
    code = _with_circuit(request, name)

    def sizes() -> Measurements:
        readout = readout_of(code, name)
        return Measurements(
            measurements=readout.measurements,
            sweep_bits=readout.sweep_bits,
            rounds=list(readout.round_sizes(code.rounds)) if code.rounds else None,
        )

    return await service_of(request).engine.run(sizes)


async def _written(request: Request, name: str, as_json: Callable[[Code], bytes]) -> Response:
    service = service_of(request)
    code = service.registry.entry(name).code
    content = await service.engine.run(lambda: as_json(code))
    claim_of(request).hold(len(content), for_reply=True)
    return Response(content, headers={"X-Qdecode-Digest": code.digest}, media_type="application/json")


def _with_circuit(request: Request, name: str) -> Code:
    code = service_of(request).registry.entry(name).code
    if code.circuit is None:
        raise UnknownCodeError(NO_CIRCUIT.format(name))
    return code


def _described(reading: Reading) -> FileReading:
    return FileReading(format=reading.format, gzip=reading.gzip, notes=[encodable(note) for note in reading.notes])


def _matrices_json(code: Code) -> bytes:
    members = [b'"%b":%b' % (name.encode(), _matrix_json(matrix)) for name, matrix in code.matrices.items()]
    if code.priors is not None:
        members.append(b'"priors":' + to_json(code.priors.tolist()))
    return b"{%b}" % b",".join(members)


def _coordinates_json(code: Code) -> bytes:
    if (places := code.coordinates) is None:
        return b'{"coordinates":null}'
    starts = range(0, len(places), _ROWS_AT_ONCE)
    return b'{"coordinates":[%b]}' % b",".join(
        to_json(places[start : start + _ROWS_AT_ONCE].tolist())[1:-1] for start in starts
    )


def _matrix_json(matrix: Matrix) -> bytes:
    starts = range(0, matrix.shape[0], _ROWS_AT_ONCE)
    rows = b",".join(to_json(to_rows(matrix[start : start + _ROWS_AT_ONCE]))[1:-1] for start in starts)
    return b'{"shape":[%d,%d],"rows":[%b]}' % (*matrix.shape, rows)
