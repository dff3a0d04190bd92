"""The two backends where `qdecode decode` can have its shots decoded."""

import secrets
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

from qdecode.cli.common import connect
from qdecode.cli.progress import working
from qdecode.cli.shot_files import Sizes
from qdecode.decoders.shots import Shots
from qdecode.errors import ConflictError, UnknownCodeError, quoted
from qdecode.experiments.specs import DecoderSpec, find_code, is_file
from qdecode.formats.files import file_content
from qdecode.formats.load import load_code
from qdecode.formats.roles import FILES
from qdecode.formats.shots.plausibility import ShotModel, shot_model
from qdecode.inputs import given
from qdecode.model.code import Code
from qdecode.model.limits import DEFAULT_LIMITS
from qdecode.model.priors import stated_priors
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
    is_measured: bool


class Backend(NamedTuple):
    sizes: Sizes
    corrections: bool
    """Whether answers are corrections, and not observable flips."""
    fields: list[str]
    decode: Callable[[Shots], list[BatchResult]]
    """From shots to their results, in order. These have `fields`, `converged` and the answers."""
    shots_at_once: int
    """Few enough to keep memory small and the progress bar moving."""


@contextmanager
def local(task: Task, threads: int) -> Iterator[Backend]:
    from qdecode.decoders.decoder import Decoder

    with working("Preparing the decoder"):
        code = load_code(**task.files) if task.code is None else find_code(task.code, **task.files)
        (name, options), noise = task.decoder, given(task.noise)
        decoder = Decoder(code, error_type=task.error_type, p=noise.get("p"), decoder=name, options=options)
        prepared, records = decoder.with_noise(**noise), decoder._converter.sizes if task.is_measured else None
    corrections = task.corrections or not decoder.num_observables
    share = _share(code.problem(task.error_type).checks.nnz + decoder.num_checks + decoder.num_columns)

    details: dict[str, Any] = dict.fromkeys(ASKED.intersection(task.fields), True)

    def decode_share(shots: Shots) -> BatchResult:
        if [*shots.rows] == ["syndromes"]:
            return prepared.decode_batch(**shots.keywords, **details)
        return decoder.decode_batch(**shots.keywords, **noise, **details)

    def decode(shots: Shots) -> list[BatchResult]:
        # Several shares for each thread, so that a slow one holds up little.
        count = min(4 * threads, 1 + shots.size // 64) if threads > 1 else 1
        cuts = (shots.size * share // count for share in range(count + 1))
        return list(pool.map(decode_share, (shots.part(slice(*ends)) for ends in pairwise(cuts))))

    with ThreadPoolExecutor(threads) as pool:
        sizes = Sizes(decoder.num_checks, decoder.num_columns, decoder.num_observables, _model(code, task), records)
        yield Backend(sizes, corrections, task.fields, decode, share * threads)


@contextmanager
def remote(task: Task, url: str) -> Iterator[Backend]:
    from qdecode.client.operations import codes

    with connect(url) as client, ExitStack() as cleanup:
        with working("Preparing the decoder"):
            name = _name_on_server(client, task, cleanup)
            description = client.describe(name)
            code = client.fetch(name)
            problem = code.problem(task.error_type)
            (checks, columns), observables = problem.checks.shape, problem.observables.shape[0]
            records = client._run(codes.record_sizes(client._state, name))[0] if task.is_measured else None
        corrections = task.corrections or not observables

        def decode(shots: Shots) -> list[BatchResult]:
            results = client.decode_batch(
                name,
                error_type=task.error_type,
                decoder=task.decoder.name,
                options=task.decoder.options,
                output=(
                    "correction" if corrections else "observables",
                    "converged",
                    *task.fields,
                    *["error_probability"] * task.selects,
                    *["corrected_observables"] * task.is_measured,
                ),
                **shots.keywords,
                **given(task.noise),
            )
            if results.digest != description["digest"]:
                raise ConflictError(f"{quoted(name)} was replaced while the shots were being decoded; start again")
            return [results]

        sizes = Sizes(checks, columns, observables, _model(code, task), records)
        yield Backend(sizes, corrections, task.fields, decode, _share(checks + columns))


def _model(code: Code, task: Task) -> ShotModel:
    problem, noise = code.problem(task.error_type), given(task.noise)
    return shot_model(problem, stated_priors(problem, noise) if noise else code.priors)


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
    files |= {name: file_content(name, files[name], DEFAULT_LIMITS) for name in files.keys() & set(FILES)}
    code = load_code(**files)
    for description in client.list_codes():
        found = str(description["name"])
        is_alike = description["digest"] == code.digest and not found.startswith(_BORROWED)
        if is_alike and (not task.is_measured or client.fetch(found).circuit == code.circuit):
            return found
    name = _BORROWED + secrets.token_hex(8)
    client.register(name, **files)
    cleanup.callback(client.delete, name)
    return name
