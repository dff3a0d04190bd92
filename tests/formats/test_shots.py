import random

import numpy as np
import pytest
import stim

from qdecode.errors import InputError, LimitError
from qdecode.formats.shots.read import SHOT_FORMATS, read_shots
from tests.shared_data import shared_file

ROOM = 1 << 24


@pytest.fixture
def written_by_stim(tmp_path):
    def write(table, format, appended=0):
        path = tmp_path / "shots"
        detectors = table.shape[1] - appended
        stim.write_shot_data_file(
            data=table, path=path, format=format, num_detectors=detectors, num_observables=appended
        )
        return path.read_bytes()

    return write


def packed(table):
    return np.packbits(table, axis=1, bitorder="little")


@pytest.mark.parametrize("format", SHOT_FORMATS)
@pytest.mark.parametrize("appended", [0, 1, 12])
@pytest.mark.parametrize(
    ("shots", "bits", "density"),
    [(64, 1, 0.5), (64, 8, 1), (128, 13, 0.2), (64, 255, 0), (64, 510, 0.001), (4096, 300, 0.4)],
)
def test_reads_what_stim_writes(written_by_stim, format, appended, shots, bits, density):
    table = np.random.default_rng(bits).random((shots, bits + appended)) < density
    result = read_shots(written_by_stim(table, format, appended), format, bits, appended, max_bytes=ROOM)
    assert np.array_equal(result, packed(table[:, :bits]))
    assert result.dtype == np.uint8 and result.flags.c_contiguous and result.flags.writeable


@pytest.mark.parametrize("format", SHOT_FORMATS)
def test_an_empty_body_is_no_shots(format):
    assert read_shots(b"", format, 9, max_bytes=0).shape == (0, 2)


@pytest.mark.parametrize("format", SHOT_FORMATS)
def test_the_limit_counts_the_packed_size(written_by_stim, format):
    data = written_by_stim(np.zeros((64, 80), bool), format)
    assert len(read_shots(data, format, 80, max_bytes=640)) == 64
    with pytest.raises(LimitError, match=r"640 bytes.*limit of 639"):
        read_shots(data, format, 80, max_bytes=639)


def test_blank_lines_cannot_fill_the_memory():
    with pytest.raises(LimitError):
        read_shots(b"\n" * 1_000_000, "hits", 2_000_000, max_bytes=ROOM)


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("format", "text"),
    [("01", "101\n000\n\n010 "), ("hits", "2, 0\n\n1"), ("dets", "shot L7 D0  D2\nshot\n\n shot D1")],
)
def test_text_may_come_from_any_editor(format, text, newline, encoding):
    data = text.replace("\n", newline).encode(encoding)
    assert read_shots(data, format, 3, max_bytes=ROOM).tolist() == [[5], [0], [2]]


def test_a_bytearray_of_b8_is_not_copied():
    data = bytearray([1, 2])
    assert np.shares_memory(read_shots(data, "b8", 8, max_bytes=ROOM), np.frombuffer(data, np.uint8))


@pytest.mark.parametrize(
    ("format", "data", "message"),
    [
        ("b8", bytes(3), "3 bytes.*10 bits takes 2"),
        ("b8", bytes([0, 3, 0, 4]), "shot 1 has padding bits"),
        ("ptb64", bytes(81), "81 bytes.*take 80"),
        ("r8", bytes([10, 3]), "ends inside shot 1"),
        ("r8", bytes([10, 11]), "shot 1 .* runs past"),
        ("r8", bytes([255]), "ends inside shot 0"),
        ("01", b"0000000000\n000\n", "line 2 has 3 bits, but a shot has 10"),
        ("01", b"\n0000020000\n", "line 2 holds '2'"),
        pytest.param("01", b"0" * 500_000, "line 1 is over", id="endless line"),
        ("hits", b"1\n10\n", "line 2 holds '10', but a shot has 10 bits"),
        ("hits", b"1,-1\n", "line 1 holds '-1'"),
        ("hits", b"\n3,1,3\n", "line 2 holds '3', which it has listed"),
        ("hits", b"9" * 30, "line 1 holds '999"),
        ("dets", b"shot\nD1\n", "line 2 holds 'D1'"),
        ("dets", b"shot shot\n", "line 1 holds 'shot'"),
        ("dets", b"shot M1\n", "line 1 holds 'M1'"),
        ("dets", b"shot D10\n", "'D10', but there are 10 detectors"),
        ("dets", b"shot D1 L1 D1\n", "'D1', which it has listed"),
        ("csv", b"", "use one of 01, b8"),
    ],
)
def test_errors_name_the_place(format, data, message):
    with pytest.raises(InputError, match=message):
        read_shots(data, format, 10, max_bytes=ROOM)


@pytest.mark.parametrize("format", SHOT_FORMATS)
def test_damaged_files_give_shots_or_an_input_error(written_by_stim, format):
    clean = written_by_stim(np.random.default_rng(0).random((64, 13)) < 0.2, format, 2)
    chance = random.Random(format)
    for _ in range(200):
        data = bytearray(clean)
        at = chance.randrange(len(data))
        data[at : at + chance.randrange(3)] = chance.randbytes(chance.randrange(3))
        bits = chance.choice([11, 11, 11, 0])
        try:
            assert read_shots(bytes(data), format, bits, 2, max_bytes=ROOM).shape[1] == (bits + 7) // 8
        except InputError as error:
            assert "\n" not in str(error)


@pytest.mark.parametrize(
    ("model", "name", "appended"),
    [
        ("three_errors.dem", "three_errors.dets", False),
        ("three_errors.dem", "three_errors.b8", False),
        ("negative_weight_circuit.dem", "negative_weight_circuit_1000.b8", True),
        ("toric_code_unrotated_memory_x_5_0.005.dem", "toric_code_unrotated_memory_x_5_0.005_1000.b8", True),
    ],
)
def test_real_shot_files(model, name, appended):
    dem = stim.DetectorErrorModel.from_file(shared_file(f"files/{model}"))
    path = shared_file(f"files/{name}")
    format, bits, extra = path.suffix[1:], dem.num_detectors, dem.num_observables * appended
    expected = stim.read_shot_data_file(path=path, format=format, num_detectors=bits, num_observables=extra)
    result = read_shots(path.read_bytes(), format, bits, extra, max_bytes=ROOM)
    assert np.array_equal(result, packed(expected[:, :bits]))
