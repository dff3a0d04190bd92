import pickle
import sys

import numpy as np
import pytest
import sinter
import stim

from qdecode import Decoder, sinter_decoders
from qdecode.errors import MissingExtraError
from qdecode.experiments.extras import optional
from qdecode.formats.builtin import builtin_code
from qdecode.model.arrays import to_rows
from tests.commands import tool
from tests.sampling import memory_model

CHOICES = {
    "qdecode": {},
    **{f"qdecode-{effort}": {"effort": effort} for effort in ("fast", "accurate")},
    **{f"qdecode-{name}": {"decoder": name} for name in ("ms", "lp", "ms+lp", "ms+osd", "relay")},
    "qdecode-v2": {},
    **{f"qdecode-{effort}-v2": {"effort": effort} for effort in ("fast", "accurate")},
}
CHOICES |= {f"{name}-bands": own for name, own in CHOICES.items() if own.get("decoder", "relay") == "relay"}


def test_sinter_collect_decodes_with_two_workers(tmp_path):
    problem = builtin_code("bb72").problem("X")
    qubits = " ".join(map(str, range(72)))
    checks, observables = (
        [" ".join(f"rec[{qubit - 72}]" for qubit in row) for row in to_rows(matrix)]
        for matrix in (problem.checks, problem.observables)
    )
    lines = [f"X_ERROR(0.01) {qubits}", f"M {qubits}", *(f"DETECTOR {targets}" for targets in checks)]
    lines += [f"OBSERVABLE_INCLUDE({index}) {targets}" for index, targets in enumerate(observables)]
    stim.Circuit("\n".join(lines)).to_file(tmp_path / "c.stim")
    line = "collect --circuits c.stim --decoders qdecode qdecode-ms+lp vacuous --processes 2 --max_shots 2000 --quiet"
    more = "--custom_decoders_module_function qdecode:sinter_decoders --save_resume_filepath out.csv"
    tool("sinter", *line.split(), *more.split(), cwd=tmp_path)
    rows = {row.decoder: row for row in sinter.read_stats_from_csv_files(tmp_path / "out.csv")}
    for name in ("qdecode", "qdecode-ms+lp"):
        assert rows[name].shots == 2000
        assert rows[name].errors < rows["vacuous"].errors / 4


@pytest.mark.parametrize("name", CHOICES)
def test_each_decoder_is_pickled_and_takes_decomposed_models(name):
    assert list(sinter_decoders()) == list(CHOICES)
    model = memory_model(p=0.003, decompose_errors=True)
    compiled = pickle.loads(pickle.dumps(sinter_decoders()[name])).compile_decoder_for_dem(dem=model)
    shots, flips, _ = model.compile_sampler(seed=1).sample(1000, bit_packed=True)
    found = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=shots)
    assert (found.dtype, found.shape) == (np.uint8, flips.shape)
    wanted = Decoder.from_detector_error_model(model, **CHOICES[name]).decode_batch(shots, bit_packed=True)
    assert (found == wanted.packed_observables).all()
    assert compiled.decode_shots_bit_packed(bit_packed_detection_event_data=shots[:0]).shape == (0, 1)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "sinter", None)
    with pytest.raises(MissingExtraError, match=r"needs sinter.*\[plot\]"):
        optional("sinter", "plot")
