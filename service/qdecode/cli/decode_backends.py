"""The two backends where `qdecode decode` can have its shots decoded."""

import secrets
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qdecode.cli.common import connect
from qdecode.cli.progress import working
from qdecode.errors import ConflictError, UnknownCodeError, quoted
from qdecode.experiments.specs import DecoderSpec, find_code, is_file
from qdecode.formats.files import file_content
from qdecode.formats.load import load_code
from qdecode.formats.roles import PARTS
from qdecode.formats.shots.plausibility import ShotModel, shot_model
from qdecode.inputs import given
from qdecode.model.arrays import Bits
from qdecode.model.code import Code
from qdecode.model.limits import DEFAULT_LIMITS
from qdecode.model.priors import shot_priors
from qdecode.outputs import ASKED
from qdecode.results import BatchResult

if TYPE_CHECKING:
    from qdecode.client.sync import Client

_BORROWED = "qdecode-decode-"
"""Starts the name of a code that is on the server only for the length of one command."""


class Task(NamedTuple):
    code: str | None
    files: dict[str, Any]
    """The keywords of `load_code`. With `code`, they are only its choices."""
    error_type: str | None
    noise: dict[str, Any]
    decoder: DecoderSpec
    corrections: bool
    fields: list[str]
    """Those of a table, if any were listed."""
    selects: bool
    """Whether shots are discarded by their `error_probability`."""


class Backend(NamedTuple):
    checks: int
    columns: int
    observables: int
    corrections: bool
    """Whether answers are corrections, and not observable flips."""
    fields: list[str]
    decode: Callable[[Bits], list[BatchResult]]
    """From rows of `b8` to their results, in order. These have `fields`, `converged` and the answers."""
    model: ShotModel
    shots_at_once: int
    """Few enough to keep memory small and the progress bar moving."""


@contextmanager
def local(task: Task, threads: int) -> Iterator[Backend]:
    from qdecode.decoders.decoder import Decoder

    with working("Preparing the decoder"):
        code = load_code(**task.files) if task.code is None else find_code(task.code, **task.files)
        (name, options), noise = task.decoder, dict(task.noise)
        decoder = Decoder(code, error_type=task.error_type, p=noise.pop("p"), decoder=name, options=options)
        decoder = decoder.with_noise(**noise)
    corrections = task.corrections or not decoder.num_observables
    share = _share(code.problem(task.error_type).checks.nnz + decoder.num_checks + decoder.num_columns)

    details: dict[str, Any] = dict.fromkeys(ASKED.intersection(task.fields), True)

    def decode(shots: Bits) -> list[BatchResult]:
        # Several shares for each thread, so that a slow one holds up little.
        shares = np.array_split(shots, min(4 * threads, 1 + len(shots) // 64) if threads > 1 else 1)
        return list(pool.map(partial(decoder.decode_batch, bit_packed=True, **details), shares))

    with ThreadPoolExecutor(threads) as pool:
        sizes = decoder.num_checks, decoder.num_columns, decoder.num_observables
        yield Backend(*sizes, corrections, task.fields, decode, _model(code, task), share * threads)


@contextmanager
def remote(task: Task, url: str) -> Iterator[Backend]:
    with connect(url) as client, ExitStack() as cleanup:
        with working("Preparing the decoder"):
            name = _name_on_server(client, task, cleanup)
            description = client.describe(name)
            code = client.fetch(name)
            problem = code.problem(task.error_type)
            (checks, columns), observables = problem.checks.shape, problem.observables.shape[0]
        corrections = task.corrections or not observables

        def decode(shots: Bits) -> list[BatchResult]:
            results = client.decode_batch(
                name,
                shots,
                bit_packed=True,
                error_type=task.error_type,
                decoder=task.decoder.name,
                options=task.decoder.options,
                output=(
                    "correction" if corrections else "observables",
                    "converged",
                    *task.fields,
                    *["error_probability"] * task.selects,
                ),
                **task.noise,
            )
            if results.digest != description["digest"]:
                raise ConflictError(f"{quoted(name)} was replaced while the shots were being decoded; start again")
            return [results]

        sizes = checks, columns, observables
        yield Backend(*sizes, corrections, task.fields, decode, _model(code, task), _share(checks + columns))


def _model(code: Code, task: Task) -> ShotModel:
    problem, noise = code.problem(task.error_type), given(task.noise)
    return shot_model(problem, shot_priors(problem, problem.priors, **noise)[0] if noise else code.priors)


def _share(size: int) -> int:
    return min(32768, max(256, 2**25 // max(1, size)))


def _name_on_server(client: "Client", task: Task, cleanup: ExitStack) -> str:
    """A file's code is looked for by its digest, and otherwise registered until the command ends."""
    if task.code is not None and not task.files:
        try:
            return str(client.describe(task.code)["name"])
        except UnknownCodeError:
            if not is_file(task.code):
                raise
    files = task.files if task.code is None else {**task.files, "file": task.code}
    # Read once, since one may be a pipe.
    files |= {name: file_content(name, files[name], DEFAULT_LIMITS) for name in files.keys() & {"file", *PARTS}}
    digest = load_code(**files).digest
    for description in client.list_codes():
        if description["digest"] == digest and not description["name"].startswith(_BORROWED):
            return str(description["name"])
    name = _BORROWED + secrets.token_hex(8)
    client.register(name, **files)
    cleanup.callback(client.delete, name)
    return name
