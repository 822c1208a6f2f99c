"""The service on its embedded log, fed by clients that wait for each answer."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from http.client import HTTPConnection

import msgspec

from benchmarks.speed import harness, million
from benchmarks.speed.harness import against, megabytes, running
from benchmarks.speed.loads import MIXED, NOISE, SERIES

BATCH = 1000


def _connect(service):
    return closing(HTTPConnection("127.0.0.1", service.port))


def _ask(connection, method, path, body=None):
    connection.request(method, path, body)
    response = connection.getresponse()
    answer = response.read()
    assert response.status == 200, answer
    return answer


def _bodies(rounds, size=BATCH):
    for lines in rounds:
        for first in range(0, len(lines), size):
            yield "\n".join(lines[first : first + size]).encode()


def _post(service, bodies):
    with _connect(service) as connection:
        for body in bodies:
            _ask(connection, "POST", "/api/v1/points", body)


def throughput():
    """Timed until every point is judged and its events are committed. Clients share no series."""
    for load, clients, rounds in ((MIXED, 5, 300), (NOISE, 1, 300), (NOISE, 5, 1000)):
        bodies = list(_bodies(load.lines(rounds)))
        with running() as service, ThreadPoolExecutor(clients) as pool:
            began, memory = time.perf_counter(), []
            for part in (bodies[: len(bodies) // 10], bodies[len(bodies) // 10 :]):
                list(pool.map(partial(_post, service), (part[first::clients] for first in range(clients))))
                service.settle()
                memory.append(megabytes(service, "VmRSS"))
            rate = rounds * SERIES / (time.perf_counter() - began)
        yield (
            f"{load.name}, {clients} at a time: {rate:,.0f} points/s "
            f"{against(rate, 200_000) if load is NOISE else ''}; {memory[0]:.0f} MB after a tenth "
            f"of {rounds * SERIES:,} points, {memory[1]:.0f} MB after all"
        )


def latency():
    with running(harness.FREQUENT_SNAPSHOTS) as service, _connect(service) as reader:
        delays, cursor = harness.Delays(), 0

        def read(done):
            nonlocal cursor
            page = msgspec.json.decode(_ask(reader, "GET", f"/api/v1/events?after={cursor}&limit=10000"))
            delays.note(page["events"])
            cursor = page["next"]
            done.wait(0.02)

        with harness.scraping(service), harness.repeating(read):
            _post(service, ("\n".join(lines).encode() for _, lines in harness.paced_batches(BATCH)))
    yield str(delays)


def million_series():
    with running() as service:
        began = time.perf_counter()
        with harness.scraping(service):
            _post(service, _bodies(NOISE.lines(million.ROUNDS, million.SERIES), 10 * BATCH))
            service.settle()
        yield from million.report(service, million.POINTS / (time.perf_counter() - began))
