"""Several files as one recording, and what becomes of bad lines and bad files."""

import gzip
import json
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shiftwatch.connectors.inputs.files.options import ReadOptions
from shiftwatch.connectors.inputs.files.sheet import read_table
from shiftwatch.engine.points import Skip
from shiftwatch.errors import InputError

T1, T2, T3, T4 = (f"2026-01-01T00:0{minute}:00Z" for minute in (1, 2, 3, 4))


def lines(*points):
    return "".join(json.dumps({"metric": "m", "time": time, "value": value}) + "\n" for time, value in points)


def test_files_are_sorted_together_stably_and_keep_repeats(read_files):
    reading = read_files(lines((T2, 1), (T1, 2), (T2, 1)), f"time,m\n{T1},3\n{T2},0\n")
    assert reading.values == [2, 3, 1, 1, 0]


def test_a_point_without_a_time_stays_beside_its_neighbour(read_files):
    reading = read_files(lines((None, 0), (T2, 1), (None, 2), (T1, 3)))
    assert list(zip(reading.times, reading.values, strict=True)) == [(T1, 3), (T2, 0), (T2, 1), (T2, 2)]


@pytest.mark.parametrize("twin", ["M", "m ", "m.", "\uff4d"])
def test_names_that_nearly_match_stay_apart_and_are_pointed_out(read_files, twin):
    reading = read_files(lines((T1, 1)) + lines((T2, 2)).replace('"m"', f'"{twin}"'))
    assert reading.names == ["m", twin]
    assert reading.recording.reading[-1].endswith("are spelled differently, and so are separate series")


def test_nameless_files_are_one_series_in_sequence_and_two_side_by_side(read_files):
    early, late = f"time,value\n{T1},1\n{T2},2\n", f"time,value\n{T3},1\n{T4},2\n"
    assert set(read_files(early, late).names) == {"value"}
    assert set(read_files(early, early).names) == {'value{file="1.txt"}', 'value{file="2.txt"}'}


@pytest.mark.parametrize(
    "content",
    [
        lines((T1, 1), (T2, 2)).replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(lines((T1, 1), (T2, 2)).encode("utf-8-sig"), mtime=0),
        f"```json\n{lines((T1, 1), (T2, 2))}```\n",
        json.dumps([json.loads(line) for line in lines((T1, 1), (T2, 2)).splitlines()], indent=2),
        '{"status": "success", "data": {"resultType": "matrix", "result": ['
        '{"metric": {"__name__": "m"}, "values": [[1767225660, "1"], [1767225720, "2"]]}]}}',
        "m value=1 1767225660000000000\nm value=2 1767225720000000000\n",
    ],
)
def test_the_text_formats_are_told_by_their_content(read_files, content):
    reading = read_files(content)
    assert (reading.rows, reading.messages) == ([("m", T1, 1), ("m", T2, 2)], [])


def test_a_bad_json_line_is_named_wherever_the_file_is_cut(read_files, monkeypatch):
    monkeypatch.setattr("shiftwatch.connectors.inputs.files.text_points._CHUNK_BYTES", 200)
    reading = read_files("oops\nnot\nyet\n" + lines(*[(T1, 1)] * 20) + '{"metric": "m"}\n' + lines((T2, 2)))
    assert len(reading.rows) == 21
    assert reading.recording.skipped == {Skip.UNREADABLE: 3, Skip.INVALID: 1}
    assert [message.split(": ")[0] for message in reading.messages] == [f"1.txt:{n}" for n in (1, 2, 3, 24)]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (f"{T2},a,about 3", '"about 3" in the column "value" is not a number'),
        (f"{T2},a,1,234", "4 cells in a table of 3"),
        (f'{T2},"a,3', "a quote is not closed"),
        (",a,3", "the row has no time"),
        (f"{T2},,3", "the metric's name is empty"),
        ("Source: our own records", '"Source: our own records" is not a time'),
    ],
)
@pytest.mark.parametrize("good_rows_above", [0, 3])
def test_a_bad_row_is_named_and_costs_no_other(read_files, row, cause, good_rows_above):
    rows = [f'{T1},"a",{value}' for value in (5, 3, 8, 2, 6, 4)]
    rows.insert(good_rows_above, row)
    reading = read_files("time,metric,value\n" + "\n".join(rows))
    assert reading.values == [5, 3, 8, 2, 6, 4]
    (message,) = reading.messages
    assert message.startswith(f"1.txt:{good_rows_above + 2}: skipped: {cause}")


