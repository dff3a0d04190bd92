"""The problems that decoders are compared on."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import stim

from benchmarks.common import code_model
from benchmarks.sampler import Shots
from qdecode import Decoder
from qdecode.decoders.backends.auto.reduction.detector_types import detector_types
from qdecode.decoders.backends.auto.reduction.mechanisms import list_mechanisms, mechanism_odds
from qdecode.model.error_model import dem_code
from qdecode.model.memories import bicycle_memory

DATA = Path(__file__).parents[2] / "shared" / "data"
BLOCK = 100_000
_RECORDED_SHOTS = 50_000


@dataclass
class Workload:
    name: str
    make_model: Callable[[], stim.DetectorErrorModel]
    shots: int
    """The most that any decoder is given."""
    peers: tuple[str, ...]
    code: tuple[str, str, float] | None = None
    """For a built-in code: its name, the error type and p."""
    recorded: Callable[[], tuple[np.ndarray, np.ndarray]] | None = None
    needs: Path | None = None
    alpha: float = 0.625
    """ldpc's scaling factor: its own default, unless another serves it better here."""
    make_decomposed: Callable[[], stim.DetectorErrorModel] | None = None
    """For matching, if the model itself is not decomposed."""
    _block: tuple = field(default=(None,), repr=False)

    @cached_property
    def model(self) -> stim.DetectorErrorModel:
        return self.make_model()

    def decoder(self, **choices: object) -> Decoder:
        if self.code is None:
            return Decoder.from_code(dem_code(self.model), **choices)
        name, error_type, p = self.code
        return Decoder.from_code(name, error_type, p=p, **choices)

    def sample(self, seed: int, start: int, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Up to `count` bit-packed shots from number `start` on, the same for every decoder."""
        number, offset = divmod(start, BLOCK)
        if self._block[0] != (seed, number):
            sampler = self.model.compile_sampler(seed=seed << 20 | number)
            shots = self.recorded() if self.recorded else sampler.sample(min(BLOCK, self.shots), bit_packed=True)
            self._block = (seed, number), *shots[:2]
        return self._block[1][offset : offset + count], self._block[2][offset : offset + count]

    def draw(self, seed: int, start: int, count: int) -> Shots:
        """As `sample`, with the weights of the true errors if the workload knows them."""
        return Shots(*self.sample(seed, start, count))

    def one_type(self) -> np.ndarray:
        """The detectors of the type that sees the observables, for peers that work best on those alone."""
        problem = dem_code(self.model).problem()
        errors = list_mechanisms(problem, correlated=False)
        side = detector_types(errors, mechanism_odds(errors, problem.priors))
        unseen = (errors.checks @ side.astype(int) == 0) & (errors.logical != 0)
        return np.flatnonzero(~side if unseen.any() else side)


_ALPHAS = {"b1": 0.8, "c2": 0.75}


def _code(name: str, error_type: str, p: float, shots: int, *peers: str) -> Workload:
    make = partial(code_model, name, error_type, p)
    return Workload(
        f"{name}-{error_type}-{p}", make, shots, peers, (name, error_type, p), alpha=_ALPHAS.get(name, 0.625)
    )


def _circuit(name: str, file: str, shots: int, *peers: str) -> Workload:
    path = DATA / "circuits" / file
    return Workload(name, lambda: stim.Circuit.from_file(path).detector_error_model(), shots, peers, needs=path)


def odd_flips(folder: str, kind: str) -> np.ndarray:
    return np.loadtxt(DATA / folder / f"obs_flips_{kind}.01", np.uint8)[1::2]


def _odd_shots(folder: str) -> tuple[np.ndarray, np.ndarray]:
    def read(name: str) -> np.ndarray:
        return np.fromfile(DATA / folder / f"{name}.b8", np.uint8).reshape(_RECORDED_SHOTS, -1)

    if (DATA / folder / "detection_events.b8").exists():
        detectors = read("detection_events")
    else:
        converter = stim.Circuit.from_file(DATA / folder / "circuit_noisy.stim").compile_m2d_converter()
        records = dict(measurements=read("measurements"), sweep_bits=read("sweep"))
        detectors = converter.convert(**records, append_observables=False, bit_packed=True)
    return detectors[1::2], odd_flips(folder, "actual")[:, None]


def hardware(name: str, folder: str, *peers: str) -> Workload:
    """The odd-numbered shots of one of Google's experiments, under the model that was fitted to the even ones."""
    path = DATA / folder / "pij_from_even_for_odd.dem"
    read = partial(stim.DetectorErrorModel.from_file, path)
    return Workload(name, read, _RECORDED_SHOTS // 2, peers, recorded=partial(_odd_shots, folder), needs=path)


def _unrotated_surface() -> stim.DetectorErrorModel:
    return stim.Circuit.generated(
        "surface_code:unrotated_memory_z",
        distance=5,
        rounds=8,
        after_clifford_depolarization=0.004,
        before_measure_flip_probability=0.015,
        before_round_data_depolarization=0.002,
    ).detector_error_model(decompose_errors=True)


def _bb90_memory() -> stim.DetectorErrorModel:
    """In the X basis, with measurements five times worse than gates and idling ten times better."""
    text = str(bicycle_memory(15, 3, [(9, 0), (0, 1), (0, 2)], [(0, 0), (2, 0), (7, 0)], 6, 0.003, "X"))
    text = re.sub(r"\b(MX?)\(0.003\)", r"\1(0.015)", text).replace("DEPOLARIZE1(0.003)", "DEPOLARIZE1(0.0003)")
    return stim.Circuit(text).detector_error_model()


# A peer is left out where its time would buy only a handful of shots.
_ON_CODES = "BP+OSD-0", "BP+OSD-CS7", "BP+LSD", "Relay-1", "Relay-1, tuned", "Relay-5"
_ON_LARGE_CIRCUITS = "BP+LSD, one type", "Relay-1, one type", "Relay-5, one type"
_ON_CIRCUITS = "BP+OSD-CS7, one type", *_ON_LARGE_CIRCUITS
_ON_SMALL_CIRCUITS = "BP+OSD-CS7", "Relay-5", "Tesseract"
MATCHING = "PyMatching", "PyMatching, correlated"

WORKLOADS = [
    _code("b1", "X", 0.04, 10_000_000, *_ON_CODES),
    _code("b1", "X", 0.1, 200_000, *_ON_CODES),
    _code("b1", "XZ", 0.1, 500_000, "BP+OSD-CS7", "Relay-1, tuned"),
    _code("c2", "X", 0.08, 200_000, "BP+OSD-CS7", "BP+LSD", "Relay-5"),
    _code("a2", "X", 0.06, 200_000, "BP+OSD-CS7", "BP+LSD", "Relay-5", "Tesseract"),
    _code("surface7", "X", 0.06, 400_000, "BP+OSD-CS7", "BP+LSD", "Relay-5", "Tesseract", "PyMatching"),
    _circuit("bb72", "bb72_z_p0.003.stim", 100_000, *_ON_CIRCUITS),
    _circuit("bb144", "bb144_z_p0.003.stim", 100_000, *_ON_LARGE_CIRCUITS),
    _circuit("colour", "colour_d5_si1000_p0.001.stim", 200_000, "Chromobius", "BP+LSD", *_ON_SMALL_CIRCUITS),
    hardware("sycamore", "hardware", *MATCHING, *_ON_SMALL_CIRCUITS),
    # `auto` was not tuned on what follows.
    Workload("bb90-X-basis", _bb90_memory, 100_000, _ON_CIRCUITS),
    Workload("unrotated-surface", _unrotated_surface, 200_000, (*MATCHING, *_ON_SMALL_CIRCUITS)),
]
