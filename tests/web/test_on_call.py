"""The controls of someone on call, over HTTP and from the command line."""

import time
from contextlib import nullcontext

import pytest

from tests.support.on_call import host_points
from tests.support.waiting import wait_for

TOKEN = "a-long-enough-secret"
NO_ID = "0" * 16


def outage(*hosts):
    """Return three hours of points up to now, in whose last five minutes the hosts break."""
    start = time.time() - 180 * 60
    points = [point for host in hosts for point in host_points(host, 0, 175, start=start)]
    points += [point for host in hosts for point in host_points(host, 175, 5, 500, start)]
    return sorted(points, key=lambda point: point["time"])


def listed(service, **query):
    return service.http.get("/api/v1/incidents", params=query).json()["incidents"]


def await_incidents(service, count):
    wait_for(lambda: len(listed(service)) >= count, "the incidents")
    return {incident["labels"]["host"]: incident for incident in listed(service)}


def test_every_control_survives_a_kill(start_service):
    service = start_service()
    mute = service.http.post("/api/v1/mutes", json={"match": '{host=~"c|d"}', "for": "1h"})
    marker = service.http.post("/api/v1/markers", json={"text": "v2", "time": time.time() - 600})
    assert (mute.status_code, marker.status_code) == (201, 201)
    service.post(outage("a", "b", "c"))
    incidents = await_incidents(service, 2)
    accepted = service.http.post(f"/api/v1/incidents/{incidents['a']['id']}/accept").json()
    series = f"/api/v1/series/{incidents['b']['series'][-1]['series']}"
    assert service.http.get(series).json()["markers"] == [marker.json()]
    events = service.http.delete(series).json()["events"]

    service.kill()
    service.start()
    service.post(outage("d"))
    service.settle()

    assert [event["data"]["reason"] for event in events] == ["gone", "deleted"]
    assert (accepted["reason"], accepted["message"]) == ("accepted", incidents["a"]["message"])
    assert accepted["markers"] == [{"text": "v2", "time": marker.json()["time"]}]
    assert listed(service) == [incidents["b"], accepted]
    assert service.http.get("/api/v1/mutes").json()["mutes"] == [mute.json()]
    assert service.http.get("/api/v1/markers").json()["markers"] == [marker.json()]
    assert service.http.get(series).status_code == 404
    firing = service.http.get("/api/v1/series?firing=true").json()["series"]
    assert [row["labels"]["host"] for row in firing] == ["b", "b"]
    assert service.http.post(f"/api/v1/incidents/{accepted['id']}/accept").status_code == 409
    metrics = service.http.get("/metrics").text
    assert "shiftwatch_incidents_open 1.0" in metrics
    assert r'shiftwatch_group_incident{group="host=\"b\""} 1.0' in metrics


def test_incidents_are_found_by_time_and_selector_and_the_oldest_go(serve_in_threads, monkeypatch):
    service = serve_in_threads()
    service.post(outage("a", "b", "c"))
    incidents = await_incidents(service, 3)
    for host in "ab":
        service.http.post(f"/api/v1/incidents/{incidents[host]['id']}/accept")

    def hosts(**query):
        return "".join(sorted(incident["labels"]["host"] for incident in listed(service, **query)))

    assert hosts(q='latency{host!="b"}') == "ac"
    assert (hosts(open=True), hosts(open=False), hosts(limit=1)) == ("c", "ab", "c")
    assert (hosts(to=time.time() - 3600), hosts(**{"from": time.time() + 60})) == ("", "c")
    monkeypatch.setattr("shiftwatch.runtime.incident_list.MAX_PAST_INCIDENTS", 1)
    assert hosts() == "bc"


def test_a_mistake_is_named(serve_in_threads):
    http = serve_in_threads().http
    for method, path, body, status, words in [
        ("GET", "incidents?since=1", None, 400, '"since"'),
        ("GET", "incidents?from=lunch", None, 400, "lunch"),
        ("GET", "incidents?from=2&to=1", None, 400, "is after"),
        ("GET", "incidents?q={host}", None, 400, "host"),
        ("GET", "incidents/seven", None, 404, "seven"),
        ("POST", f"incidents/{NO_ID}/accept", None, 404, NO_ID),
        ("POST", f"incidents/{NO_ID}/accept", {"why": 1}, 400, '"why"'),
        ("POST", "mutes", {"match": "m"}, 400, '"for"'),
        ("POST", "mutes", {"match": "m{a=}", "for": "1h"}, 400, "a="),
        ("POST", "mutes", {"match": 'm{a=~"(?!a)"}', "for": "1h"}, 400, "of RE2"),
        ("POST", "mutes", {"match": "m", "for": "ages"}, 400, "ages"),
        ("POST", "mutes", {"match": "m", "end": "2020-01-01"}, 400, "2020-01-01"),
        ("POST", "mutes", {"match": "m", "for": "1h", "lern": False}, 400, '"lern"'),
        ("POST", "mutes?for=1h", {"match": "m", "for": "1h"}, 400, '"for" is not a parameter'),
        ("DELETE", f"mutes/{NO_ID}", None, 404, NO_ID),
        ("POST", "markers", {"text": " "}, 400, '"text"'),
        ("POST", "markers", {"text": "v" * 201}, 400, "200"),
        ("POST", "markers", {"text": "v2", "time": "noon"}, 400, "noon"),
        ("DELETE", f"series/{NO_ID}", None, 404, NO_ID),
        ("DELETE", "series/seven", None, 404, "seven"),
    ]:
        response = http.request(method, f"/api/v1/{path}", json=body)
        assert (response.status_code, words in response.json()["error"]) == (status, True), response.text


