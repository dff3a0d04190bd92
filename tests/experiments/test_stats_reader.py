from collections import Counter

import pytest
import sinter
from scipy import stats

from qdecode import InputError
from qdecode.experiments.estimates import failure_rate
from qdecode.experiments.stats_reader import added_up, read_stats

ROW = sinter.TaskStats("abc", "ms", {"code": "é", "p": 0.1}, 12000, 30, 0, 0.5, Counter(iterations=9))
PLAIN = f"{sinter.CSV_HEADER}\n{ROW.to_csv_line()}\n"
SPREADSHEET = (
    "My sweep;;\r\nShots;Errors;Discards;Seconds;Decoder;strong_id;json_metadata;custom_counts\r\n;;;\r\n"
    '12 000;30;0;0,5;ms;abc;"{""code"":""é"",""p"":0.1}";"{""iterations"":9}"'
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", [PLAIN, SPREADSHEET], ids=["plain", "spreadsheet"])
def test_saved_forms_give_the_same_row(text, encoding):
    assert read_stats(text.encode(encoding), "f") == [ROW]


def test_a_code_page_is_not_guessed():
    with pytest.raises(InputError, match="save the file as UTF-8"):
        read_stats(SPREADSHEET.encode("cp1252"), "f")


def test_joined_files_are_added_up():
    assert added_up(read_stats(2 * PLAIN.encode(), "f")) == {"abc": ROW + ROW}
    with pytest.raises(InputError, match="differ"):
        added_up([ROW, ROW.with_edits(decoder="lp")])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("12000", "12.000", "shots is '12.000'"),
        ("12000", "1.2E+04", "plain digits"),
        ("12000", "12", "only 12 shots"),
        ("0.500", "nan", "seconds is 'nan'"),
        ('""p""', "p", "not JSON"),
        (":9", ":[]", "whole numbers"),
        ("abc", "", "strong_id is empty"),
    ],
)
def test_a_bad_cell_is_named_with_its_line(old, new, words):
    with pytest.raises(InputError, match=f"on line 2, .*{words}"):
        read_stats(PLAIN.replace(old, new).encode(), "f")


@pytest.mark.parametrize("errors", [0, 30, 12000])
def test_intervals_are_exact(errors):
    low, _, high = failure_rate(ROW.with_edits(errors=errors))
    assert (low, high) == pytest.approx(tuple(stats.binomtest(errors, 12000).proportion_ci()))
