"""Feeds a live Stim simulation of a surface-code memory to a running server, a round at a time."""

import argparse
from collections.abc import Iterator

import numpy as np
import stim

import qdecode

CODE = "surface5-memory"


def measured_rounds(simulator: stim.FlipSimulator, rounds: int) -> Iterator[np.ndarray]:
    """Runs the circuit's first round, its loop again and again, and its readout, yielding each one's detectors."""
    circuit = qdecode.memory_circuit(CODE)
    loop = next(place for place, item in enumerate(circuit) if isinstance(item, stim.CircuitRepeatBlock))
    for piece in (circuit[:loop], *[circuit[loop].body_copy()] * (rounds - 1), circuit[loop + 1 :]):
        first = simulator.num_detectors
        simulator.do(piece)
        new = range(first, simulator.num_detectors)
        yield np.array([simulator.get_detector_flips(detector_index=index, instance_index=0) for index in new])


def main(url: str, rounds: int, seed: int | None) -> None:
    simulator = stim.FlipSimulator(batch_size=1, seed=seed)
    with qdecode.Client(url) as client, client.rounds(CODE) as stream:
        for number, detectors in enumerate(measured_rounds(simulator, rounds)):
            for commit in stream.push(detectors, last=number == rounds):
                print(f"{commit.committed} rounds settled; logical flip so far: {commit.observables[0]}")
    actual = int(simulator.get_observable_flips(observable_index=0, instance_index=0))
    print(f"The simulation's flip was {actual}: decoded {'rightly' if actual == commit.observables[0] else 'wrongly'}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--url", default="http://127.0.0.1:8000")
    parser.add_argument("--rounds", type=int, default=30)
    parser.add_argument("--seed", type=int)
    main(**vars(parser.parse_args()))
