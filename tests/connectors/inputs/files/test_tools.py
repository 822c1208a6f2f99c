"""The output of load testers, metric stores and system monitors."""

import json

import pytest

from shiftwatch.engine.points import Kind, Skip
from shiftwatch.errors import InputError

T1, T2 = "2026-01-01T00:01:00Z", "2026-01-01T00:02:00Z"
S1, S2 = 1767225660, 1767225720
PROMETHEUS = {"metric": {"__name__": "load", "host": "a"}}
ANSWERS = {
    "Graphite": [
        {"target": "load", "tags": {"name": "load", "host": "a"}, "datapoints": [[None, S1], [2, S2]]}
    ],
    "Datadog": {
        "status": "ok",
        "values": [],
        "times": [],
        "series": [{"metric": "load", "tag_set": ["host:a"], "pointlist": [[S1 * 1e3, None], [S2 * 1e3, 2]]}],
    },
    "Datadog's intake": {"series": [{"metric": "load", "tags": ["host:a"], "points": [[S1, None], [S2, 2]]}]},
    "VictoriaMetrics": PROMETHEUS | {"values": [None, 2], "timestamps": [S1 * 1000, S2 * 1000]},
    "Prometheus": {"data": {"result": [PROMETHEUS | {"values": [[S1, "NaN"], [S2, "2"]]}]}},
}


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize("store", ANSWERS)
def test_a_saved_answer_gives_its_series(read_files, store, indent):
    reading = read_files(json.dumps(ANSWERS[store], indent=indent))
    assert (reading.rows, reading.messages) == ([('load{host="a"}', T1, None), ('load{host="a"}', T2, 2)], [])


def test_graphite_values_may_be_as_large_as_times(read_files):
    reading = read_files(json.dumps([{"target": "bytes", "datapoints": [[2e9, S1], [3e9, S2]]}]))
    assert reading.rows == [("bytes", T1, 2e9), ("bytes", T2, 3e9)]


def test_the_times_may_come_after_a_great_many_values(read_files):
    series = PROMETHEUS | {"values": [1.25] * 20_000, "timestamps": [*range(S1, S1 + 20_000)]}
    assert len(read_files(json.dumps(series)).rows) == 20_000


def test_cloudwatch_queries_of_one_name_stay_apart(read_files):
    results = [
        {"Id": name, "Label": "CPU", "Timestamps": [T2, T1], "Values": [2, 1]} for name in ("m1", "m2")
    ]
    reading = read_files(json.dumps({"MetricDataResults": results}))
    assert reading.rows == [("CPU", T1, 1), ('CPU{id="m2"}', T1, 1), ("CPU", T2, 2), ('CPU{id="m2"}', T2, 2)]


def test_a_broken_line_of_an_export_costs_no_other(read_files):
    good = json.dumps(ANSWERS["VictoriaMetrics"])
    reading = read_files("\n".join([good, good.replace("null, ", ""), good[:40], good]))
    assert reading.values == [None, None, 2, 2]
    assert reading.messages[0] == "1.txt:2: skipped: a series has 2 times, but 1 values"
    assert reading.messages[1].startswith("1.txt:3: skipped: not valid JSON")


def test_json_that_the_config_maps_is_left_to_its_mapping(read_files):
    content = json.dumps({"at": T1, "v": 7, "data": [[S1, 1], [S2, 2]]})
    assert read_files(content, config={"input": {"mapping": {"value": "v", "time": "at"}}}).values == [7]


def test_a_point_may_carry_pairs_of_its_own(read_files):
    assert read_files(json.dumps({"metric": "m", "value": 7, "data": [[1, 2]]})).values == [7]


def test_prometheus_text_keeps_its_types_and_escapes(read_files):
    reading = read_files(
        "# HELP jobs Done.\n# TYPE jobs counter\n"
        f'jobs{{path="a \\"}}\\" b",}} 5 {S1}000\n'
        f"# TYPE disk_total gauge\ndisk_total 1e3 {S1}.0\n"
        f'# TYPE wait histogram\nwait_bucket{{le="+Inf"}} 3 {S1}\nwait_count 3 {S1} # {{id="x"}} 1\n'
        "what is this, then\n# EOF\n"
    )
    assert reading.rows == [
        ('jobs{path="a \\"}\\" b"}', T1, 5),
        ("disk_total", T1, 1000),
        ("wait_count", T1, 3),
        ("wait_mean", T1, 3),
    ]
    assert reading.points.kind.tolist() == [Kind.COUNTER, Kind.GAUGE, Kind.LIKELY_COUNTER, Kind.COUNT_OF_MEAN]
    assert reading.recording.skipped == {Skip.UNSUPPORTED: 1, Skip.UNREADABLE: 1}


