import csv
import json
import os
import pty
import random
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

from shiftwatch.engine.times import format_time

START = 1_767_225_600  # 2026-01-01
COMMAND = [sys.executable, "-m", "shiftwatch", "replay"]


def noise(count):
    return [100 + (number % 2) * 2 - (number % 3) for number in range(count)]


def spiked(count, *indexes):
    return [500 * index if index in indexes else value for index, value in enumerate(noise(count), 1)]


def points(values, metric="load", step=3600, **labels):
    return [
        {"metric": metric, "labels": labels, "time": format_time((START + step * n) * 10**6), "value": value}
        for n, value in enumerate(values)
    ]


@pytest.fixture
def save(tmp_path):
    def write(content, name="points.jsonl"):
        text = content if isinstance(content, str) else "".join(json.dumps(point) + "\n" for point in content)
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def every_signal(save):
    """A config whose alerts follow from the limits alone."""
    return save("monitors: [{rules: [beyond_limits], alert: {policy: every_signal}}]", "config.yaml")


def events(run):
    assert run.status == 0, run.err
    return [json.loads(line) for line in run.out.splitlines()]


def read_csv(path, **dialect):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, **dialect))


def test_shuffled_json_and_a_table_give_the_same_events(terminal, save):
    ordered = points(spiked(60, 40), host="a")
    table = "time,host,load\n" + "".join(f"{p['time']},a,{p['value']}\n" for p in ordered)
    from_table = events(terminal("replay", save(table, "t.csv"), "--json"))
    assert events(terminal("replay", save(random.Random(1).sample(ordered, 60)), "--json")) == from_table
    alerts = [event["data"]["index"] for event in from_table if event["type"] == "shiftwatch.alert.firing"]
    assert alerts == [40]


def test_workers_and_compiled_rendering_change_nothing(terminal, save, monkeypatch):
    file = save([point for host in "abc" for point in points(spiked(200, 90, 150), host=host)] + ["bad"])
    alone = terminal("replay", file, "--json")
    monkeypatch.setattr("shiftwatch.connectors.inputs.files.text_points._CHUNK_BYTES", 5000)
    monkeypatch.setattr("shiftwatch.connectors.inputs.files.text_points._PARALLEL_BYTES", 0)
    monkeypatch.setattr("shiftwatch.replay.inputs.BATCH_POINTS", 50)
    monkeypatch.setattr("shiftwatch.engine.events.bulk.renderer.WORTH_LOADING", 10)
    monkeypatch.setattr("shiftwatch.engine.events.bulk.renderer.FEWEST_EVENTS", 1)
    assert terminal("replay", file, "--json") == alone
    assert len(events(alone)) > 10


def test_the_config_chooses_the_events_but_not_the_account(terminal, save):
    file, config = save(points(spiked(60, 40))), save("events: [signal]", "config.yaml")
    assert {e["type"] for e in events(terminal("replay", file, "-c", config, "--json"))} == {
        "shiftwatch.signal"
    }
    assert "would have raised 1 alert" in terminal("replay", file, "-c", config).out


def test_the_backtest_says_how_many_when_how_long_and_how_often(terminal, save, every_signal):
    run = terminal("replay", save(points(spiked(337, 49, 335))), "--config", every_signal)
    lines = [" ".join(line.split()) for line in run.out.splitlines()]
    assert "Points 337 from 2026-01-01 00:00 to 2026-01-15 00:00 UTC (14d)" in lines
    assert "Signals 2 beyond_limits" in lines
    assert "Alerts 2, or 1.0 per week, firing for 7h in all" in lines
    first, second = (line for line in lines if " ALERT " in line)
    assert (first[:16], first.endswith("Recovered after 5h.")) == ("2026-01-03 00:00", True)
    assert second.endswith("Still firing at the end, after 2h.")
    assert lines[-1] == "This config would have raised 2 alerts: 1.0 per week. 1 is still firing."


def test_without_times_the_account_speaks_in_points(terminal, save, every_signal):
    run = terminal("replay", save("\n".join(map(str, spiked(100, 49))), "t.txt"), "--config", every_signal)
    assert "point 49  ALERT" in run.out
    assert "1, or 10 per 1,000 points, firing for 5 points" in run.out
    assert "1970" not in run.out


def test_many_series_give_a_short_account_with_the_worst_first(terminal, save, every_signal):
    fleet = [p for n in range(300) for p in points(spiked(40, 30) if n == 277 else noise(40), host=str(n))]
    arguments = "replay", save(fleet), "--config", every_signal
    lines = terminal(*arguments).out.splitlines()
    assert next(line for line in lines if line.startswith("load")) == 'load{host="277"}'
    assert "(250 more series, none of them with alerts: --all lists them)" in lines
    assert len(lines) < 250
    assert terminal(*arguments, "--all").out.count("  Points   ") == 300


