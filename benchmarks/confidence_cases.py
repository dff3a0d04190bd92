"""The problems that `error_probability` is fitted on and measured on, and their decoding in blocks."""

import re
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import stim
from scipy import sparse

from benchmarks.common import stim_memory
from benchmarks.layouts import colour_code, phenomenological, side_by_side, surface_patches
from benchmarks.workloads import DATA
from qdecode import BatchResult, Code, Decoder, RoundDecoder, load_code, memory_circuit
from qdecode.decoders.rounds.stream import LAST, SLIDING
from qdecode.experiments.sampling import Sampler

_KINDS = {
    "surface": "surface_code:rotated_memory_z",
    "unrotated": "surface_code:unrotated_memory_x",
    "repetition": "repetition_code:memory",
    "colour": "color_code:memory_xyz",
}
_NOISE = re.compile(r"\b(DEPOLARIZE[12]|[XYZ]_ERROR|MR?[XYZ]?)\(([^)]+)\)")
Decode = Callable[..., BatchResult]


class Case(NamedTuple):
    name: str
    make: Callable[[], Code]
    seconds: float = 1
    """Its share of the time."""
    error_type: str | None = None
    p: float | None = None
    effort: str = "balanced"
    """Or `relay`."""
    windows: tuple[int | None, int | None] | None = None
    """For a stream, its window and commit."""
    raised: tuple[float, float] | None = None
    """The share of its columns that each shot reweights, and their prior."""

    def raising(self, share: float, prior: float = 0.5) -> "Case":
        return self._replace(name=f"{self.name}, {100 * share:g}% at {prior}", raised=(share, prior))

    def at(self, effort: str) -> "Case":
        return self._replace(name=f"{self.name}, {effort}", effort=effort)

    def streamed(self, window: int | None = None, commit: int | None = None) -> "Case":
        return self._replace(
            name=f"{self.name}, stream" + f" {window}/{commit}" * bool(window), windows=(window, commit)
        )


def skewed(name: str, circuit: Callable[[], stim.Circuit], gates: float, readout: float, seconds: float = 1) -> Case:
    """A circuit with its depolarizing noise, and its other noise, each scaled."""

    def scaled(noise: re.Match) -> str:
        return f"{noise[1]}({float(noise[2]) * (gates if noise[1].startswith('DEPOL') else readout):.6g})"

    def make() -> Code:
        return load_code(stim.Circuit(_NOISE.sub(scaled, str(circuit()))))

    return Case(f"{name}, gates × {gates}, readout × {readout}", make, seconds)


def generated(kind: str, distance: int, rounds: int, p: float, seconds: float = 1) -> Case:
    circuit = partial(stim_memory, _KINDS[kind], distance, rounds, p)
    return Case(f"{kind} d = {distance}, {rounds} rounds, p = {p}", lambda: load_code(circuit()), seconds)


def oblong(width: int, height: int, rounds: int, p: float, seconds: float = 1) -> Case:
    name = f"surface {width} × {height}, {rounds} rounds, p = {p}"
    return Case(name, lambda: load_code(surface_patches(width, height, rounds, p)), seconds)


def transversal(patches: int, distance: int, rounds: int, p: float, gates_every: int, seconds: float = 1) -> Case:
    name = f"{patches} of surface d = {distance}, {rounds} rounds, CNOTs every {gates_every}, p = {p}"
    return Case(name, lambda: load_code(surface_patches(distance, distance, rounds, p, patches, gates_every)), seconds)


def copies(count: int, one: Case) -> Case:
    """`one` has its noise in its code."""
    return one._replace(name=f"{count} of {one.name}", make=lambda: side_by_side(one.make().problem(None), count))


def repeated(name: str, rounds: int, p: float, seconds: float = 0.6) -> Case:
    """Bit flips and misread checks. `name` is a built-in code's, or like `colour7`."""

    def make() -> Code:
        if name.startswith("colour"):
            return load_code(phenomenological(*colour_code(int(name.removeprefix("colour"))), rounds, p))
        problem = load_code(name).problem("X")
        return load_code(phenomenological(problem.checks, problem.observables, rounds, p))

    return Case(f"{name}, {rounds} rounds of bit flips, p = {p}", make, seconds)


def memory(name: str, rounds: int, p: float, seconds: float = 1) -> Case:
    circuit = partial(memory_circuit, f"{name}-memory", rounds=rounds, p=p)
    return Case(f"{name}-memory, {rounds} rounds, p = {p}", lambda: load_code(circuit()), seconds)


def ibm(name: str, p: float, seconds: float = 1) -> Case:
    path = DATA / "circuits" / f"{name}_z_p0.003.stim"
    return Case(
        f"IBM's {name}, p = {p}", lambda: load_code(path.read_text().replace("(0.003)", f"({p})").encode()), seconds
    )


def si1000(name: str, seconds: float = 1, repeats: int | None = None) -> Case:
    def make() -> Code:
        text = (DATA / "si1000" / f"{name}.stim").read_text()
        return load_code(stim.Circuit(re.sub(r"REPEAT \d+", f"REPEAT {repeats}", text) if repeats else text))

    return Case(f"SI1000 {name}" + f", loop of {repeats}" * bool(repeats), make, seconds)


