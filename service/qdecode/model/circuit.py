"""Codes from Stim circuits, by way of their undecomposed error models."""

import re
from collections.abc import Iterator
from dataclasses import replace

import stim

from qdecode.errors import InputError
from qdecode.model import circuit_worker
from qdecode.model.code import Code
from qdecode.model.confinement import Refusal, run_confined
from qdecode.model.error_model import dem_text_code
from qdecode.model.limits import DEFAULT_LIMITS, Limits
from qdecode.model.rounds import measurement_rounds
from qdecode.model.stim_text import FirstPass, Run, first_sentence, pieces

_WITH_ARGUMENTS = re.compile(r"(\w+(?:\[[^\]]*\])?)\([^)]*\)")
_CULPRIT = re.compile(r"anti-commuted with these detectors/observables:\s+([DL]\d+)")
_INSTRUCTION = re.compile(r"\[which is (?!a REPEAT)(.{1,60}).*\]")


def circuit_code(
    circuit: stim.Circuit, limits: Limits = DEFAULT_LIMITS, *, allow_gauge_detectors: bool = False
) -> Code:
    """The code of `circuit.detector_error_model()`, with disjoint errors taken as independent."""
    return circuit_text_code(circuit_text(circuit), limits, allow_gauge_detectors=allow_gauge_detectors)


def circuit_text_code(text: str, limits: Limits = DEFAULT_LIMITS, *, allow_gauge_detectors: bool = False) -> Code:
    """`circuit_code` for the text of a circuit, which need not be trusted.

    A short circuit can have a model of quadratic size, which nothing shows beforehand, and Stim holds the
    GIL as it works. So it works in a process of its own, with limits on its memory and time.
    """
    steps = _require_size(text, limits)
    try:
        model = run_confined(
            circuit_worker.__name__,
            text.encode("utf-8", "replace") + b"\n",
            limits,
            "Stim could not analyse the circuit",
            "send its error model instead",
            *[circuit_worker.WITH_GAUGES] * allow_gauge_detectors,
        )
    except Refusal as refusal:
        raise _refusal(str(refusal)) from None
    code = dem_text_code(model.decode(errors="replace"), limits)
    return replace(code, rounds=code.rounds or measurement_rounds(text, steps), circuit=text)


def with_circuit(code: Code, of_circuit: Code) -> Code:
    """A model that takes the raw measurements of a circuit with the same detectors, as one fitted to it has."""
    if of_circuit.circuit is None:
        raise InputError("circuit holds no Stim circuit; give the circuit whose measurements the model is to take")
    if code.kind not in ("dem", "matrix"):
        raise InputError(f"a circuit does not go with a {code.kind} code; give it beside an error model")
    for name, noun in (("checks", "detectors"), ("observables", "observables")):
        if code.sizes[name] != of_circuit.sizes[name]:
            raise InputError(f"the circuit has {of_circuit.sizes[name]} {noun}, but the model has {code.sizes[name]}")
    coordinates = of_circuit.coordinates if code.coordinates is None else code.coordinates
    return replace(code, rounds=code.rounds or of_circuit.rounds, circuit=of_circuit.circuit, coordinates=coordinates)


def circuit_text(circuit: stim.Circuit) -> str:
    """Stim prints a circuit's probabilities to six digits, which would change the priors."""
    return "\n".join(_exact_lines(circuit))


def _exact_lines(circuit: stim.Circuit) -> Iterator[str]:
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            yield f"REPEAT {item.repeat_count} {{"
            yield from _exact_lines(item.body_copy())
            yield "}"
        elif printed := _WITH_ARGUMENTS.match(line := str(item)):
            yield f"{printed[1]}({','.join(map(repr, item.gate_args_copy()))}){line[printed.end() :]}"
        else:
            yield line


def _require_size(text: str, limits: Limits) -> int:
    """Returns the steps of the unrolled circuit."""
    steps = detectors = 0
    times = [1]
    for piece in pieces(text, stim.Circuit, limits):
        if isinstance(piece, Run):
            steps += times[-1] * piece.words
            detectors += times[-1] * piece.parsed.num_detectors
            limits.require("columns", piece.parsed.num_qubits, "the circuit numbers its qubits up to {}")
            limits.require("rows", piece.parsed.num_observables, "the circuit has {} observables")
        elif isinstance(piece, FirstPass):
            times.append(times[-1] * piece.repetitions)
            steps += times[-1]  # even an empty loop takes time
        else:
            times.pop()
        limits.require("rows", detectors, "the unrolled circuit has at least {} detectors")
        limits.require("circuit_steps", steps, "the unrolled circuit has at least {} steps")
    return steps


def _refusal(message: str) -> InputError:
    if "non-deterministic" in message:
        culprit = _CULPRIT.search(message)
        remedy = "; if it is a gauge detector, load the circuit with allow_gauge_detectors=true"
        return InputError(
            f"{culprit[1] if culprit else 'a detector or observable'} of the circuit is non-deterministic, "
            "but every detector and observable must have a fixed value when there is no noise"
            + ("" if "non-deterministic observables" in message else remedy)
        )
    place = _INSTRUCTION.search(message)
    return InputError(f"Stim cannot analyse {place[1] if place else 'the circuit'}: {first_sentence(message)}")
