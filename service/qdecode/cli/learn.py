"""qdecode learn"""

import sys
from contextlib import suppress
from typing import Annotated, Any

from qdecode.cli.common import AsJson, flag, note, print_json, written
from qdecode.cli.progress import advancing, working
from qdecode.errors import InputError

_FORMATS = "01, b8, r8, hits, dets or ptb64."
_SHOTS_AT_ONCE = 2**14


def learn(
    dem: Annotated[str, flag("dem", "A Stim circuit or model with rough probabilities, or a built-in memory.")],
    source: Annotated[str | None, flag("in", "The detection events.", show_default="standard input")] = None,
    measurements: Annotated[str | None, flag("measurements", "In place of --in, the circuit's raw records.")] = None,
    sweep: Annotated[str | None, flag("sweep", "The sweep bits of those records.")] = None,
    in_format: Annotated[str | None, flag("in_format", _FORMATS, show_default="its suffix, or as it looks")] = None,
    sweep_format: Annotated[str | None, flag("sweep_format", _FORMATS, show_default="its suffix, or b8")] = None,
    appended: Annotated[
        bool, flag("in_includes_appended_observables", "Shots end with flips, which are ignored.")
    ] = False,
    circuit: Annotated[str | None, flag("circuit", "Beside a model, the circuit of --measurements.")] = None,
    gauges: Annotated[bool, flag("allow_gauge_detectors", "As in Stim.")] = False,
    rounds: Annotated[str | None, flag("rounds", "The detectors of each round, as in 12,24x8,12.")] = None,
    tie_rounds: Annotated[bool, flag("tie_rounds", "Give an error one probability in all middle rounds.")] = False,
    out: Annotated[str, flag("out", "The fitted detector error model; - is standard output.")] = "-",
    as_json: AsJson = False,
) -> None:
    """Fit a model's probabilities to detection events, and say how well it explains them."""
    if measurements is not None and (source is not None or appended):
        raise InputError("--measurements takes the place of --in and its observables; give only one of them")
    if sweep is not None and measurements is None:
        raise InputError("--sweep goes with --measurements, as detection events already allow for it")

    import numpy as np
    import stim

    from qdecode.cli.shot_files import Inputs, ShotFile, Sizes
    from qdecode.decoders.bits import byte_count
    from qdecode.decoders.measurements import Converter
    from qdecode.formats.files import file_content
    from qdecode.formats.load import load_code
    from qdecode.formats.shots.plausibility import shot_model
    from qdecode.learning import learn as learning
    from qdecode.model.error_model import dem_code
    from qdecode.model.limits import DEFAULT_LIMITS

    with working("Reading"):
        content = file_content("file", dem, DEFAULT_LIMITS)
        code = load_code(content, circuit=circuit, rounds=rounds, allow_gauge_detectors=gauges)
        learning.require_model(code)
        converter, (checks, columns, observables) = Converter(code, dem) if measurements else None, code.sizes.values()
        sizes = Sizes(
            checks, columns, observables, shot_model(code.problem(), None), converter.sizes if converter else None
        )
        inputs = Inputs(
            "measurements" if converter else "syndromes",
            ShotFile.named(measurements or source or "-", in_format, "b8"),
            appended,
            None if sweep is None else ShotFile.named(sweep, sweep_format, "b8"),
        )
        parts = [np.empty((0, byte_count(checks)), np.uint8)]
        for shots, _ in inputs.batches(sizes, _SHOTS_AT_ONCE):
            rows = converter.convert(shots.rows)[0].view(np.uint8) if converter else shots.rows["syndromes"]
            parts.append(rows[:, : byte_count(checks)])
    with written(out) as stream:
        with advancing("Learning") as progress:
            priors, fit = learning.learn(code, np.concatenate(parts), tie_rounds, progress)
        original: Any = None
        with suppress(ValueError, IndexError):  # a plain model keeps its decompositions; it has passed the limits
            original = stim.DetectorErrorModel(content.decode("ascii") + "\n") if b"\0" not in content else None
        is_same = original is not None and dem_code(original).digest == code.digest
        stream.write(learning.model_text(code, priors, original if is_same else None).encode())
    if as_json:
        fields = fit._asdict() | {"guess": fit.guess._asdict(), "fit": fit.fit._asdict()}
        print_json(fields, sys.stderr if out == "-" else None)
    else:
        for line in fit.lines():
            note(line)
