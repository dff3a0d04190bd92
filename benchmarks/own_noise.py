"""What a shot's own noise costs and gains: erasures, reweights, soft measurements and heralds."""

import argparse
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from benchmarks import own_noise_cases as cases
from benchmarks.common import machine, significant, table
from benchmarks.release import RELEASE, Release, worker
from qdecode import BatchResult, Code, Decoder, RoundDecoder, load_code

_TURNS = 5


def in_turns(shots: int, *runs: Callable[[], object]) -> list[float]:
    """The median µs a shot of each, after a turn that warms it."""
    seconds = np.empty((_TURNS + 1, len(runs)))
    for turn, number in np.ndindex(seconds.shape):
        started = time.process_time()
        runs[number]()
        seconds[turn, number] = time.process_time() - started
    return (np.median(seconds[1:], axis=0) / shots * 1e6).tolist()


def _failed(results: BatchResult, flips: np.ndarray) -> np.ndarray:
    return (results.observables != flips).any(axis=1)


def _times(own: float, plain: float) -> list[str]:
    return [significant(own), significant(plain), f"{own / plain:.2f}"]


def _built_for_each(code: Code, rows: Iterator[np.ndarray], syndromes: np.ndarray, flips: np.ndarray) -> int:
    found = [Decoder(code, priors=row).decode(shot).observables for row, shot in zip(rows, syndromes, strict=False)]
    return int((np.array(found) != flips[: len(found)]).any(axis=1).sum())


def timing_rows(name: str, decoder: Decoder, own: cases.OwnNoise, plain: np.ndarray) -> Iterator[list[str]]:
    """Beside shots of the same code that have no noise of their own."""
    runs = lambda: decoder.decode_batch(own.syndromes, **own.keywords), lambda: decoder.decode_batch(plain)
    yield [name, *_times(*in_turns(len(plain), *runs)), f"{_failed(runs[0](), own.flips).sum()} of {len(plain):,}"]
    if "reweights" in own.keywords:  # they bring more faults, which take time of their own
        untold = in_turns(len(plain), runs[0], lambda: decoder.decode_batch(own.syndromes))
        yield ["the same, beside these very shots with no reweights", *_times(*untold), ""]
    some = [own.priors[[shot]] for shot in range(min(len(plain), 2000))]
    mappings = [dict(zip(row.indices.tolist(), row.data.tolist(), strict=True)) for row in some]
    singly = (
        lambda: [decoder.decode(shot, reweights=row) for shot, row in zip(own.syndromes, mappings, strict=False)],
        lambda: [decoder.decode(shot) for shot in plain[: len(some)]],
    )
    yield ["the same, a call for each shot", *_times(*in_turns(len(some), *singly)), ""]


def speeds(shots: int, seed: int) -> Iterator[list[str]]:
    own, plain = (cases.erased("b1", 0.04, share, shots, seed) for share in (0.05, 0))
    yield from timing_rows("`b1`, p = 0.04, 5% erased", Decoder.from_code("b1", p=0.04), own, plain.syndromes)
    for p, most in ((0.001, 0.02), (0.001, 0.3), (0.003, 0.3)):
        code = load_code(cases.surface(7, p))
        plain = cases.surface(7, p).compile_detector_sampler(seed=seed).sample(shots).view(np.uint8)
        own = cases.reweighted(code, 20, most, shots, seed)
        yield from timing_rows(f"surface d = 7, p = {p}, 20 reweights of up to {most}", Decoder(code), own, plain)
    stream, (*sizes, last) = RoundDecoder(code).stream(), code.rounds
    rounds = [np.split(shot, np.cumsum(sizes)) for shot in plain[:500]]
    assert len(rounds[0][-1]) == last

    def pushed(**inputs: dict) -> None:
        for shot in rounds:
            for number, bits in enumerate(shot):
                stream.push(bits, last=number == len(sizes), **inputs)

    changes = dict.fromkeys(range(1000, 1003), 0.1)
    yield [
        "a stream of the last, 3 reweights a round",
        *_times(*in_turns(len(rounds), lambda: pushed(reweights=changes), pushed)),
        "",
    ]


