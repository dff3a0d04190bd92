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
    flags = "--p", "0.05", "--erasures", "1,5", "--output", ",".join(IN_RECORDS), "--out_format"
    results = Decoder.from_code("bb72", p=0.05).decode_batch(SHOTS, erasures=[1, 5])
    lines = decode(*flags, "jsonl").out
    assert lines == decode(*flags, "jsonl", "--url", server.url).out
    rows = list(csv.DictReader(io.StringIO(decode(*flags, "csv").out.decode())))
    for result, line, row in zip(results, map(json.loads, lines.splitlines()), rows, strict=True):
        rounded = {name: pytest.approx(getattr(result, name), rel=1e-6) for name in ("weight", "gap")}
        fields = {**result.as_dict(), "expired": False, **rounded}
        assert line == {name: fields[name] for name in IN_RECORDS}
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
