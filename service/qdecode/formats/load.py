"""Loads a code from files of any format."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from qdecode.errors import InputError, LimitError
from qdecode.formats.assemble import as_kind, assemble, require_layout
from qdecode.formats.choices import Choices
from qdecode.formats.content import Bundle, Paulis, Source, Table
from qdecode.formats.files import File, file_content
from qdecode.formats.readers.dispatch import read_file
from qdecode.formats.readers.members import one_part
from qdecode.model.circuit import with_circuit
from qdecode.model.code import Code
from qdecode.model.limits import DEFAULT_LIMITS, Limits
from qdecode.model.rounds import rounds_text, with_rounds

NO_CHOICES = Choices()


@dataclass(frozen=True)
class Reading:
    """How one file was read."""

    format: str
    gzip: bool
    notes: tuple[str, ...]
    """What was skipped or assumed, each with the choice that would change it."""


@dataclass(frozen=True)
class Loaded:
    code: Code
    readings: Mapping[str, Reading]
    warnings: tuple[str, ...] = ()
    """The notes that say that something in the files was not used."""


def load_code(
    file: File | None = None,
    *,
    hx: File | None = None,
    hz: File | None = None,
    lx: File | None = None,
    lz: File | None = None,
    h: File | None = None,
    observables: File | None = None,
    priors: File | None = None,
    stabilizers: File | None = None,
    logicals: File | None = None,
    gauges: File | None = None,
    gx: File | None = None,
    gz: File | None = None,
    circuit: File | None = None,
    format: str | None = None,
    kind: str | None = None,
    orientation: str | None = None,
    index_base: int | None = None,
    symplectic: str | None = None,
    header: str | None = None,
    lists: str | None = None,
    keys: str | None = None,
    rounds: str | None = None,
    allow_gauge_detectors: bool | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Code:
    """Reads a code or a detector error model from one file, or from several parts.

    A file is a path, an open file or its bytes, and may be gzipped or zipped. Its format is told from its content:
    alist, Matrix Market, dense text, NumPy, MATLAB, a spreadsheet, JSON, Pauli strings, a manifest, or a Stim model or
    circuit. In place of a file it takes a dense or sparse array, a list of Pauli strings, a Stim object, or a built-in
    code's name. The arguments from `format` on settle what could be read in two ways. What a file holds that is not
    used is logged as a warning, to the logger `qdecode`.

    Args:
        file: A whole code in one file.
        hx: A CSS code's X checks, with `hz`.
        hz: Its Z checks.
        lx: Its X logical operators. They are computed if they are left out.
        lz: Its Z logical operators.
        h: A lone check matrix.
        observables: For `h`, the columns that flip each observable.
        priors: For `h`, the probability that each column flips.
        stabilizers: The generators of any stabilizer code.
        logicals: For `stabilizers`, its logical operators; for a subsystem code, only the bare ones.
        gauges: The gauge operators of a subsystem code. Its stabilizers are computed if they are left out.
        gx: A CSS subsystem code's X gauge operators, with `gz`. Its `hx` and `hz` are computed if they are left out.
        gz: Its Z gauge operators.
        circuit: Beside a model, the Stim circuit whose raw measurements it is to take.
        format: `alist`, `mtx`, `dense`, `json`, `paulis`, `manifest`, `dem` or `circuit`; or `npy`, `npz`, `zip`, `mat`
            or `xlsx`.
        kind: What to make of the files: `css`, `stabilizer`, `matrix` or `dem`.
        orientation: Whether an alist gives its `columns` or its `rows` first.
        index_base: The number of the first row, column or qubit: 0 or 1.
        symplectic: The order of a binary stabilizer matrix's columns: `xz`, `zx` or `interleaved`.
        header: Whether the first row of numbers names the columns: `yes` or `no`.
        lists: Whether a JSON row holds its `bits`, or the `indices` of its ones.
        keys: The members of a bundle that hold the parts, as in `hx:first,hz:second`.
        rounds: The detectors of each round of a model, as in `12,24x8,12`.
        allow_gauge_detectors: Whether a circuit may have detectors that are random without noise, as in Stim.
        limits: How large the code may be.

    Raises:
        InputError: A file cannot be read, or the parts make no code. The message says where.
        LimitError: The code is larger than `limits`.

    Examples:
        >>> load_code(b"XZZXI\\nIXZZX\\nXIXZZ\\nZXIXZ").sizes
        {'n': 5, 'k': 1}
        >>> load_code(hx=b"1 1 1 1", hz=[[1, 1, 1, 1]])
        <Code css n=4 k=2>
    """
    files = {"file": file, "hx": hx, "hz": hz, "lx": lx, "lz": lz, "h": h}
    files |= {"observables": observables, "priors": priors, "stabilizers": stabilizers, "logicals": logicals}
    files |= {"gauges": gauges, "gx": gx, "gz": gz, "circuit": circuit}
    if isinstance(file, Code) and file.circuit is not None and circuit is None:
        files["circuit"] = file.circuit.encode(errors="replace")
    parts = {name: file_content(name, given, limits) for name, given in files.items() if given is not None}
    if isinstance(file, Code) and file.rounds:  # its text has no time coordinates
        rounds = rounds or rounds_text(file.rounds)
    choices = Choices(
        format, kind, orientation, index_base, symplectic, header, lists, keys, rounds, allow_gauge_detectors
    )
    return logged(read_code(parts, choices=choices, limits=limits))


def logged(loaded: Loaded) -> Code:
    """Its code, once its warnings are in the log."""
    for warning in loaded.warnings:
        logging.getLogger("qdecode").warning("Warning: %s", warning)
    return loaded.code


def read_code(parts: Mapping[str, bytes], *, choices: Choices = NO_CHOICES, limits: Limits = DEFAULT_LIMITS) -> Loaded:
    """The code in `{"file": data}`, or in named parts, and how each was read. Raises only `InputError`."""
    if "circuit" in parts and len(parts) == 1:
        parts = {"file": parts["circuit"]}
    if "circuit" in parts:
        model = read_code(
            {name: data for name, data in parts.items() if name != "circuit"}, choices=choices, limits=limits
        )
        return _with_circuit(model, parts["circuit"], choices, limits)
    if "file" not in parts:
        require_layout(list(parts))
    elif len(parts) > 1:
        raise InputError("a whole file does not go with other parts; send one or the other")
    sources = _sources(parts, choices, limits)
    try:
        return _read_all(parts, sources)
    except LimitError:
        raise
    except InputError:
        # An alist's orientation is guessed from its shape, which misleads where checks outnumber qubits.
        guessed = choices.orientation is None and any(source.format.startswith("alist") for source in sources)
        for orientation in ("columns", "rows") if guessed else ():
            with suppress(InputError):
                chosen = replace(choices, orientation=orientation)
                return _read_all(parts, _sources(parts, chosen, limits))
        raise


def _with_circuit(model: Loaded, data: bytes, choices: Choices, limits: Limits) -> Loaded:
    # A model has its gauge detectors already.
    source = Source("circuit", Choices(allow_gauge_detectors=choices.allow_gauge_detectors is not False), limits)
    content = read_file(data, source)
    if not isinstance(content, Code):
        raise InputError(f"circuit was read as {source.format}, but must be a Stim circuit")
    readings = {**model.readings, "circuit": Reading(source.format, source.gzip, ())}
    return Loaded(with_circuit(model.code, content), readings, model.warnings)


def _sources(parts: Mapping[str, bytes], choices: Choices, limits: Limits) -> list[Source]:
    column_numbers: dict[str, list[int]] = {}
    return [Source(name, choices, limits, column_numbers=column_numbers) for name in parts]


def _read_all(parts: Mapping[str, bytes], sources: list[Source]) -> Loaded:
    main = next(source for source in sources if source.part in ("file", "hx", "h", "stabilizers", "gx", "gauges"))
    kind = main.choices.kind
    found: dict[str, Table | Paulis] = {}
    code = None
    for source in sources:
        content = read_file(parts[source.part], source)
        if source.part != "file":
            found[source.part] = one_part(content, source.part, source.part)
        elif isinstance(content, Code):
            code = as_kind(content, kind, source)
        elif isinstance(content, Bundle):
            found, kind = dict(content.parts), kind or content.kind
        else:
            found["h"] = content
    code = code or assemble(found, kind, main)
    if main.choices.rounds is not None:
        code = with_rounds(code, main.choices.rounds)
    readings = {one.part: Reading(one.format, one.gzip, tuple(one.notes)) for one in sources}
    return Loaded(code, readings, tuple(f"in {one.name}, {remark}" for one in sources for remark in one.warnings))