def test_a_line_break_in_a_quoted_cell_keeps_the_line_numbers_right(read_files, monkeypatch):
    monkeypatch.setattr("shiftwatch.connectors.inputs.files.delimited._BLOCK_BYTES", 220)
    reading = read_files("time,host,value\n" + f'{T1},"a\nb",1\n' * 30 + f"{T2},c,x\n")
    assert reading.names == ['value{host="a b"}'] * 30
    assert reading.messages[0].startswith("1.txt:62: ")


def test_a_word_in_a_bare_column_is_not_taken_for_its_header(read_files):
    reading = read_files("5\n3\noops\n4\n7\n2\n9\n1\n")
    assert (reading.values, reading.recording.skipped.total()) == ([5, 3, 4, 7, 2, 9, 1], 1)


def test_only_the_first_hundred_bad_lines_are_listed(read_files):
    reading = read_files(lines((T1, 1)) + "{\n" * 250)
    assert (len(reading.messages), reading.messages[-1]) == (101, "1.txt: skipped 150 more")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "the file is empty"),
        (" \r\n\n", "the file is empty"),
        ("time,value\n", "no rows below the header"),
        ("name,city\nAda,London\nAlan,Leeds\n", 'no column holds numbers; the columns are "name", "city"'),
        ('{"a": 1}\n', "no line has a point"),
        (b"PAR1\x00", "a Parquet file"),
        (random.Random(1).randbytes(2000), "binary data"),
        (b"PK\x03\x04broken", "not a workbook"),
        (gzip.compress(b"1\n2\n" * 99, mtime=0)[:-9], "damaged or cut short"),
    ],
    ids=lambda item: item if isinstance(item, str) else "bytes",
)
def test_a_file_without_points_says_why(read_files, content, cause):
    with pytest.raises(InputError, match=f"^1.txt: .*{cause}"):
        read_files(content)


def test_an_empty_file_does_not_cost_the_others(read_files):
    reading = read_files("", lines((T1, 1)))
    assert (reading.values, reading.messages) == ([1], ["1.txt: the file is empty"])


def test_another_code_page_is_pointed_out_and_can_be_named(read_files):
    content = f"time,задержка\n{T1},1\n".encode("cp1251")
    assert "--encoding" in read_files(content).messages[0]
    assert read_files(content, encoding="cp1251").names == ["задержка"]


@pytest.mark.parametrize(("content", "rows"), [("NA\n10\n11\n", 3), ("group,value\na,NA\nb,\n", 2)])
def test_missing_values_at_the_top_are_rows(tmp_path, content, rows):
    (tmp_path / "t.csv").write_text(content)
    assert len(read_table(tmp_path / "t.csv", ReadOptions()).lines) == rows


PIECES = [*',,;\t"|\n\n\n -:#', "1", "2.5", "1,234", "1e999", "9" * 30, T1, "1/2/26", "12:30", "1767225660"]
PIECES += ["time", "value", "metric", "n", "year", "month", "Total", "NA", "sep=", "²", "\x00", "---", "Jan"]
PIECES += ["2009-10", "Q1", "lot", "gpu", "hour", "phase", " hPa", "10:00-10:15", "46223", "2026", "\n,"]


@settings(max_examples=400)
@given(st.lists(st.sampled_from(PIECES), max_size=40).map("".join))
@pytest.mark.filterwarnings("error")
def test_any_text_gives_points_or_a_sentence(read_files, content):
    try:
        result = read_files(content).rows
    except InputError as error:
        result = str(error).startswith("1.txt")
    assert result
