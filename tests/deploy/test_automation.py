"""The demo producer, the service with Compose's monitors, and the automation example, on a real broker."""

import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import yaml

from tests.support.cluster import Cluster
from tests.support.incidents import event
from tests.support.waiting import wait_for

ROOT = Path(__file__).parents[2]


@contextmanager
def running(script, *arguments):
    command = [sys.executable, ROOT / "deploy" / script, *arguments]
    with subprocess.Popen(command, env={**os.environ, "PYTHONPATH": str(ROOT)}) as process:
        try:
            yield
        finally:
            process.kill()


def test_each_committed_alert_opens_one_ticket_even_if_it_is_read_twice(broker, serve_in_threads, tmp_path):
    cluster = Cluster(broker, "kafka-python")
    cluster.create()
    monitors = yaml.safe_load((ROOT / "deploy/compose/shiftwatch.yaml").read_text())["monitors"]
    serve_in_threads({"kafka": cluster.settings(partitions=1), "monitors": monitors})
    with running("compose/producer.py", broker, "--topic", cluster.topic, "--every", "0.01"):
        wait_for(lambda: any(each["type"].endswith("alert.resolved") for each in cluster.events()))
    cluster.settle()

    aborting = cluster.producer(**{"transactional.id": f"{cluster.group}.aborting"})
    aborting.init_transactions()
    aborting.begin_transaction()
    aborting.produce(cluster.events_topic, event("alert.firing", "aborted", 0))
    aborting.flush()
    aborting.abort_transaction()

    def tickets():
        with closing(sqlite3.connect(tmp_path / "tickets.db")) as database:
            made = database.execute("SELECT 1 FROM sqlite_master WHERE name = 'tickets'").fetchall()
            return made and database.execute("SELECT series, opened, closed FROM tickets").fetchall()

    # A second group reads everything again, as the first would after a crash before its commit.
    for group in ("first", "second"):
        cluster.produce([event("alert.firing", group, 0)], topic=cluster.events_topic)
        options = ["--topic", cluster.events_topic, "--group", f"{cluster.group}.{group}"]
        with running("automation/act_once.py", broker, tmp_path / "tickets.db", *options):
            wait_for(lambda group=group: group in json.dumps(tickets()))

    events = cluster.events()
    firing = [(each["data"]["series"], each["time"]) for each in events if each["type"].endswith("firing")]
    assert [ticket[:2] for ticket in tickets()] == firing
    assert sum(bool(ticket[2]) for ticket in tickets()) == sum(
        each["type"].endswith("resolved") for each in events
    )
