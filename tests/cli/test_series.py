import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from tests.support.live_series import SPIKED, points_of
from tests.support.waiting import free_port, wait_for


@pytest.fixture
def service(serve_in_threads):
    running = serve_in_threads({"monitors": [{"alert": {"policy": "every_signal"}, "spec": {"upper": 60}}]})
    running.post(
        points_of(SPIKED, route="/cart") + points_of([*SPIKED, 30], route="/pay") + points_of([7], "jobs")
    )
    running.settle()
    return running


@pytest.fixture
def series(terminal, service):
    return lambda *arguments: terminal("series", *arguments, "--url", service.url)


def names(run):
    return [row["name"] for row in run.json()["series"]]


def test_table_has_firing_series_first_and_a_count(series):
    lines = [line.split() for line in series().out.splitlines()]
    assert lines[0] == ["id", "alert", "state", "value", "lower", "center", "upper", "series"]
    assert lines[1][1:] == [
        "firing",
        "auto_locked",
        "30",
        "4.56974",
        "9.88889",
        "15.208",
        'latency{route="/pay"}',
    ]
    assert lines[2][1:] == ["-", "warming", "7", "-", "-", "-", "jobs"]
    assert lines[-1] == ["3", "series,", "1", "firing."]


def test_selector_words_and_firing_narrow_the_list(series):
    assert (
        names(series('{route="/cart"}', "--json"))
        == names(series("cart", "--json"))
        == ['latency{route="/cart"}']
    )
    assert names(series("--firing", "--json")) == ['latency{route="/pay"}']
    assert series("nothing").out == "No series matches.\n"


def test_one_match_is_described_with_its_period_and_decisions(series, terminal, service):
    terminal("lock", '{route="/pay"}', "--note", "checked\x1b[2J", "--url", service.url)
    out = wait_for(lambda: "Note:" in (out := series("pay").out) and out, "the decision")
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert {"state manually_locked", "4 2026-01-01T00:03:00Z 50 excluded"} <= set(lines)
    assert "Note: checked\\x1b[2J" in out
    assert "Cpk is" in out
    assert "none yet" in series("jobs").out


def test_json_of_an_id_is_the_whole_series(series):
    series_id = series("pay", "--json").json()["series"][0]["id"]
    whole = series(series_id, "--json", "--limit", 2).json()
    assert [point["value"] for point in whole["points"]] == [9, 30]


def test_list_goes_on_past_one_page_of_the_api(series, service):
    service.post([point for host in range(1500) for point in points_of([1], "up", host=f"{host:04}")])
    service.settle()
    assert len(set(names(series("--json", "--limit", 5000)))) == 1503
    assert "1,503 series, 1 firing; the first 1,200 are listed" in series("--limit", 1200).out


@pytest.fixture
def failing_worker(service, monkeypatch):
    """Make the service name another worker, which fails every request. Gives the headers that it got."""
    received = []

    class Failing(BaseHTTPRequestHandler):
        def do_GET(self):
            received.append(self.headers)
            self.send_error(502)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Failing) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        monkeypatch.setattr(service.service.log, "peers", lambda: [f"http://127.0.0.1:{server.server_port}"])
        yield received
        server.shutdown()


def test_failing_worker_is_named_and_never_gets_the_token(series, failing_worker):
    run = series("--token", "secret")
    assert (run.status, run.out.splitlines()[-1]) == (0, "3 series, 1 firing.")
    assert "a worker's series are missing" in run.err
    assert [headers["Authorization"] for headers in failing_worker] == [None]


def test_while_a_worker_fails_only_a_whole_name_is_certain(terminal, service, failing_worker):
    assert "cannot tell which series" in terminal("lock", '{route="/pay"}', "--url", service.url).err
    assert terminal("lock", 'latency{route="/pay"}', "--url", service.url).status == 0


def test_address_may_be_written_as_for_listen_or_copied_from_the_page(terminal, service, monkeypatch):
    monkeypatch.setenv("HTTP_PROXY", f"http://127.0.0.1:{free_port()}")
    port = service.url.rpartition(":")[2]
    for url in (f":{port}", f"127.0.0.1:{port}", f"{service.url}/#series"):
        assert terminal("series", "--json", "--url", url).json()["total"] == 3


@pytest.mark.parametrize("url", ["", "ftp://127.0.0.1", "http://127.0.0.1:port", "http://127.0.0.1:99999"])
def test_unusable_address_is_refused(terminal, url):
    assert "not a URL" in terminal("series", "--url", url).err


def test_another_program_at_the_address_is_called_so(terminal, alertmanager):
    assert "not as shiftwatch does" in terminal("series", "--url", alertmanager.start().url).err
