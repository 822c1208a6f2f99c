"""Line protocol, and Telegraf's JSON of the same model."""

import pytest

from shiftwatch.config.formats import InputFormat
from shiftwatch.connectors.inputs.files import text_points
from shiftwatch.connectors.inputs.files.findings import Findings
from shiftwatch.connectors.inputs.formats import Decoder
from shiftwatch.connectors.inputs.formats.row_batch import all_buckets
from shiftwatch.engine.points import NO_TIME, Kind, Points, Skip
from tests.support.formats import START, Point, as_json, faults_in, points_in

decode_text = Decoder().decode_text
DISK = {"name": "disk", "tags": {"host": "a"}, "timestamp": START // 10**6}


@pytest.mark.parametrize(
    "text",
    [
        b'disk,host=a used=-12i,value=1e3,note="a=1, \\"b\\" c=2",free=12u,ok=t 1772366400000000000',
        as_json(DISK | {"fields": {"used": -12, "value": 1e3, "note": "7", "free": 12, "ok": True}}),
    ],
)
def test_each_numeric_field_is_a_metric_and_the_others_are_counted(text):
    decoded = decode_text(text)
    values = {"disk_used": -12, "disk": 1000, "disk_free": 12}
    assert points_in(decoded) == [
        Point(metric, {"host": "a"}, START, value) for metric, value in values.items()
    ]
    assert faults_in(decoded) == [(1, Skip.UNSUPPORTED)] * 2


def test_escapes_are_undone():
    decoded = decode_text(rb"my\ disk\,1,the\ path=C:\Users\a\,b\=c free\ space\==1")
    assert points_in(decoded) == [Point("my disk,1_free space=", {"the path": r"C:\Users\a,b=c"}, NO_TIME, 1)]


def test_comments_are_passed_over():
    decoded = decode_text(b"# DML\n\ncpu value=1\n")
    assert (decoded.points.origin.tolist(), decoded.rejections) == ([3], [])


@pytest.mark.parametrize(("unit", "time"), [(None, 5_000_000), ("s", 5_000_000), ("ms", 5000), ("ns", 0)])
def test_a_stated_precision_overrules_the_size(unit, time):
    assert decode_text(b"cpu value=1 5", unit).points.time.tolist() == [time]


@pytest.mark.parametrize(
    "line",
    ["cpu", "cpu,host=a", "cpu,host value=1", "cpu value=", "cpu value=1 noon", 'cpu note="open', "cpu a=1,"],
)
def test_a_malformed_line_is_unreadable(line):
    decoded = Decoder(InputFormat(format="influx")).decode_text(line.encode())
    assert (points_in(decoded), faults_in(decoded)) == ([], [(1, Skip.UNREADABLE)])


def test_a_bad_field_costs_only_itself():
    decoded = decode_text(b"cpu a=1,b=1.5i,c=1_000,d=2")
    assert (decoded.points.value.tolist(), faults_in(decoded)) == ([1, 2], [(1, Skip.INVALID)] * 2)


def test_a_tag_given_twice_is_refused():
    assert faults_in(decode_text(b"cpu,host=a,host=b value=1")) == [(1, Skip.INVALID)]


def test_telegrafs_prometheus_input_states_the_type():
    kinds = decode_text(b"requests counter=1,gauge=2,other=3").points.kind
    assert kinds.tolist() == [Kind.COUNTER, Kind.GAUGE, Kind.UNKNOWN]


def test_a_bad_metric_in_telegrafs_batch_costs_only_itself():
    metrics = [DISK | {"fields": {"used": 1}}, DISK, 7, DISK | {"fields": {"used": 2}}]
    decoded = decode_text(as_json({"metrics": metrics}))
    assert (decoded.points.value.tolist(), faults_in(decoded)) == ([1, 2], [(1, Skip.INVALID)] * 2)


FOLDED = b'log,app=a text="one\nload value=9\n\\"two\\"",lines=3i 5\nbad text="never closed\nload value=1 6\n'


def test_a_string_may_hold_newlines_and_one_that_is_never_closed_costs_only_its_line():
    decoded = decode_text(FOLDED)
    assert [(point.metric, point.value) for point in points_in(decoded)] == [("log_lines", 3), ("load", 1)]
    assert decoded.points.origin.tolist() == [1, 5]
    assert faults_in(decoded) == [(1, Skip.UNSUPPORTED), (4, Skip.UNREADABLE)]
    assert points_in(Decoder().decode([FOLDED])) == points_in(decoded)


def test_in_a_file_too_wherever_it_is_cut(monkeypatch):
    monkeypatch.setattr(text_points, "_CHUNK_BYTES", 10)
    parts = text_points.text_points(FOLDED, InputFormat(), all_buckets, Findings("file"))
    assert text_points.holds_points(FOLDED)
    assert Points.join(parts).value.tolist() == [3, 1]