def test_scrapes_without_comments_or_times_are_taken_in_order(read_files):
    reading = read_files('up{job="a"} 1\nload 3\nup{job="a"} 0\nload 4\n')
    assert (reading.names, reading.values) == (['up{job="a"}', "load"] * 2, [1, 3, 0, 4])


@pytest.mark.parametrize(
    ("above", "series"),
    [
        ("# HELP load Of one minute.\n", 'load{host="a"}'),
        (f"up 1 {S1}\n", 'load{host="a"}'),
        ("", 'load {host="a"}'),
        ("", '{__name__="load", host="a"}'),
    ],
)
def test_prometheus_text_needs_no_types(read_files, above, series):
    rows = read_files(f"{above}{series} 3 {S1}000\n{series} 4 {S2}000\n").rows
    assert rows[-2:] == [('load{host="a"}', T1, 3), ('load{host="a"}', T2, 4)]


def test_jmeter_may_save_no_response_codes(read_files):
    rows = "".join(f"{time}000,80,/pay,Users 1-1\n" for time in (S1, S2))
    assert read_files(f"timeStamp,elapsed,label,threadName\n{rows}").names == ['elapsed{label="/pay"}'] * 2


def test_vmstat_may_have_a_time_before_each_line(read_files):
    lines = ("procs ---memory---", " r  b swpd free buff", " 1  0    0  100    7")
    assert ("free", T1, 100) in read_files("".join(f"2026-01-01 00:01:00 {line}\n" for line in lines)).rows


def test_a_request_that_fails_stays_in_its_series(read_files):
    requests = [(S1, 200, "true", 80), (S2, 500, "false", 900)]
    k6_json = "".join(
        json.dumps({"type": "Point", "data": {"time": t, "value": v, "tags": tags}, "metric": "wait"}) + "\n"
        for t, code, ok, v in requests
        for tags in [{"name": "/pay", "status": str(code), "expected_response": ok}]
    )
    k6_csv = "metric_name,timestamp,metric_value,check,expected_response,name,status\n" + "".join(
        f"wait,{t},{v},,{ok},/pay,{code}\n" for t, code, ok, v in requests
    )
    jmeter = "timeStamp,elapsed,label,responseCode,threadName,success\n" + "".join(
        f"{t}000,{v},/pay,{code},Users 1-{v},{ok}\n" for t, code, ok, v in requests
    )
    for content, name in ((k6_json, "wait{name"), (k6_csv, "wait{name"), (jmeter, "elapsed{label")):
        assert read_files(content).rows == [(name + '="/pay"}', T1, 80), (name + '="/pay"}', T2, 900)]


def test_vmstat_may_repeat_its_header(read_files):
    header = "procs ---memory--- -----timestamp-----\n r  b swpd free  UTC\n"
    reading = read_files("".join(f"{header} 1  0    0 {m}00 2026-01-01 00:0{m}:00\n" for m in (1, 2)))
    assert [row for row in reading.rows if row[0] == "free"] == [("free", T1, 100), ("free", T2, 200)]


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ("Linux 6.1.0 (box) \t03/17/26 \t_x86_64_\t(4 CPU)\n\n10:00:01 AM  tps\n10:01:01 AM  3\n", "sadf -d"),
        ("10:00:01  CPU  %user  %idle\n10:01:01  all  9.15  90.85\n", "sadf -d"),
        ("--total-cpu-usage-- -dsk/total-\nusr sys idl| read\n  1   0  99|  12k\n", "dstat -T --output"),
        ("10.00.01  pgpgin/s pgpgout/s\n10.01.01  9,15  0,85\n", "sadf -d"),
        ("avg-cpu:  %user  %idle\n  9.15  90.85\n\nDevice  tps\nsda  3\n", "sadf -d"),
        ("----system---- --memory-usage-\n     time     | used\n12-01 00:00:00| 454M\n", "dstat -T --output"),
        (f"{S1}000,206,Home,200,OK,Users 1-1,text,true\n", "need their header"),
        ('<?xml version="1.0"?>\n<testResults version="1.2">\n', "output_format=csv"),
    ],
)
def test_a_screen_that_is_not_read_names_the_way_to_export(read_files, content, advice):
    with pytest.raises(InputError, match=advice):
        read_files(content)


def test_the_export_that_is_advised_for_sar_is_read(read_files):
    rows = (f"box;60;2026-01-01 00:0{m}:00 UTC;{cpu};{m}.{cpu}0\n" for m in (1, 2) for cpu in (-1, 0))
    content = "# hostname;interval;timestamp;CPU;%user\n" + "".join(rows).replace(".-", ".")
    assert ('%user{cpu="-1", hostname="box"}', T2, 2.1) in read_files(content).rows
