import csv
import io
import json

import numpy as np
import pytest

from qdecode import Decoder
from qdecode.outputs import IN_RECORDS
from tests.commands import qdecode
from tests.sampling import as_b8, as_text, code_shots

SHOTS = code_shots("bb72", 0.05, 200, 1)[0]


def decode(*flags, status=0):
    return qdecode("decode", "--code", "bb72", *flags, stdin=as_b8(SHOTS), status=status)


def test_a_table_has_the_librarys_fields_here_and_from_a_server(server):
    names = [name for name in IN_RECORDS if name != "corrected_observables"]
    flags = "--p", "0.05", "--erasures", "1,5", "--output", ",".join(names), "--out_format"
    results = Decoder.from_code("bb72", p=0.05).decode_batch(SHOTS, erasures=[1, 5], observable_probabilities=True)
    lines = decode(*flags, "jsonl").out
    assert lines == decode(*flags, "jsonl", "--url", server.url).out
    rows = list(csv.DictReader(io.StringIO(decode(*flags, "csv").out.decode())))
    for result, line, row in zip(results, map(json.loads, lines.splitlines()), rows, strict=True):
        floats = "weight", "gap", "error_probability", "observable_probabilities"
        rounded = {name: pytest.approx(result.as_dict()[name], rel=1e-6) for name in floats}
        fields = {**result.as_dict(), "expired": False, **rounded}
        assert line == {name: fields[name] for name in names}
        assert list(map(int, row["correction"].split())) == np.flatnonzero(result.correction).tolist()
        assert (row["observables"], row["converged"], float(row["gap"])) == (
            as_text(result.observables),
            "1",
            line["gap"],
        )


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--output gap", "--out_format csv"),
        ("--output gap,stages --out_format csv", "no field 'stages'"),
        ("--output gap --out_format csv --decoder ms", "ms has none"),
        ("--erasures one", "--erasures is 'one'"),
    ],
)
def test_a_table_that_cannot_be_written_is_refused(flags, cause):
    run = decode(*flags.split(), status=1)
    assert cause in run.err and not run.out


def test_a_threshold_marks_drops_or_counts_out_the_doubtful_shots(server, tmp_path):
    shots, flips = code_shots("bb72", 0.05, 200, 1)
    results = Decoder.from_code("bb72", p=0.05).decode_batch(shots)
    doubtful, failed = results.error_probability > 0.05, (results.observables != flips).any(axis=1)
    assert 5 < doubtful.sum() < 100 and failed[~doubtful].sum() < failed.sum()
    (tmp_path / "flips").write_text("".join(f"{as_text(row)}\n" for row in flips))
    for where in ((), ("--url", server.url)):
        flags = "--p", "0.05", "--max_error_probability", "0.05", *where
        table = csv.DictReader(io.StringIO(decode(*flags, "--out_format", "csv").out.decode()))
        assert [row["discarded"] == "1" for row in table] == doubtful.tolist()
        kept = decode(*flags, "--drop_discards", "--discards_out", tmp_path / "marks")
        assert kept.out.decode().split() == list(map(as_text, results.observables[~doubtful]))
        assert np.loadtxt(tmp_path / "marks").tolist() == doubtful.tolist() and f"{doubtful.sum()} of 200" in kept.err
        counted = decode(*flags, "--in_format", "b8", "--obs_in", tmp_path / "flips").out
        assert counted == b"%d / %d\n" % (failed[~doubtful].sum(), (~doubtful).sum())
    assert "--discards_out" in decode("--max_error_probability", "0.1", status=1).err
    assert "ms has no" in decode("--max_error_probability", "0.1", "--drop_discards", "--decoder", "ms", status=1).err
