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