def test_a_long_story_keeps_the_latest_alerts(terminal, save):
    values = [200 if index % 9 == 0 and index > 30 else 100 for index in range(1, 1200)]
    monitor = {"limits": {"lower": 50, "upper": 150}, "alert": {"policy": "every_signal"}}
    arguments = "replay", save(points(values)), "--config", save([{"monitors": [monitor]}], "config.json")
    assert "(30 earlier alerts: --all lists them)" in terminal(*arguments).out
    assert terminal(*arguments, "--all").out.count(" ALERT ") == 130


def test_a_short_series_is_said_to_have_no_limits(terminal, save):
    run = terminal("replay", save(points([1])))
    assert "none yet: they need 10 points" in run.out
    assert "1 series had too few points to be judged." in run.out


def test_names_cannot_steer_the_terminal(terminal, save):
    run = terminal("replay", save(points(noise(30), metric="a\x1b[2J\nb", host="\x9b\u202e")))
    assert 'a\\x1b[2J\\nb{host="\\x9b\\u202e"}' in run.out.splitlines()


def test_bad_lines_are_named_and_counted_on_standard_error(terminal, save):
    file = save([*points(noise(30)), "text", {"metric": "load"}, *points([None])])
    run = terminal("replay", file, "--json")
    assert events(run)
    assert [line.split(" ")[0] for line in run.err.splitlines()[:2]] == [f"{file}:31:", f"{file}:32:"]
    assert run.err.splitlines()[-1] == "Skipped: 1 unreadable, 1 invalid, 1 missing_value."


def test_series_that_no_monitor_takes_are_explained(terminal, save):
    run = terminal("replay", save(points(noise(5))), "--config", save("monitors: [{match: other}]", "c.yaml"))
    assert (run.status, run.out) == (0, "No point was charted.\n")
    assert "5 no_monitor" in run.err
    assert "No monitor's `match` takes these series" in run.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "give either files"),
        (["good", "--prometheus", "http://127.0.0.1:1", "--query", "up"], "give either files"),
        (["--prometheus", "http://127.0.0.1:1"], "--query"),
        (["--prometheus", "http://127.0.0.1:1", "--query", "up", "--since", "ages"], '--since: "ages"'),
        (["good", "absent"], "absent: cannot be read: no such file"),
        (["."], "is a directory"),
        (["bad"], "bad: no line has a point that can be read"),
        (["bad", "empty"], "none of the files has a point"),
        (["good", "--table", "nowhere/t.csv"], "nowhere/t.csv: cannot be written"),
        (["good", "--table", "./good"], "would overwrite an input"),
        (["good", "--table", "t.csv", "--log", "t.csv"], "would overwrite the output of --table"),
        (["good", "--table", "t.xlsx"], "does not write workbooks"),
        (["good", "--table", "-", "--json"], "only one of"),
        (["good", "--encoding", "klingon"], 'unknown encoding "klingon"'),
    ],
)
def test_what_cannot_be_done_is_a_sentence_and_status_2(
    terminal, save, tmp_path, monkeypatch, arguments, cause
):
    monkeypatch.chdir(tmp_path)
    save(points(noise(30)), "good"), save('{"a": 1}\n', "bad"), save("", "empty")
    run = terminal("replay", *arguments)
    assert (run.status, run.out) == (2, "")
    assert cause in run.err


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full, as Linux has")
def test_a_full_disk_names_the_file(terminal, save):
    run = terminal("replay", save(points(noise(30))), "--table", "/dev/full")
    assert run.status == 2
    assert run.err.splitlines()[1:] == ["/dev/full: cannot be written: no space left on device"]


def test_the_table_has_each_point_with_its_limits_and_flags(terminal, save, every_signal, tmp_path):
    file = save(points(spiked(40, 15, 30), host="a"))
    found = events(terminal("replay", file, "-c", every_signal, "--json", "--table", tmp_path / "t.csv"))
    rows = read_csv(tmp_path / "t.csv")
    assert [row["index"] for row in rows] == [str(index) for index in range(1, 41)]
    assert [row["index"] for row in rows if row["excluded"] == "true"] == ["15"]
    assert (rows[0]["center"], rows[0]["state"]) == ("", "warming")
    limits = next(
        e["data"]["limits"] for e in found if e["type"].endswith("signal") and e["data"]["index"] == 30
    )
    assert float(rows[29].pop("score")) > 1
    assert rows[29] == {
        "time": "2026-01-02T05:00:00Z",
        "metric": "load",
        "labels": 'host="a"',
        "monitor": "default",
        "index": "30",
        "value": "15000",
        "n": "",
        **{line: repr(limits[line]).removesuffix(".0") for line in ("center", "lower", "upper")},
        "state": "established",
        "signals": "beyond_limits",
        "excluded": "false",
        "alert": "true",
    }


