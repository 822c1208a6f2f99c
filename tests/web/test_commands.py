import pytest

from shiftwatch.engine.series import series_id, series_key
from shiftwatch.web import commands
from tests.support.traffic import traffic

SERIES = f"/api/v1/series/{series_id('default', series_key('latency', {'host': 'h0'})):016x}"
POINTS = traffic(series=1, steps=60)


@pytest.fixture
def served(serve_in_threads):
    served = serve_in_threads()
    served.post(POINTS[:21])
    return served


def test_each_command_answers_with_the_event_that_it_committed(served):
    answers = []
    for action, options, kind in [
        ("lock", {"exclude_by": "iqr"}, "limits.locked"),
        ("lock", {"limits": {"lower": 50, "upper": 150}, "note": "agreed <with> ops"}, "limits.locked"),
        ("reset", None, "limits."),
        ("exclude", {"index": 2}, "limits.locked"),
        ("include", {"index": 2}, "limits.locked"),
        ("unlock", None, "limits.unlocked"),
    ]:
        response = served.http.post(f"{SERIES}/{action}", json=options)
        assert response.status_code == 200, response.text
        [event] = response.json()["events"]
        assert event["type"].startswith(f"shiftwatch.{kind}")
        answers.append(event)
    assert served.events()[-6:] == answers
    assert (answers[1]["data"]["limits"]["upper"], answers[1]["data"]["note"]) == (150, "agreed <with> ops")


def test_a_command_that_cannot_be_carried_out_says_why_and_changes_nothing(served):
    served.settle()
    before = served.events()
    for path, body, status, words in [
        (f"/api/v1/series/{'f' * 16}/lock", "", 404, "no series"),
        ("/api/v1/series/latency/lock", "", 404, "16 hexadecimal digits"),
        (f"{SERIES}/freeze", "", 404, "lock, unlock"),
        (f"{SERIES}/lock", "{", 400, "JSON"),
        (f"{SERIES}/lock", "[]", 400, "object"),
        (f"{SERIES}/lock", '{"note": "\\ud800"}', 400, "JSON"),
        (f"{SERIES}/lock", '{"limits": {"lower": 2, "upper": 1}}', 400, "in the order"),
        (f"{SERIES}/lock", '{"limits": {"lower": 2, "upper": NaN}}', 400, "limits.upper"),
        (f"{SERIES}/lock", '{"exclude_by": "guess"}', 400, "grubbs"),
        (f"{SERIES}/unlock", '{"index": 3}', 400, '"index": not a key'),
        (f"{SERIES}/exclude", "", 400, '"index"'),
        (f"{SERIES}/exclude", '{"index": 999}', 409, "outside the calculation period"),
    ]:
        response = served.http.post(path, content=body)
        assert (response.status_code, words in response.json()["error"]) == (status, True), response.text
    assert served.events() == before


def test_a_command_that_was_given_up_on_is_never_carried_out(served, monkeypatch):
    served.settle()
    with served.service.engines(), monkeypatch.context() as patch:  # holds the loop up
        patch.setattr(commands, "_ANSWER_SECONDS", 0.01)
        served.post(POINTS[21:22])
        assert served.http.post(f"{SERIES}/lock", json={"note": "too late"}).status_code == 503
    served.settle()
    assert "too late" not in str(served.events())
