"""Operations on the server's codes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from qdecode.client.address import code_path
from qdecode.client.failures import json_object
from qdecode.client.sansio import Steps
from qdecode.client.session import Session
from qdecode.decoders.shots import RecordSizes
from qdecode.errors import ConflictError, InputError, UnknownCodeError, quoted
from qdecode.formats.files import file_content
from qdecode.formats.roles import FILES
from qdecode.model.arrays import from_rows
from qdecode.model.code import Code
from qdecode.model.rounds import rounds_text
from qdecode.outputs import Layout

_CODES_KEPT = 8


def list_codes(session: Session) -> Steps[list[dict[str, Any]]]:
    return list((yield from session.get("/codes", "codes"))["codes"])


def describe(session: Session, code: str) -> Steps[dict[str, Any]]:
    session.descriptions[code] = description = yield from session.get(code_path(code), "digest")
    return dict(description)


def matrices(session: Session, code: str) -> Steps[dict[str, Any]]:
    return (yield from _matrices(session, code))[1]


def fetch(session: Session, code: str) -> Steps[Code]:
    description = yield from describe(session, code)
    found = yield from content(session, description)
    if found.kind not in ("dem", "matrix"):
        return found
    try:
        response = yield from session.request("GET", code_path(code) + "/circuit")
    except UnknownCodeError:
        return found
    if response.headers.get("x-qdecode-digest") != description["digest"]:
        raise replaced(code)
    return replace(found, circuit=response.content.decode())


def record_sizes(session: Session, code: str) -> Steps[tuple[RecordSizes, dict[str, Any]]]:
    """Also returns the whole reply."""
    try:
        found = yield from session.get(code_path(code) + "/measurements", "measurements")
    except UnknownCodeError as error:
        yield from describe(session, code)
        raise InputError(str(error)) from None
    return RecordSizes(found["measurements"], found["sweep_bits"], code), found


def register(session: Session, name: str, file: object, keywords: Mapping[str, object]) -> Steps[dict[str, Any]]:
    given = {key: value for key, value in {"file": file, **keywords}.items() if value is not None}
    if isinstance(file, Code) and file.circuit is not None:
        given.setdefault("circuit", file.circuit.encode(errors="replace"))
    parts = {key: file_content(key, value, None) for key, value in given.items() if key in FILES}
    if not parts:
        raise InputError("there is nothing to register; give a file, or parts such as hx and hz")
    body: dict[str, Any] = {"content": parts["file"]} if list(parts) == ["file"] else {"files": parts}
    choices = {key: value for key, value in given.items() if key not in parts}
    if isinstance(file, Code) and file.rounds:  # its text has no time coordinates
        choices.setdefault("rounds", rounds_text(file.rounds))
    response = yield from session.request("PUT", code_path(name), choices, **body)
    return json_object(session.place, response.content, "digest")


def delete(session: Session, code: str) -> Steps[None]:
    yield from session.request("DELETE", code_path(code))
    session.descriptions.pop(code, None)
    session.codes.pop(code, None)


def content(session: Session, description: Mapping[str, Any]) -> Steps[Code]:
    """The version of a code that `description` describes."""
    name = description["name"]
    digest, code = session.codes.get(name, (None, None))
    if code is None or digest != description["digest"]:
        found, members = yield from _matrices(session, name)
        if found != description["digest"]:
            raise replaced(name)
        priors = members.pop("priors", None)
        code = Code(description["kind"], members, priors, tuple(description.get("rounds", ())) or None)
        if len(session.codes) >= _CODES_KEPT:
            session.codes.clear()
        session.codes[name] = found, code
    return code


def layout(description: Mapping[str, Any], error_type: str | None) -> Layout:
    if "columns" in description:
        return Layout(description["columns"], description["observables"])
    halves = 2 if error_type == "XZ" or description["kind"] == "stabilizer" else 1
    return Layout(halves * description["n"], halves * description["k"])


def check_count(session: Session, description: Mapping[str, Any], error_type: str | None) -> Steps[int]:
    if "checks" in description:
        return int(description["checks"])
    return int((yield from content(session, description)).problem(error_type).checks.shape[0])


def replaced(name: str) -> ConflictError:
    return ConflictError(f"{quoted(name)} was replaced while it was being used; send the shots again")


def _matrices(session: Session, code: str) -> Steps[tuple[str, dict[str, Any]]]:
    response = yield from session.request("GET", code_path(code) + "/matrices")
    members = {
        name: np.array(member, np.float64) if name == "priors" else from_rows(member["rows"], member["shape"][1])
        for name, member in json_object(session.place, response.content).items()
    }
    return response.headers.get("x-qdecode-digest", ""), members
