"""Decoding one shot over HTTP, and the fields that all ways of decoding share."""

import json
from collections.abc import Mapping
from typing import Any

import httpx
import numpy as np

from qdecode.client.failures import json_object
from qdecode.client.operations import codes
from qdecode.client.replies import result_from
from qdecode.client.sansio import Steps
from qdecode.client.session import Session
from qdecode.errors import ConflictError, InputError
from qdecode.inputs import INPUTS, given
from qdecode.model.arrays import numbers
from qdecode.model.reweights import read_reweights
from qdecode.outputs import bits_to_text
from qdecode.results import Result


def request_fields(
    code: str,
    error_type: str | None,
    decoder: str,
    options: Mapping[str, object] | None,
    keywords: Mapping[str, object],
) -> dict[str, Any]:
    """Keywords that are not inputs are options of the decoder."""
    inputs = given({name: value for name, value in keywords.items() if name in INPUTS})
    options = {**(options or {}), **{name: value for name, value in keywords.items() if name not in INPUTS}}
    return dict(code=code, error_type=error_type, decoder=decoder, options=options, **inputs)


def decode(session: Session, fields: Mapping[str, Any]) -> Steps[Result]:
    attempt = 0
    while True:
        reply = json_object(session.place, (yield from post_json(session, "/decode", fields)).content, "correction")
        try:
            return (yield from result_of(session, reply, fields["error_type"]))
        except ConflictError:
            if (attempt := attempt + 1) > session.retries:
                raise


def result_of(session: Session, reply: Mapping[str, Any], error_type: str | None) -> Steps[Result]:
    """A reply lists only the flipped columns, so their number comes from the code's description."""
    description = session.descriptions.get(reply["code"])
    if description is None or description["digest"] != reply["digest"]:
        description = yield from codes.describe(session, reply["code"])
        if description["digest"] != reply["digest"]:
            raise codes.replaced(reply["code"])
    return result_from(reply, codes.layout(description, error_type))


def post_json(session: Session, path: str, fields: Mapping[str, Any]) -> Steps[httpx.Response]:
    return session.request("POST", path, content=request_text(fields), headers={"Content-Type": "application/json"})


def request_text(fields: Mapping[str, Any]) -> str:
    sent = {name: value for name, value in fields.items() if value is not None}
    if "erasures" in sent:
        erased = numbers(sent["erasures"], "erasures")
        sent["erasures"] = np.flatnonzero(erased) if erased.dtype == np.bool_ and erased.ndim == 1 else erased
    if "reweights" in sent and not isinstance(sent["reweights"], list):
        (sent["reweights"],) = read_reweights(sent["reweights"], None, None).mappings()
    if "soft_measurements" in sent:
        sent["soft_measurements"] = _soft_json(sent["soft_measurements"])
    for name in ("syndrome", "measurements", "sweep"):
        row = sent.get(name)
        if isinstance(row, np.ndarray) and row.ndim == 1 and row.dtype.char in "B?" and row.max(initial=0) <= 1:
            sent[name] = bits_to_text(row)
    return as_json(sent)


def _soft_json(soft: Any) -> Any:
    """As numbers, bytes would be taken for probabilities."""
    if isinstance(soft, str):
        return soft
    array = np.frombuffer(soft, np.uint8) if isinstance(soft, bytes | bytearray) else numbers(soft, "soft_measurements")
    if array.dtype != np.uint8 or not array.ndim:
        return array.astype(np.float64)
    return array.tobytes().hex() if array.ndim == 1 else list(map(_soft_json, array))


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
