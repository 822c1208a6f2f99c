"""Three workers under load, and one fault after another. The events must be those of an undisturbed run.

`python -m tests.support.kafka_faults --faults 100` is the long run. A seed fixes the points and the faults.
"""

import argparse
import json
import random
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from pathlib import Path

from tests.support.broker import jar_broker
from tests.support.cluster import CLIENTS, Cluster, by_series, host_of
from tests.support.service import RunningService
from tests.support.traffic import traffic, undisturbed_events
from tests.support.waiting import wait_for

FAULTS = ("kill", "freeze", "replace", "leave", "broker restart")
# The long run's mix. It also kills the broker.
WEIGHTS = {"kill": 8, "freeze": 4, "replace": 3, "leave": 3, "broker restart": 1, "broker kill": 1}
_SERIES = 60
_STEPS_PER_SECOND = 10
_PATIENCE = 300


class Scenario:
    def __init__(self, broker, client, folder, *, seed, steps, keyed=True):
        self.broker, self.folder, self.keyed = broker, folder, keyed
        self.cluster = Cluster(broker.servers, client)
        self.cluster.create(6)
        self.random = random.Random(seed)
        self.points = traffic(seed, _SERIES, steps)
        self.sent = 0
        self.config = {
            "kafka": self.cluster.settings(session_timeout=4, transaction_timeout=6),
            "storage": {"snapshot_interval": 2},
        }
        self.started = []
        self.workers = []
        self._enough = threading.Event()

    def run(self, faults, progress=lambda fault: None):
        """Return the counts of events expected, lost, repeated and out of order."""
        load = threading.Thread(target=self._load)
        try:
            self.workers = [self._new_worker() for _ in range(3)]
            load.start()
            self._recover(self.workers)
            for fault in faults:
                progress(fault)
                worker = self.random.choice(self.workers)
                getattr(self, "_" + fault.replace(" ", "_"))(worker)
                self._recover(self.workers)
            self._enough.set()
            load.join()
            self.cluster.settle(_PATIENCE)
            return self._compare()
        finally:
            self._enough.set()
            for worker in self.started:
                worker.close()
            self.cluster.close()

    def _new_worker(self):
        self.started.append(RunningService(self.folder / f"worker{len(self.started)}", self.config))
        self.started[-1].start(wait=False)
        return self.started[-1]

    def _load(self):
        producer = self.cluster.producer(**{"enable.idempotence": True})
        while self.sent < len(self.points) and not self._enough.wait(1 / _STEPS_PER_SECOND):
            for index, point in enumerate(self.points[self.sent : self.sent + _SERIES]):
                turn = (index + self.sent // _SERIES) % 6
                place = {"key": host_of(point)} if self.keyed else {"partition": turn}
                producer.produce(self.cluster.topic, json.dumps(point).encode(), **place)
            self.sent += _SERIES
            # One step at a time, since no merge can mend an order that the broker never had.
            assert producer.flush(_PATIENCE) == 0

    def _recover(self, workers):
        """Wait until these workers are ready, and every partition has passed what has been sent by now."""
        wait_for(lambda: all(worker.is_ready() for worker in workers), "the workers", _PATIENCE)
        self.cluster.settle(_PATIENCE)

    def _kill(self, worker):
        worker.kill()
        worker.start(wait=False)

    def _freeze(self, worker):
        worker.signal(signal.SIGSTOP)
        wait_for(lambda: not self.cluster.has_member(worker.url), "the session to time out", _PATIENCE)
        self._recover([other for other in self.workers if other is not worker])
        worker.signal(signal.SIGCONT)
        wait_for(lambda: self.cluster.has_member(worker.url), "the worker to come back", _PATIENCE)

    def _replace(self, worker):
        worker.kill()
        self.workers[self.workers.index(worker)] = self._new_worker()

    def _leave(self, worker):
        worker.stop()
        self.workers[self.workers.index(worker)] = self._new_worker()

    def _broker_restart(self, _):
        self.broker.restart()

    def _broker_kill(self, _):
        self.broker.stop()
        self.broker.start()

    def _compare(self):
        expected, found = undisturbed_events(self.points[: self.sent]), self.cluster.events()
        wanted, got = (
            Counter(json.dumps(event, sort_keys=True) for event in run) for run in (expected, found)
        )
        in_order = by_series(found)
        return {
            "expected": len(expected),
            "lost": (wanted - got).total(),
            "repeated": (got - wanted).total(),
            "disordered": sum(
                in_order.get(series) != events for series, events in by_series(expected).items()
            ),
        }


def main():
    parser = argparse.ArgumentParser(description="Inflict faults on three workers, and check their events.")
    parser.add_argument("--faults", type=int, default=100, help="for each client")
    parser.add_argument("--client", choices=CLIENTS, action="append")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--unkeyed", action="store_true")
    options = parser.parse_args()
    faults = random.Random(options.seed).choices(list(WEIGHTS), list(WEIGHTS.values()), k=options.faults)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for client in options.client or CLIENTS:
        folder, began = Path(tempfile.mkdtemp(prefix="shiftwatch-faults-")), time.monotonic()
        print(f"{client}, seed {options.seed}: {dict(Counter(faults))}. Logs are in {folder}.", flush=True)
        with jar_broker() as broker:
            steps = 30 * _STEPS_PER_SECOND * (options.faults + 1)
            scenario = Scenario(
                broker, client, folder, seed=options.seed, steps=steps, keyed=not options.unkeyed
            )
            result = scenario.run(faults, lambda fault: print(time.strftime("%T"), fault, flush=True))
        print(
            f"{client}: {scenario.sent:,} points in {time.monotonic() - began:.0f} s; events: {result}",
            flush=True,
        )
        if result["lost"] or result["repeated"] or result["disordered"]:
            sys.exit(1)


if __name__ == "__main__":
    main()