def accuracy(shots: int, seed: int) -> Iterator[list[str]]:
    surface = load_code(cases.surface(7, 0.006))
    for name, code, p, own in (
        ("`b1`, p = 0.06, 20% erased", load_code("b1"), 0.06, cases.erased("b1", 0.06, 0.2, shots // 2, seed)),
        ("surface d = 7, p = 0.006, 20 reweights", surface, None, cases.reweighted(surface, 20, 0.5, shots, seed)),
    ):
        decoder = Decoder(code, p=p)
        rows = (
            np.where((row := own.priors[[shot]].toarray()[0]) > 0, row, decoder._noise.priors[0])
            for shot in range(len(own.flips))
        )
        results = decoder.decode_batch(own.syndromes, **own.keywords)
        counts = (
            _failed(results, own.flips).sum(),
            round(results.error_probability.sum()),
            _built_for_each(code, rows, own.syndromes, own.flips),
        )
        yield [
            name,
            f"{len(own.flips):,}",
            *map(str, counts),
            str(_failed(decoder.decode_batch(own.syndromes), own.flips).sum()),
        ]


def soft(shots: int, built: int, seed: int) -> tuple[list[str], list[str]]:
    code = load_code(cases.with_readout(cases.surface(5, 0.002), 0.035))
    decoder, chances = Decoder(code), cases.gaussian_readout(cases.surface(5, 0.002), 0.035, shots, seed)
    as_bytes, hard = np.minimum(256 * chances, 255).astype(np.uint8), chances > 0.5
    runs = lambda: decoder.decode_batch(soft_measurements=as_bytes), lambda: decoder.decode_batch(measurements=hard)
    results, plain = (run() for run in runs)
    name, wrong = "surface d = 5, p = 0.002, soft readout of 3.5%", results.corrected_observables.sum()
    timing = [
        name,
        *_times(*in_turns(shots, *runs)),
        f"{wrong} of {shots:,}; hard {plain.corrected_observables.sum():,}",
    ]
    syndromes, flips = decoder._converter.convert({"soft_measurements": chances[:built]})
    syndromes = np.unpackbits(syndromes.view(np.uint8), 1, decoder.num_checks, "little")
    rows = (
        decoder._converter.reweights(row[None], code.priors[None]).onto(code.priors[None])[0] for row in chances[:built]
    )
    counts = results.corrected_observables[:built].sum(), round(results.error_probability[:built].sum())
    others = _built_for_each(code, rows, syndromes, flips), plain.corrected_observables[:built].sum()
    return timing, [name, f"{len(flips):,}", *map(str, (*counts, *others))]


def heralds(release: Release, shots: int, seed: int) -> Iterator[list[str]]:
    circuit = cases.with_heralds(cases.surface(7, 0.001), "HERALDED_ERASE(0.015)")
    model = circuit.detector_error_model(approximate_disjoint_errors=True)
    syndromes, flips = circuit.compile_detector_sampler(seed=seed).sample(
        shots, separate_observables=True, bit_packed=True
    )
    decoder = Decoder.from_detector_error_model(model)
    with worker(Path(__file__).with_name("release_worker.py"), release.service, (str(model), "balanced")) as ask:
        ask(syndromes[:100])
        released, seconds, *_ = ask(syndromes)
    (own,) = in_turns(shots, lambda: decoder.decode_batch(syndromes, bit_packed=True))
    wrong = (
        (decoder.decode_batch(syndromes, bit_packed=True).packed_observables != flips).sum(),
        (released != flips).sum(),
    )
    name = "surface d = 7, p = 0.001, `HERALDED_ERASE(0.015)`, beside the release"
    yield [name, *_times(own, seconds / shots * 1e6), f"{wrong[0]} of {shots:,}; the release {wrong[1]}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--shots", type=int, default=40_000)
    parser.add_argument("--only", choices=["speeds", "accuracy", "soft", "heralds"], nargs="*")
    parser.add_argument("--release", default=RELEASE, metavar="COMMIT")
    given = parser.parse_args()
    parts, times, counts = given.only or ["speeds", "accuracy", "soft", "heralds"], [], []
    if "speeds" in parts:
        times += speeds(given.shots, given.seed)
    if "accuracy" in parts:
        counts += accuracy(given.shots // 8, given.seed)
    if "soft" in parts:
        for rows, row in zip((times, counts), soft(2 * given.shots, given.shots // 2, given.seed), strict=True):
            rows.append(row)
    if "heralds" in parts:
        times += heralds(Release(given.release, Path(__file__).parent / "runs"), given.shots, given.seed)
    print(machine(), table(["case", "µs a shot", "without", "ratio", "failures"], times), sep="\n\n", end="\n\n")
    print(table(["case", "shots", "failures", "expected", "a decoder for each shot", "not told"], counts))


if __name__ == "__main__":
    main()
