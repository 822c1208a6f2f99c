"""The real process, stopped, killed and starved."""

import json
import resource
import signal
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from tests.support.traffic import traffic, undisturbed_events
from tests.support.waiting import wait_for


def test_a_restart_midway_gives_exactly_the_events_of_replay(start_service, terminal, tmp_path):
    points = traffic(series=20, steps=200)
    file = tmp_path / "points.jsonl"
    file.write_text("".join(json.dumps(point) + "\n" for point in points))
    replayed = [json.loads(line) for line in terminal("replay", str(file), "--json").out.splitlines()]
    assert len({event["type"] for event in replayed}) >= 6

    service = start_service()
    service.post(points[:1777])
    service.restart()
    service.post(points[1777:])
    service.settle()
    assert service.events() == replayed


def test_every_answered_point_survives_kill_9_and_the_unanswered_can_be_sent_again(start_service):
    points = traffic(series=50, steps=600)
    batches = [points[start : start + 100] for start in range(0, len(points), 100)]
    service = start_service({"storage": {"snapshot_interval": "50ms"}})
    answered = []

    def send():
        try:
            while len(answered) < len(batches):
                answered.append(service.post(batches[len(answered)]))
        except httpx.TransportError:
            return

    with ThreadPoolExecutor(1) as sender:
        for _ in range(3):
            sending, before = sender.submit(send), len(answered)
            wait_for(lambda: len(answered) > before + 5 or sending.done(), "some answers")  # noqa: B023
            service.kill()
            sending.result()
            service.restart()
    send()
    service.post(batches[-1])
    service.settle()
    assert service.events() == undisturbed_events(points)


@pytest.mark.skipif(
    not hasattr(resource, "prlimit"), reason="install Linux, to limit another process's files"
)
def test_a_full_disk_gives_503_and_recovers(start_service):
    points = traffic(series=100, steps=300)
    batches = [points[start : start + 1000] for start in range(0, len(points), 1000)]
    service = start_service()
    _, hard = resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (200_000, hard))
    while (response := service.http.post("/api/v1/points", json=batches[0])).status_code == 200:
        batches.pop(0)
    assert (response.status_code, response.headers["retry-after"]) == (503, "1")
    assert "cannot write" in response.json()["error"]
    assert service.http.get("/-/healthy").status_code == service.http.get("/api/v1/events").status_code == 200

    resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (hard, hard))
    wait_for(service.is_ready)
    for batch in batches:
        service.post(batch)
    service.settle()
    assert service.events() == undisturbed_events(points)
    assert "Traceback" not in service.output()


def test_sighup_reloads_and_a_bad_config_leaves_the_old_one_running(start_service):
    service = start_service()
    service.write_config("monitors:\n  - period_mn: 3\n")
    service.signal(signal.SIGHUP)
    wait_for(lambda: "config.yaml:2" in service.output(), "the reason")

    service.write_config({"monitors": [{"alert": {"stale_after": "200ms"}}]})
    service.signal(signal.SIGHUP)
    wait_for(lambda: "Reloaded" in service.output(), "the reload")
    service.post(traffic(series=1, steps=1))
    [alert] = wait_for(service.events, "the silence to be noticed")
    assert (alert["type"], alert["data"]["reason"]) == ("shiftwatch.alert.firing", "stale")

    service.signal(signal.SIGINT)
    assert service.wait() == 0
