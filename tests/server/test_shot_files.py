import numpy as np
import pytest
import stim

from qdecode import Decoder
from qdecode.formats.shots.read import SHOT_FORMATS
from tests.sampling import as_b8
from tests.serving import assert_problem

MODEL = stim.Circuit.generated(
    "repetition_code:memory", distance=4, rounds=3, after_clifford_depolarization=0.1
).detector_error_model()


@pytest.mark.parametrize("format", SHOT_FORMATS)
def test_stims_files_decode_with_and_without_observables(keeper, tmp_path, format):
    keeper.http.put("/codes/memory", content=str(MODEL)).raise_for_status()
    detectors, observables, _ = MODEL.compile_sampler(seed=1).sample(128)
    expected = as_b8(Decoder.from_detector_error_model(MODEL).decode_batch(detectors).observables)

    def file(shots):
        sizes = {"num_detectors": MODEL.num_detectors, "num_observables": shots.shape[1] - MODEL.num_detectors}
        stim.write_shot_data_file(data=shots, path=tmp_path / "shots", format=format, **sizes)
        return (tmp_path / "shots").read_bytes()

    def decode(data, query=""):
        return keeper.http.post(f"/decode/batch?code=memory&format={format}{query}", content=data)

    plain, appended = file(detectors), file(np.hstack([detectors, observables]))
    assert decode(plain).content == decode(appended, "&appended_observables=true").content == expected
    if format == "dets":
        assert decode(appended).content == expected
    else:
        assert_problem(decode(appended), 422, "add appended_observables=true")
    if format in ("01", "r8", "ptb64"):
        assert_problem(decode(plain, "&appended_observables=true"), 422, "drop appended_observables")
    assert "appended_observables" not in decode(b"\xfe\xfe\xfe").json()["detail"]
