import io

import numpy as np
import pytest
import stim

from qdecode import InputError
from qdecode.formats.shots.chunks import read_chunks
from qdecode.formats.shots.read import SHOT_FORMATS
from qdecode.formats.shots.writer import ShotWriter


class Trickle(io.BytesIO):
    """A pipe that gives few bytes at a time."""

    def read1(self, size):
        return super().read1(3 if self.tell() < 9 else 211)


def packed(rows):
    return np.packbits(rows, axis=1, bitorder="little")


def stim_file(folder, rows, format, observables):
    sizes = dict(num_detectors=rows.shape[1] - observables, num_observables=observables)
    stim.write_shot_data_file(data=rows, path=folder / "shots", format=format, **sizes)
    return (folder / "shots").read_bytes()


@pytest.mark.parametrize("format", SHOT_FORMATS)
@pytest.mark.parametrize(("bits", "appended", "density"), [(13, 0, 0.3), (13, 11, 0.3), (600, 2, 0.002), (0, 3, 0.3)])
def test_pieces_add_up_to_what_stim_wrote(tmp_path, format, bits, appended, density):
    rows = np.random.default_rng(1).random((128, bits + appended)) < density
    chunks = list(read_chunks(Trickle(stim_file(tmp_path, rows, format, appended)), format, bits, appended, 64))
    assert max(len(chunk.detectors) for chunk in chunks) <= 64
    detectors, observables = map(np.concatenate, zip(*chunks, strict=True))
    np.testing.assert_array_equal(detectors, packed(rows[:, :bits]))
    np.testing.assert_array_equal(observables, packed(rows[:, bits:]))


@pytest.mark.parametrize("format", SHOT_FORMATS)
@pytest.mark.parametrize(("bits", "density"), [(1, 0.5), (255, 0), (700, 0.002)])
def test_the_writer_writes_what_stim_does(tmp_path, format, bits, density):
    rows, stream = np.random.default_rng(2).random((128, bits)) < density, io.BytesIO()
    writer = ShotWriter(stream, format, bits)
    for piece in np.split(packed(rows), [0, 5, 100]):
        writer.write(piece)
    writer.finish()
    assert stream.getvalue() == stim_file(tmp_path, rows, format, bits)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_text_may_be_saved_on_windows(encoding):
    chunks = read_chunks(Trickle("0,2\r\n\r\n1".encode(encoding)), "hits", 3, 0, 10)
    assert [row for chunk in chunks for row in chunk.detectors.tolist()] == [[5], [0], [2]]


@pytest.mark.parametrize(
    ("data", "format", "words"),
    [
        (b"010\n" * 500 + b"01\n", "01", "line 501 has 2 bits"),
        (b"\1" * 500 + b"\xff", "b8", "shot 500 has padding"),
        (b"\3" * 500 + b"\0", "r8", "inside shot 500"),
        (b"\0" * 25, "ptb64", "25 bytes"),
        (b"1" * 2**20, "hits", "line 1 is over"),
    ],
    ids=["01", "b8", "r8", "ptb64", "hits"],
)
def test_a_fault_is_placed_in_the_whole_file(data, format, words):
    with pytest.raises(InputError, match=words):
        list(read_chunks(io.BytesIO(data), format, 3, 0, 7))
