"""Accepting, marking and forgetting, through both stages."""

import json

import pytest

from shiftwatch.config.caps import MAX_MARKERS
from shiftwatch.engine.commands import Accept, Forget, Marker, Tick
from shiftwatch.engine.incidents.reporter import Reporter
from shiftwatch.engine.incidents.reports import Received
from shiftwatch.engine.incidents.sightings import Contents, Seen, Sighting, encode_contents
from shiftwatch.engine.kernel.codes import Reason
from shiftwatch.engine.markers import add_marker
from shiftwatch.engine.series import series_key
from tests.support.engines import MINUTE, START
from tests.support.on_call import BothStages, told


def acceptance(both, page):
    return Accept(page["data"]["incident"], both.now, page["subject"], ())


@pytest.mark.parametrize("minutes", [2, 40])
@pytest.mark.parametrize("alert", [{}, {"bounds": {"upper": 200}}, {"policy": "every_signal"}])
def test_an_accepted_level_pages_no_more_but_a_worse_one_does(alert, minutes):
    both = BothStages(monitors=[{"alert": alert}])
    both.run(150, a=100, b=100)
    both.run(minutes, a=500, b=500)
    both.events = []

    both.apply(acceptance(both, both.pages[0]))
    both.run(200, a=500, b=500)

    of_a = [event for event in both.alerts if event["data"]["labels"]["host"] == "a"]
    assert told(page for page in both.pages if page["subject"] == 'host="a"') == ["opened", "accepted"]
    assert "accepted" not in told(
        event for event in both.alerts + both.pages if 'host="b' in event["subject"]
    )
    if "policy" not in alert:
        assert told(of_a) == ["accepted"] * 3
    both.run(3, a=5000, b=500)
    assert (both.pages[-1]["subject"], told(both.pages)[-1]) == ('host="a"', "opened")


def test_an_accepted_silence_pages_again_only_after_the_series_has_come_back():
    both = BothStages(monitors=[{"alert": {"stale_after": "5m"}}])

    def fall_silent():
        for _ in range(3):
            both.apply(Tick(both.now, START))
            both.minute += 6

    both.run(30, a=100)
    fall_silent()
    both.apply(Accept("any", both.now, 'host="a"', ()))
    fall_silent()
    both.run(1, a=100)
    fall_silent()

    assert told(both.alerts) == ["firing"] * 3 + ["accepted"] * 3 + ["firing"] * 3


def test_what_an_engine_saw_before_it_took_the_command_does_not_reopen_the_incident():
    both = BothStages()
    both.run(150, a=100)
    both.run(3, a=500)
    accept = acceptance(both, both.pages[0])
    key, now = series_key("disk", {"host": "a"}), both.now
    firing = Sighting(Seen.FIRING, now, now, 9.0, 7, key, reason=Reason.OUT_OF_BOUNDS)
    trouble = encode_contents(Contents("slow", False, 0, 'host="a"', [firing]))

    def pages_after(*reports):
        pages = both.stage.process(Received(list(reports), [now] * len(reports))).events.render()
        return told(map(json.loads, pages + both.stage.finish().events.render()))

    assert pages_after(Reporter("quick", False).passed_on(accept).data, trouble) == ["accepted"]
    assert pages_after(Reporter("slow", False).passed_on(accept).data, trouble) == ["opened"]


def test_an_incident_names_the_recent_markers_of_its_series():
    both = BothStages()
    both.run(150, a=100)
    for text, minutes, match in [
        ("old", 40, None),
        ("v2", 2, '{host="a"}'),
        ("other", 1, '{host="b"}'),
        ("all", 9, None),
    ]:
        both.apply(Marker(text, both.now - minutes * MINUTE, text, match))

    both.run(3, a=500)

    [page] = both.pages
    assert page["data"]["markers"] == [
        {"text": "v2", "time": "2026-01-01T02:28:00Z"},
        {"text": "all", "time": "2026-01-01T02:21:00Z"},
    ]
    assert '. This began 2m after the marker "v2". Also unusual: ' in page["data"]["message"]


def test_beyond_the_cap_the_oldest_marker_goes_and_a_repeat_is_kept_once():
    markers = []
    for time in [*range(MAX_MARKERS + 1), 5]:
        add_marker(markers, Marker(str(time), time, "deploy"))

    assert [marker.time for marker in markers] == list(range(1, MAX_MARKERS + 1))


def test_forgetting_its_series_ends_their_alerts_and_the_incident_as_gone():
    both = BothStages()
    both.run(150, a=100, b=100)
    both.run(3, a=500, b=100)

    for series in both.pages[0]["data"]["series"]:
        both.apply(Forget(series["series"], both.now))
    both.run(30, b=100)

    assert told(both.alerts) == ["firing"] * 3 + ["gone"] * 3
    assert [e["data"]["reason"] for e in both.events if e["type"].endswith("expired")] == ["deleted"] * 3
    assert (told(both.pages), len(both.engine)) == (["opened", "gone"], 3)