def shared(file: str, seconds: float = 1) -> Case:
    return Case(file, partial(load_code, DATA / file), seconds)


def code(name: str, error_type: str, p: float, seconds: float = 0.6) -> Case:
    return Case(f"{name} {error_type}, p = {p}", partial(load_code, name), seconds, error_type, p)


def product(size: int, h: list[int], error_type: str, p: float) -> Case:
    """The hypergraph product of a cyclic code with itself. With the terms [0, 1] it is a toric code."""
    manifest = f'version = 1\nfamily = "cyclic_product"\nsize = {size}\nh = {h}'.encode()
    name = "toric" if h == [0, 1] else "cyclic product"
    return Case(f"{name} {size} {error_type}, p = {p}", partial(load_code, manifest), 0.6, error_type, p)


def toric(size: int, error_type: str, p: float) -> Case:
    return product(size, [0, 1], error_type, p)


class Block(NamedTuple):
    failed: np.ndarray
    chances: np.ndarray
    """Each shot's `error_probability`."""


def _plainly(decoder: Decoder, shots: np.ndarray, reweights: sparse.csr_array | None = None) -> BatchResult:
    return decoder.decode_batch(shots, bit_packed=True, reweights=reweights)


class Runner:
    def __init__(self, case: Case, decode: Decode = _plainly) -> None:
        self.code, self._decode = case.make(), decode
        choices = {"decoder": "relay"} if case.effort == "relay" else {"options": {"effort": case.effort}}
        if case.windows:
            self._rounds = RoundDecoder.from_code(self.code, window=case.windows[0], commit=case.windows[1], **choices)
        else:
            self._rounds, self._whole = None, Decoder.from_code(self.code, case.error_type, p=case.p, **choices)
        self._problem, self._p, self._raised = self.code.problem(case.error_type), case.p, case.raised

    def blocks(self, seed: int, seconds: float, failures: int) -> Iterator[Block]:
        """Until the time is spent, or there are so many failures."""
        sampler, began, size, number = Sampler(self._problem, self._p), time.process_time(), 64, 0
        while time.process_time() - began < seconds and failures > 0:
            started, number = time.process_time(), number + 1
            sampled = sampler.sample(size, [seed, number])
            block = self.run(*(self._reweighted(*sampled, [number, seed, 1]) if self._raised else sampled))
            failures -= block.failed.sum()
            yield block
            is_quick = time.process_time() - started < seconds / 16 and block.failed.sum() < 200
            size = min(2 * size, 2**15) if is_quick else size

    def _reweighted(self, shots: np.ndarray, flips: np.ndarray, seed: list[int]) -> tuple:
        """Adds the flips that bring some columns up to the raised prior."""
        (share, prior), usual, random = self._raised, self._whole._noise.priors[0], np.random.default_rng(seed)
        shape = len(shots), len(usual)
        count = random.binomial(shape[0] * shape[1], share)
        shot, column = np.divmod(random.choice(shape[0] * shape[1], count, replace=False), shape[1])
        is_flipped = random.random(count) < (prior - usual[column]) / (1 - 2 * usual[column])
        errors = sparse.csr_array((is_flipped.astype(np.uint8), (shot, column)), shape)
        fired, flipped = (
            np.packbits((errors @ own.T).toarray() & 1, axis=1, bitorder="little")
            for own in (self._problem.checks, self._problem.observables)
        )
        return shots ^ fired, flips ^ flipped, sparse.csr_array((np.full(count, prior), (shot, column)), shape)

    def run(self, shots: np.ndarray, flips: np.ndarray, reweights: sparse.csr_array | None = None) -> Block:
        if self._rounds is None:
            results = self._decode(self._whole, shots, reweights)
            return Block((results.packed_observables != flips).any(axis=1), results.error_probability)
        found, chances = self._in_windows(self._rounds, shots)
        return Block((np.packbits(found, axis=1, bitorder="little") != flips).any(axis=1), chances)

    def _in_windows(self, decoder: RoundDecoder, shots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What streams would give, with each window decoded for all shots in one batch, which is far quicker."""
        total, count, guess = len(decoder.rounds), decoder.num_observables, self._problem.guess_probability
        pending = np.unpackbits(shots, axis=1, count=sum(decoder.rounds), bitorder="little")
        observables, chances = np.zeros((len(shots), count), np.uint8), np.zeros(len(shots))
        starts = range(0, total - decoder.stream()._lookahead, decoder.commit)
        spans = [(start, start + decoder.window, SLIDING) for start in starts]
        for span in [*spans, (len(starts) * decoder.commit, total, LAST)]:
            window = decoder._window(*span, False)
            seen = np.packbits(pending[:, : window.decoder.num_checks], axis=1, bitorder="little")
            results = self._decode(window.decoder, seen)
            own = (_plainly(window.assessor, seen) if window.assessor else results).error_probability
            chances += own - chances * own / guess
            committed = sparse.csr_array(results.correction[:, : window.effects.shape[0]])
            effects = (committed @ window.effects).toarray() & 1
            observables ^= effects[:, :count]
            width = min(effects.shape[1] - count, pending.shape[1])
            pending[:, :width] ^= effects[:, count : count + width]
            pending = pending[:, window.committed_detectors :]
        return observables, chances