def test_the_command_line_has_each_control_and_needs_the_token(serve_in_threads, terminal):
    window = {"match": "backup", "at": "02:00", "for": "1h"}
    service = serve_in_threads({"http": {"token": TOKEN}, "mutes": [window]})
    for method, path in [("POST", "mutes"), ("POST", "markers"), ("DELETE", f"series/{NO_ID}")]:
        assert service.http.request(method, f"/api/v1/{path}").status_code == 401
    service.http.headers["authorization"] = f"Bearer {TOKEN}"

    def ask(*arguments):
        return terminal(*arguments, "--url", service.url, "--token", TOKEN)

    assert "Marked at" in ask("mark", "v2", '{host="a"}', "--at", "10m").out
    service.post(outage("a"))
    incident = await_incidents(service, 1)["a"]["id"]
    assert 'after the marker "v2"' in ask("incidents", "--from", "1h", "--open").out
    assert 'latency{host="a"}' in ask("incidents", incident).out
    assert "someone has accepted" in ask("accept", incident).out
    assert "v2" in ask("mark").out

    mute = ask("mute", "latency", "--for", "2h", "--no-learn", "--json").json()
    assert mute["learn"] is False
    assert mute["id"] in ask("mute").out
    ask("mute", "--delete", mute["id"])
    [_, line] = ask("mute").out.splitlines()
    assert "daily at 02:00 UTC for 1h" in line
    assert "is forgotten" in ask("forget", "latency").out
    assert service.http.get("/api/v1/series").json()["total"] == 2


@pytest.mark.parametrize("cluster", ["confluent"], indirect=True)
def test_on_kafka_any_worker_takes_a_control_and_answers_for_all(
    cluster, serve_in_threads, terminal, monkeypatch
):
    cluster.create(4)
    config = {"kafka": cluster.settings(partitions=4), "incidents": {"topic": cluster.incidents_topic}}
    one, other = workers = [serve_in_threads(config), serve_in_threads(config)]

    def is_shared():
        stages = [use for w in workers for use in (w.service.engines, w.service.incidents.processors)]
        for use in stages:
            with use() as processors:
                if not processors:
                    return False
        return all(worker.service.ready for worker in workers)

    wait_for(is_shared, "both workers to have partitions")
    mute = one.http.post("/api/v1/mutes", json={"match": '{host="m"}', "for": "1h"}).json()
    other.http.post("/api/v1/markers", json={"text": "v2", "time": time.time() - 600})
    wait_for(lambda: other.http.get("/api/v1/mutes").json().get("mutes") == [mute], "the mute")
    one.post(outage(*"abcdefm"))

    incidents = await_incidents(one, 6)
    assert sorted(incidents) == [*"abcdef"]
    assert {incident["id"] for incident in listed(other)} == {each["id"] for each in incidents.values()}
    assert all(incident["markers"][0]["text"] == "v2" for incident in incidents.values())
    for incident in incidents.values():
        assert other.http.post(f"/api/v1/incidents/{incident['id']}/accept").is_success
    wait_for(lambda: [each["reason"] for each in listed(one)] == ["accepted"] * 6, "their ends")
    wait_for(lambda: not any(worker.service.open_alerts.ids() for worker in workers), "the alerts' ends")
    assert "is forgotten" in terminal("forget", 'queue{host="a"}', "--url", other.url).out
    assert other.http.delete(f"/api/v1/series/{NO_ID}").status_code == 404
    with monkeypatch.context() as patch:  # as a worker without partitions
        patch.setattr(other.service, "engines", lambda: nullcontext({}))
        assert other.http.get("/api/v1/mutes").json()["mutes"] == [mute]
        assert [marker["text"] for marker in other.http.get("/api/v1/markers?from=1h").json()["markers"]] == [
            "v2"
        ]
        assert other.http.get("/api/v1/mutes?local=true").status_code == 503
    assert other.http.delete(f"/api/v1/mutes/{mute['id']}").is_success
    wait_for(lambda: one.http.get("/api/v1/mutes").json().get("mutes") == [], "the mute's end")
