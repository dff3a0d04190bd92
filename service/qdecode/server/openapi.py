"""The OpenAPI description of the routes that read their own bodies."""

from typing import Any

from fastapi import FastAPI
from pydantic.json_schema import models_json_schema

from qdecode.decoders.shots import SOURCES
from qdecode.formats.choices import ALLOWED, CHOICES
from qdecode.inputs import DETAILS
from qdecode.server.decoding.schemas import BatchRequest, DecodeOptions, Framing, ShotRequest
from qdecode.server.decoding.shot_files import FILES
from qdecode.server.middleware.access import CHANGES, is_public
from qdecode.server.middleware.problem_details import HEADERS, ProblemDetails, documented
from qdecode.server.uploads.body import FORM_PARTS

_REFERENCE = "#/components/schemas/{model}"
BINARY = {"schema": {"type": "string", "format": "binary"}}


def _json_body(model: str, **examples: dict[str, Any]) -> dict[str, Any]:
    listed = {name: {"summary": name.replace("_", " "), "value": value} for name, value in examples.items()}
    return {"schema": {"$ref": _REFERENCE.format(model=model)}, "examples": listed}


def _form(parts: tuple[str, ...]) -> dict[str, Any]:
    properties = dict.fromkeys(parts, BINARY["schema"])
    return {"schema": {"type": "object", "properties": properties, "additionalProperties": False}}


def _binary_query() -> list[dict[str, Any]]:
    parameters = []
    for model in (DecodeOptions, Framing):
        for name, schema in model.model_json_schema()["properties"].items():
            if name in (*DETAILS, *SOURCES, "id"):
                continue
            plain = {key: value for key, value in schema.get("anyOf", [schema])[0].items() if key != "default"}
            plain = {"type": "string"} if name in ("reweights", "sweep") else plain
            form = {"content": {"application/json": {"schema": plain}}} if name == "options" else {"schema": plain}
            parameters.append({"name": name, "in": "query", "description": schema.get("description", ""), **form})
    return parameters


SHOT = {
    "requestBody": {
        "required": True,
        "content": {
            "application/json": _json_body(
                "ShotRequest",
                two_bit_flips={"code": "b1", "p": 0.04, "defects": [12, 13, 18, 407, 408, 413]},
                with_a_trace={"code": "steane", "syndrome": "011", "decoder": "ms+lp", "trace": True},
            )
        },
    }
}

BATCH = {
    "parameters": _binary_query(),
    "requestBody": {
        "content": {
            "application/json": _json_body("BatchRequest", two_shots={"code": "steane", "syndromes": ["011", "110"]}),
            "application/octet-stream": BINARY,
            "multipart/form-data": _form(FILES),
        },
    },
    "responses": {
        "200": {
            "content": {"application/octet-stream": BINARY},
            "headers": {
                f"X-Qdecode-{name}": {"schema": {"type": "integer"}, "description": text}
                for name, text in (
                    ("Shots", "The number of shots."),
                    ("Unconverged", "The shots that did not converge."),
                    ("Expired", "The shots that a deadline cut short."),
                    ("Iterations", "The sum of all shots' iterations."),
                )
            },
        }
    },
}

_CHOICE_TEXTS = {
    "rounds": "The detectors of each round of a model, as `12,24x8,12`.",
    "format": "The format of the files; by default it is told from their content.",
    "kind": "The kind of code to make of the files.",
    "orientation": "Whether an alist gives its columns or its rows first.",
    "index_base": "The number of the first row, column or qubit.",
    "symplectic": "The order of the columns of a binary stabilizer matrix.",
    "header": "Whether the first row of numbers in dense text names the columns.",
    "lists": "Whether a JSON row lists its bits or the indices of its ones.",
    "keys": "The members of a bundle that hold the parts, as `hx:first,hz:second`.",
    "allow_gauge_detectors": "Whether a circuit may have detectors that are random without noise.",
}

UPLOAD = {
    "parameters": [
        {
            "name": name,
            "in": "query",
            "description": _CHOICE_TEXTS[name],
            "schema": {"enum": list(ALLOWED[name])} if name in ALLOWED else {"type": "string"},
        }
        for name in CHOICES
    ],
    "requestBody": {
        "required": True,
        "content": {
            "application/octet-stream": BINARY,
            "text/plain": {"schema": {"type": "string"}, "example": "XZZXI\nIXZZX\nXIXZZ\nZXIXZ\n"},
            "multipart/form-data": _form(FORM_PARTS),
        },
    },
}


_SCHEMES = {
    name: {"type": "http", "scheme": "bearer", "description": text}
    for name, text in (
        ("token", "`QDECODE_TOKEN`, where the server has one. It allows decoding and reading."),
        ("adminToken", "`QDECODE_ADMIN_TOKEN`, where the server has one. It also allows changes to codes."),
    )
}


def _describe_middleware(method: str, path: str, operation: dict[str, Any]) -> None:
    """Adds the refusals that come before any route."""
    responses = operation["responses"]
    if not is_public(method, path):
        # The empty choice is for a server that has no tokens.
        operation["security"] = [*([] if method in CHANGES else [{"token": []}]), {"adminToken": []}, {}]
        refusals = documented(401, 403, *([] if path == "/metrics" else [503]))
        responses.update({str(status): response for status, response in refusals.items()})
    for status, headers in HEADERS.items():
        if str(status) in responses:
            described = {name: {"required": True, "schema": {"type": "string"}} for name in headers}
            responses[str(status)]["headers"] = described


def install(app: FastAPI) -> None:
    """Adds the schemas that are referred to by name, and drops FastAPI's own error, which we never send."""
    description = app.openapi()
    models = [(model, "validation") for model in (ShotRequest, BatchRequest, ProblemDetails)]
    schemas = description["components"]["schemas"]
    schemas.update(models_json_schema(models, ref_template=_REFERENCE)[1]["$defs"])  # type: ignore[arg-type]
    schemas["Problem"] = schemas.pop("ProblemDetails") | {"title": "Problem"}  # generated clients know it by this name
    for name in ("HTTPValidationError", "ValidationError"):
        schemas.pop(name, None)
    description["components"]["securitySchemes"] = _SCHEMES
    for path, operations in description["paths"].items():
        for method, operation in operations.items():
            _describe_middleware(method.upper(), path, operation)
            if "application/json" in operation["responses"].get("422", {}).get("content", {}):
                del operation["responses"]["422"]
