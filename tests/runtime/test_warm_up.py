import json
import random
import time

import pytest

from tests.support.cluster import Cluster
from tests.support.incidents import points
from tests.support.prometheus import Prometheus
from tests.support.waiting import wait_for

NOW = int(time.time())
SIZE = 2000
noise = random.Random(1)
VALUES = [round(noise.gauss(100, 1), 3) for _ in range(SIZE)]
# One incident of yesterday, and one that ended a few minutes ago.
VALUES[500] = VALUES[-5] = 500
SAMPLES = [(NOW - 60 * (SIZE - place - 1), value) for place, value in enumerate(VALUES)]
MONITOR = {"alert": {"policy": "every_signal", "clear_after": 1, "min_deviation": 50}}


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory):
    history = {'latency{job="api"}': SAMPLES, 'shiftwatch_value{job="api"}': SAMPLES[:3]}
    server = Prometheus(tmp_path_factory.mktemp("history"), history=history)
    yield server.start()
    server.stop()


def config(prometheus, query='{job="api"}'):
    warm_up = {"url": prometheus.url, "queries": [query], "labels": {"dc": "eu"}}
    return {"warm_up": warm_up, "monitors": [MONITOR]}


def alert_indexes(service):
    return [event["data"]["index"] for event in service.events() if event["type"].endswith("alert.firing")]


def test_a_new_service_has_limits_at_once_and_does_not_page_for_the_past(start_service, prometheus, receiver):
    service = start_service(config(prometheus) | {"notify": {"webhooks": [receiver.url], "max_age": None}})
    assert f"Warmed up on {SIZE:,} points" in service.output()
    service.post(points("latency", 900, job="api", dc="eu"))
    wait_for(receiver.taken)
    assert [request.body["data"]["index"] for request in receiver.requests] == [SIZE + 1]
    assert alert_indexes(service) == [501, SIZE - 4, SIZE + 1]
    service.restart()
    assert service.output().count("Warming up on") == 1


def test_a_warm_up_waits_for_prometheus_and_goes_on_after_an_interruption(start_service, prometheus):
    service = start_service({"monitors": [MONITOR]})
    labels = {"job": "api", "dc": "eu"}
    service.post([{"metric": "latency", "labels": labels, "time": t, "value": v} for t, v in SAMPLES[:700]])
    service.kill()
    (service.data_dir / "warm-up.json").write_text(json.dumps({"reached": SAMPLES[600][0] * 10**6}))
    service.write_config(config(prometheus))
    prometheus.stop()
    service.start(wait=False)
    wait_for(lambda: "The warm-up waits" in service.output())
    assert not service.is_ready()
    prometheus.start()
    wait_for(service.is_ready)
    assert alert_indexes(service) == [501, SIZE - 4]


def test_on_kafka_the_history_comes_before_the_points_that_wait(
    broker, serve_in_threads, prometheus, receiver
):
    cluster = Cluster(broker, "kafka-python")
    cluster.create(2)
    cluster.produce(points("latency", 900, job="api", dc="eu"), key=lambda _: b"api")
    serve_in_threads(
        config(prometheus) | {"kafka": cluster.settings(), "notify": {"webhooks": [receiver.url]}}
    )
    wait_for(receiver.taken)
    assert [request.body["data"]["index"] for request in receiver.requests] == [SIZE + 1]


def test_a_bad_query_stops_the_service_with_a_sentence(start_service, prometheus):
    service = start_service(config(prometheus, "rate(latency"), wait=False)
    assert service.wait() == 2
    assert "cannot warm up: Prometheus at" in service.output()
    assert "Traceback" not in service.output()
