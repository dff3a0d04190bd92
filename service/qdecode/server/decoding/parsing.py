"""From bodies, frames and queries to checked requests."""

import codecs
import json
import re
from collections.abc import Collection, Mapping
from typing import Any, TypeVar

from fastapi import Request
from pydantic import BaseModel, ValidationError
from pydantic_core import from_json
from starlette.datastructures import QueryParams

from qdecode.decoders.shots import SOURCES
from qdecode.engine.admission import Claim
from qdecode.errors import InputError, LimitError, quoted
from qdecode.inputs import INPUTS, LISTS, NOISE
from qdecode.model.priors import WHOLE
from qdecode.server.decoding.schemas import BatchRequest, DecodeOptions, Framing

Model = TypeVar("Model", bound=BaseModel)

_TEXT_FIELDS = ("code", "error_type", "decoder", "id")
_SYNDROMES = re.compile(r'"(syndromes|measurements|soft_measurements)"\s*:\s*\[\s*')
_AFTER_ITEM = re.compile(r"\s*(?:,\s*|(\]))")
_PARSED_AT_ONCE = 2**18


async def read_body(request: Request, claim: Claim, limit: int, setting: str) -> bytearray:
    """Refuses a body past the limit before reading it, where its length is declared."""
    body = bytearray()
    declared = request.headers.get("content-length", "")
    if not declared.isdecimal() or int(declared) <= limit:
        claim.require_room(int(declared) if declared.isdecimal() else 0)
        async for chunk in request.stream():
            if len(body) + len(chunk) > limit:
                break
            claim.hold(len(chunk))  # as it arrives, so that a mere promise of bytes keeps nobody out
            body += chunk
        else:
            return body
    raise LimitError(f"the body is larger than the limit of {limit} bytes ({setting})")


def json_object(data: bytes | bytearray | str) -> dict[str, Any]:
    try:
        fields = from_json(data if isinstance(data, str) else _as_utf8(data), cache_strings="keys")
    except ValueError as error:
        raise InputError(f"the request is not valid JSON: {error}") from error
    if not isinstance(fields, dict):
        raise InputError(f"the request is {quoted(fields)}, but must be a JSON object")
    return fields


def _as_utf8(data: bytes | bytearray) -> bytes | bytearray:
    """Windows tools save JSON with a byte-order mark, or as UTF-16."""
    if data.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode(json.detect_encoding(data)).encode()
    return data


def batch_request(data: bytearray, defaults: Mapping[str, Any]) -> BatchRequest:
    return validated(BatchRequest, with_defaults(_json_in_pieces(data) or json_object(data), defaults))


def _json_in_pieces(data: bytearray) -> dict[str, Any] | None:
    """Parses a large batch a syndrome at a time: one call would hold the GIL, and stall the event loop.

    Returns None for anything unusual, which `json_object` then reads or explains.
    """
    if len(data) < _PARSED_AT_ONCE:
        return None
    try:
        text = _as_utf8(data).decode()
        start = _SYNDROMES.search(text)
        if start is None:
            return None
        syndromes, position, parser = [], start.end(), json.JSONDecoder()
        while True:
            syndrome, position = parser.raw_decode(text, position)
            syndromes.append(syndrome if start[1] == "soft_measurements" else _compact(syndrome))
            after = _AFTER_ITEM.match(text, position)
            if after is None:
                return None
            position = after.end()
            if after[1]:
                break
        rest = json_object(text[: start.end()] + "]" + text[position:])
    except (ValueError, RecursionError):
        return None
    # The match may have been inside another value, such as the id.
    if rest.get(start[1]) != [] or _SYNDROMES.search(text, position):
        return None
    return {**rest, start[1]: syndromes}


def _compact(syndrome: Any) -> Any:
    """A list of small integers as bytes, which the garbage collector need not walk."""
    try:
        return bytearray(syndrome) if isinstance(syndrome, list) else syndrome
    except (TypeError, ValueError):
        return syndrome


def validated(model: type[Model], fields: Mapping[str, Any]) -> Model:
    if not fields.keys() <= model.__pydantic_fields__.keys():
        unknown = next(key for key in fields if key not in model.__pydantic_fields__)
        raise InputError(f"there is no field {quoted(unknown)}; use {', '.join(model.__pydantic_fields__)}")
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        fault = error.errors()[0]
        where = str(fault["loc"][0]) + "".join(f"[{step}]" for step in fault["loc"][1:] if str(step).isdecimal())
        if fault["type"] == "missing":
            raise InputError(f"the field {where} is missing, but is required") from error
        remedy = fault["msg"].replace("Input", "it", 1)
        raise InputError(f"{where} is {quoted(fault['input'])}, but {remedy}") from error


def with_defaults(fields: dict[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """A default that belongs to another code, decoder or noise than the request's own does not apply."""
    if not defaults:
        return fields
    dropped: list[str] = []
    if "code" in defaults and fields.get("code", defaults["code"]) != defaults["code"]:
        dropped += ["error_type", "sweep", *NOISE]
    if "decoder" in fields and fields["decoder"] != defaults.get("decoder", "auto"):
        dropped += ["options"]
    if not fields.keys().isdisjoint(WHOLE):
        dropped += WHOLE
    return {key: value for key, value in defaults.items() if key not in dropped} | fields


def single_values(query: QueryParams, lists: Collection[str] = ()) -> dict[str, str]:
    """Only `lists` may be repeated; their values are joined with commas."""
    values: dict[str, list[str]] = {}
    for key, text in query.multi_items():
        if key in values and key not in lists:
            raise InputError(f"the query gives {quoted(key)} more than once, but may give it only once")
        values.setdefault(key, []).append(text)
    return {key: ",".join(texts) for key, texts in values.items()}


def query_fields(query: QueryParams, *, framing: bool) -> tuple[dict[str, Any], Framing]:
    """The fields of a request that a query gives, and the binary layout if one applies."""
    known = [*DecodeOptions.model_fields, *(Framing.model_fields if framing else ())]
    fields: dict[str, Any] = {}
    layout: dict[str, Any] = {}
    for key, text in single_values(query, ("output", *LISTS)).items():
        if key not in known:
            raise InputError(f"the query has no parameter {quoted(key)}; use {', '.join(known)}")
        if key in SOURCES:
            raise InputError(f"{key} belong in the body; to say that a file holds them, give input={key}")
        if key in Framing.model_fields:
            layout[key] = text
        else:
            fields[key] = _query_value(key, text)
    validated(DecodeOptions, {"code": "", **fields})
    return fields, validated(Framing, layout)


def _query_value(key: str, text: str) -> Any:
    if key in _TEXT_FIELDS:
        # A + in a query is a space unless it was escaped, and no decoder's name has a space.
        return text.replace(" ", "+") if key == "decoder" else text
    if key in INPUTS:
        return INPUTS[key].form.from_text(text, f"{key} in the query")
    try:
        return from_json(text)
    except ValueError as error:
        raise InputError(f"{key} in the query is {quoted(text)}, but must be a JSON object") from error
