"""Decoding one shot over HTTP, and the fields that all ways of decoding share."""

import json
from collections.abc import Mapping
from typing import Any

import httpx
import numpy as np

from qdecode.client.failures import json_object
from qdecode.client.operations import codes
from qdecode.client.results import RemoteResult
from qdecode.client.sansio import Steps
from qdecode.client.session import Session
from qdecode.errors import ConflictError, InputError
from qdecode.model.arrays import numbers


def decode(
    session: Session,
    /,
    code: str,
    syndrome: Any = None,
    *,
    defects: Any = None,
    error_type: str | None = None,
    decoder: str = "auto",
    options: Mapping[str, Any] | None = None,
    p: float | None = None,
    priors: Any = None,
    erasures: Any = None,
    trace: bool = False,
    posteriors: bool = False,
    deadline_us: float | None = None,
    id: Any = None,
    **keywords: Any,
) -> Steps[RemoteResult]:
    """Decodes one shot, as `Decoder.decode` does. Other keywords are the decoder's options."""
    options = {**(options or {}), **keywords}
    fields: dict[str, Any] = dict(code=code, error_type=error_type, decoder=decoder, options=options)
    fields.update(syndrome=syndrome, defects=defects, p=p, priors=priors, erasures=erasures)
    fields.update(trace=trace, posteriors=posteriors, deadline_us=deadline_us, id=id)
    attempt = 0
    while True:
        reply = json_object(session.place, (yield from post_json(session, "/decode", fields)).content, "correction")
        try:
            return (yield from result_of(session, reply, error_type))
        except ConflictError:
            if (attempt := attempt + 1) > session.retries:
                raise


def result_of(session: Session, reply: Mapping[str, Any], error_type: str | None) -> Steps[RemoteResult]:
    """A reply lists only the flipped columns, so their number comes from the code's description."""
    description = session.descriptions.get(reply["code"])
    if description is None or description["digest"] != reply["digest"]:
        description = yield from codes.describe(session, reply["code"])
        if description["digest"] != reply["digest"]:
            raise codes.replaced(reply["code"])
    return RemoteResult.of(reply, codes.widths(description, error_type)["correction"])


def post_json(session: Session, path: str, fields: Mapping[str, Any]) -> Steps[httpx.Response]:
    return session.request("POST", path, content=request_text(fields), headers={"Content-Type": "application/json"})


def request_text(fields: Mapping[str, Any]) -> str:
    given = {name: value for name, value in fields.items() if value is not None}
    if "erasures" in given:
        erased = numbers(given["erasures"], "erasures")
        given["erasures"] = np.flatnonzero(erased) if erased.dtype == np.bool_ and erased.ndim == 1 else erased
    row = given.get("syndrome")
    if isinstance(row, np.ndarray) and row.ndim == 1 and row.dtype.char in "B?" and row.max(initial=0) <= 1:
        given["syndrome"] = bit_text(row)
    return as_json(given)


def bit_text(row: Any) -> str:
    return bytes(row + np.uint8(ord("0"))).decode()


def as_json(value: Any) -> str:
    try:
        return json.dumps(value, separators=(",", ":"), default=_plain)
    except (TypeError, ValueError) as error:
        raise InputError(f"the request cannot be written as JSON ({error}); give numbers, lists or arrays") from error


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, range) or hasattr(value, "__array__"):
        return np.asarray(value).tolist()
    raise TypeError(f"it holds a {type(value).__name__}")
