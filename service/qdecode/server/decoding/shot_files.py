"""Files of shots, as a request describes them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from qdecode.decoders.decoder import Decoder
from qdecode.decoders.shots import Shots, read_records, source_of, with_noise
from qdecode.errors import InputError, LimitError
from qdecode.formats.shots.guess import HEAD_BYTES, text_format
from qdecode.formats.shots.plausibility import Reading, describe
from qdecode.formats.shots.read import read_shots
from qdecode.inputs import NOISE
from qdecode.kernels.graph import Array
from qdecode.model.arrays import Bits
from qdecode.model.reweights import from_wire
from qdecode.server.decoding.replies import ResolvedRequest
from qdecode.server.decoding.schemas import Framing

FILES = "syndromes", "measurements", "soft_measurements", "soft_measurements_f64", "sweep", "reweights", "priors"
"""The parts of a form."""


class ShotFile(NamedTuple):
    shots: Shots
    doubt: str | None
    """Why they may have been misread."""


def listed_shots(decoder: Decoder, given: Mapping[str, Any], *, bit_packed: bool) -> Shots:
    if source_of(given) == "syndromes":
        rows = {"syndromes": decoder._reader.rows(given["syndromes"], bit_packed)}
    else:
        rows = read_records(decoder._converter.sizes, given, bit_packed)
    return with_noise(rows, {name: given[name] for name in given.keys() & NOISE}, decoder.num_columns)


def read_shot_files(
    parts: Mapping[str, bytes | bytearray], framing: Framing, resolved: ResolvedRequest, max_bytes: int, *, judged: bool
) -> ShotFile:
    decoder, given, doubt = resolved.decoder, dict(resolved.inputs), None
    if twice := given.keys() & {name.removesuffix("_f64") for name in parts}:
        raise InputError(f"the query and the body both give {min(twice)}; leave one out")
    if "syndromes" in parts:
        is_plain = judged and len(parts) == 1
        given["syndromes"], doubt = _read_syndromes(parts["syndromes"], framing, resolved, max_bytes, judged=is_plain)
    elif framing.appended_observables:
        raise InputError("measurements hold their observables already; drop appended_observables")
    for name in parts.keys() - {"syndromes", "reweights"}:
        try:
            given[name.removesuffix("_f64")] = _read_rows(name, parts[name], framing, decoder, max_bytes)
        except InputError as error:
            raise type(error)(f"in {name}, {error}".replace(" detectors", " bits")) from error
    if "reweights" in parts:
        given["reweights"] = from_wire(parts["reweights"], len(given[source_of(given)]))
    return ShotFile(listed_shots(decoder, given, bit_packed=True), doubt)


def _read_rows(name: str, data: bytes | bytearray, framing: Framing, decoder: Decoder, max_bytes: int) -> Array:
    if name in ("measurements", "sweep"):
        sizes = decoder._converter.sizes
        bits = sizes.sweep_bits if name == "sweep" else sizes.measurements
        guess = None if "format" in framing.model_fields_set else text_format(bytes(data[:HEAD_BYTES]), bits)
        return read_shots(data, guess or framing.format, bits, max_bytes=max_bytes)
    width = decoder.num_columns if name == "priors" else decoder._converter.sizes.measurements
    dtype = np.dtype("u1" if name == "soft_measurements" else "<f8")
    if not width or len(data) % (width * dtype.itemsize):
        raise InputError(f"{len(data)} bytes are not whole shots, each of {width} values of {dtype.name}")
    return np.frombuffer(data, dtype).reshape(-1, width)


def _read_syndromes(
    data: bytes | bytearray, framing: Framing, resolved: ResolvedRequest, max_bytes: int, *, judged: bool
) -> tuple[Bits, str | None]:
    """Where the file fits only another format, or the other value of `appended_observables`, the error says so."""
    decoder, format, is_named = resolved.decoder, framing.format, "format" in framing.model_fields_set
    if not is_named:
        bits = decoder.num_checks + framing.appended_observables * decoder.num_observables
        format = text_format(bytes(data[:HEAD_BYTES]), bits) or format
    model = decoder._shot_model(resolved.entry.code.priors is not None or bool(resolved.asked.given(NOISE)))
    sample, used = bytes(data[: model.sample_bytes]), Reading(format, framing.appended_observables)

    def read(appended: bool) -> Bits:
        return read_shots(data, format, decoder.num_checks, appended * decoder.num_observables, max_bytes=max_bytes)

    try:
        return read(used.appended), model.doubt(sample, len(data), used, is_named) if judged else None
    except LimitError:
        raise
    except InputError as error:
        other = model.likelier(sample, len(data), used, has_failed=True)
        if other and other.format != format:
            raise InputError(f"{error}; the data looks like {describe(other)}, so say that in the query") from error
        try:
            read(not used.appended)
        except InputError:
            raise error from None
        if used.appended:
            raise InputError(f"{error}; the data fits without observables, so drop appended_observables") from error
        raise InputError(f"{error}; if each shot ends with its observables, add appended_observables=true") from error
