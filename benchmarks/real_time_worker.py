"""The child process of `real_time.py`. It uses only the public interface, which every commit has."""

import pickle
import signal
import sys
import time

import numpy as np
import stim

import qdecode


def _reply(value: object) -> None:
    pickle.dump(value, sys.stdout.buffer)
    sys.stdout.buffer.flush()


def by_round(decoder: qdecode.RoundDecoder, shots: np.ndarray) -> tuple[list, list]:
    """Each shot's observables, and the seconds of each of its rounds."""
    stream, observables, times = decoder.stream(), [], []
    for shot in shots:
        rounds = np.split(shot, np.cumsum(decoder.rounds)[:-1])
        packed, own = [np.packbits(bits, bitorder="little").tobytes() for bits in rounds], []
        for number, data in enumerate(packed, 1):
            started = time.perf_counter()
            commits = stream.push(data, last=number == len(packed), bit_packed=True)
            own.append(time.perf_counter() - started)
        observables.append(commits[-1].observables)
        times.append(own)
    return observables, times


def under_deadline(decoder: qdecode.Decoder, shots: np.ndarray, deadline_us: float) -> tuple[list, list]:
    observables, times = [], []
    for shot in shots:
        started = time.perf_counter()
        observables.append(decoder.decode(shot, deadline_us=deadline_us).observables)
        times.append([time.perf_counter() - started])
    return observables, times


def main() -> None:
    text, streamed = pickle.load(sys.stdin.buffer)
    circuit = stim.Circuit(text)
    decoder = (
        qdecode.RoundDecoder.from_code(circuit) if streamed else qdecode.Decoder.from_detector_error_model(circuit)
    )
    _reply(qdecode.__file__)
    while sys.stdin.buffer.peek(1):
        _reply((by_round if streamed else under_deadline)(decoder, *pickle.load(sys.stdin.buffer)))


if __name__ == "__main__":
    for number in (signal.SIGINT, signal.SIGPIPE):  # end quietly with the parent
        signal.signal(number, signal.SIG_DFL)
    main()