def test_the_table_keeps_the_order_of_time_across_monitors(terminal, save, tmp_path):
    config = save("monitors: [{match: a, chart: p}, {match: b}]", "c.yaml")
    file = save(
        "time,metric,value,n\n" + "".join(f"{START + t},{m},3,12\n" for t in range(3) for m in "ba"), "t"
    )
    terminal("replay", file, "--config", config, "--table", tmp_path / "t.tsv")
    rows = read_csv(tmp_path / "t.tsv", delimiter="\t")
    assert [(row["metric"], row["value"], row["n"]) for row in rows] == [
        ("b", "3", ""),
        ("a", "0.25", "12"),
    ] * 3


@pytest.mark.parametrize("text", ["=1+1", "+a", "-a", "@a", " =a", "\t=a", "\r=a"])
def test_users_text_cannot_become_a_formula(terminal, save, tmp_path, text):
    terminal("replay", save(points([-5], metric=text, **{text: "x"})), "--table", tmp_path / "t.csv")
    (row,) = read_csv(tmp_path / "t.csv")
    assert (row["metric"][0], row["labels"][0], row["value"]) == ("'", "'", "-5")


def test_the_log_and_the_page_leave_standard_output_to_the_events(terminal, save, tmp_path):
    file, log, page = save(points(spiked(60, 40))), tmp_path / "log.csv", tmp_path / "page.html"
    run = terminal("replay", file, "--json", "-v", "--log", log, "--html", page)
    assert events(run) == events(terminal("replay", file, "--json"))
    assert "first period" in run.err
    assert read_csv(log)[0]["counter"] == "1"
    assert "points.jsonl" in page.read_text(encoding="utf-8")


def test_prometheus_history_is_backtested(terminal, start_prometheus, every_signal):
    start = int(time.time()) - 2 * 86_400
    history = [(start + 600 * number, value) for number, value in enumerate(spiked(100, 60))]
    server = start_prometheus(history={'load{host="a"}': history})
    arguments = "replay", "--prometheus", server.url, "--since", "3d", "--config", every_signal
    found = events(terminal(*arguments, "--query", "load", "--json"))
    assert [e["time"] for e in found if e["type"].endswith("firing")] == [format_time(history[59][0] * 10**6)]
    nothing = terminal(*arguments, "--query", "absent_metric")
    assert (nothing.status, "no point for this query in the last 3d" in nothing.err) == (2, True)


def test_standard_input_is_replayed_without_heavy_imports():
    text = "".join(json.dumps(point) + "\n" for point in points(spiked(60, 40)))
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "-", "--json"]
    done = subprocess.run(command, input=text, capture_output=True, text=True, check=True)
    assert "shiftwatch.alert.firing" in done.stdout
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numpy" in imported
    assert not imported & {"river", "scipy.stats", "rich", "httpx", "fastapi", "python_calamine"}


@pytest.mark.parametrize("flags", [[], ["--json"]], ids=["account", "events"])
def test_a_closed_pipe_is_quiet_and_spares_the_table(save, tmp_path, flags):
    fleet = save([point for host in range(100) for point in points(spiked(40, 30), host=str(host))])
    reader, writer = os.pipe()
    os.close(reader)
    command = [*COMMAND, fleet, "--all", "--table", tmp_path / "t.csv", *flags]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert (done.returncode, done.stderr.splitlines()[1:]) == (0, [])  # the first line tells of the reading
    assert len(read_csv(tmp_path / "t.csv")) == 4000


def test_a_terminal_gets_a_progress_bar(save):
    program = (
        "import shiftwatch.replay.terminal as terminal; terminal._PATIENCE = terminal._REDRAW = 0; "
        "from shiftwatch.cli.main import main; main()"
    )
    screen, device = pty.openpty()
    command = [sys.executable, "-c", program, "replay", save(points(noise(50))), "--json"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=device, env=os.environ | {"TERM": "xterm"}
    ) as child:
        os.close(device)
        drawn = b""
        with suppress(OSError):
            while piece := os.read(screen, 4096):
                drawn += piece
        assert all(map(json.loads, child.stdout))
    os.close(screen)
    assert (child.returncode, b"100%" in drawn, b"Charting" in drawn) == (0, True, True)
