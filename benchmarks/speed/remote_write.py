"""Remote write to the service, and the same requests to a real Prometheus."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from http.client import HTTPConnection
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import cramjam

from benchmarks.speed.harness import against, running
from benchmarks.speed.loads import MIXED, SERIES, START, STEP
from tests.support.formats import field
from tests.support.prometheus import Prometheus

# Prometheus refuses a sample that is an hour behind the newest, which is 240 rounds.
ROUNDS, ROUNDS_AT_ONCE = 400, 200
SAMPLES_A_REQUEST = 2000
SHARDS = SERIES // SAMPLES_A_REQUEST
# As Prometheus waits before it sends a refused request again.
LEAST_BACKOFF, MOST_BACKOFF = 0.03, 5.0
HEADERS = {
    "Content-Encoding": "snappy",
    "Content-Type": "application/x-protobuf",
    "X-Prometheus-Remote-Write-Version": "0.1.0",
}


def _labels(number):
    metric, labels = MIXED.identity(number)
    pairs = sorted({"__name__": metric, **labels}.items())
    return b"".join(field(1, field(1, name.encode()) + field(2, value.encode())) for name, value in pairs)


def requests(rounds):
    """Return each shard's requests. A series belongs to one shard."""
    labels, shards = list(map(_labels, range(SERIES))), [[] for _ in range(SHARDS)]
    for number, values in enumerate(islice(MIXED.rounds(), rounds)):
        moment = field(2, 1000 * (START + STEP * number))
        series = [
            field(1, head + field(2, (field(1, value) if value else b"") + moment))
            for head, value in zip(labels, values.tolist(), strict=True)
        ]
        for first, bodies in enumerate(shards):
            bodies.append(bytes(cramjam.snappy.compress_raw(b"".join(series[first::SHARDS]))))
    return shards


def _send(address, bodies):
    with closing(HTTPConnection(address)) as connection:
        for body in bodies:
            backoff = LEAST_BACKOFF
            while True:
                connection.request("POST", "/api/v1/write", body, HEADERS)
                response = connection.getresponse()
                answer = response.read()
                if response.status != 503:
                    break
                time.sleep(backoff)
                backoff = min(2 * backoff, MOST_BACKOFF)
            assert response.status == 204, answer


def _cpu_seconds(process):
    user, system = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def timed(process, address, shards, settle=lambda: None):
    """Return the samples a second, and the receiver's CPU time for each in µs."""
    began, cpu_before = time.perf_counter(), _cpu_seconds(process)
    with ThreadPoolExecutor(SHARDS) as pool:
        for first in range(0, len(shards[0]), ROUNDS_AT_ONCE):
            list(pool.map(partial(_send, address), (each[first : first + ROUNDS_AT_ONCE] for each in shards)))
    settle()
    samples = SAMPLES_A_REQUEST * sum(map(len, shards))
    return samples / (time.perf_counter() - began), 1e6 * (_cpu_seconds(process) - cpu_before) / samples


def to_prometheus(shards):
    with TemporaryDirectory(prefix="shiftwatch-bench-") as folder:
        prometheus = Prometheus(Path(folder), flags=["--web.enable-remote-write-receiver"]).start()
        try:
            return timed(prometheus.process, prometheus.address, shards)
        finally:
            prometheus.stop()


def beside_prometheus():
    """Ours is timed until every sample is judged, and syncs each request to disk. Prometheus does neither."""
    shards = requests(ROUNDS)
    theirs, their_cpu = to_prometheus(shards)
    with running() as service:
        ours, our_cpu = timed(service.process, f"127.0.0.1:{service.port}", shards, service.settle)
    yield (
        f"{MIXED.name}, {SHARDS} shards: {ours:,.0f} samples/s, {ours / theirs:.2f} times Prometheus' "
        f"{theirs:,.0f} {against(ours / theirs, 1)}; {our_cpu:.2f} µs of CPU a sample, "
        f"and Prometheus {their_cpu:.2f}"
    )
