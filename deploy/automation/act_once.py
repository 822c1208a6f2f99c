"""Opens a ticket for each alert and closes it again, exactly once, however often this program is killed.

python act_once.py localhost:9092 tickets.db
"""

import argparse
import json
import sqlite3

from kafka import KafkaConsumer

TABLES = """
CREATE TABLE IF NOT EXISTS handled (event TEXT PRIMARY KEY);
CREATE TABLE IF NOT EXISTS tickets (series TEXT, title TEXT, opened TEXT, closed TEXT);
"""


def act(database: sqlite3.Connection, event: dict) -> None:
    """Your action. If it calls another system, give that `event["id"]` as its idempotency key."""
    data = event["data"]
    if event["type"] == "shiftwatch.alert.firing":
        ticket = data["series"], data["message"], event["time"]
        database.execute("INSERT INTO tickets VALUES (?, ?, ?, NULL)", ticket)
    else:
        ending = event["time"], data["series"]
        database.execute("UPDATE tickets SET closed = ? WHERE series = ? AND closed IS NULL", ending)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("servers")
    parser.add_argument("database")
    parser.add_argument("--topic", default="shiftwatch.events")
    parser.add_argument("--group", default="tickets")
    options = parser.parse_args()

    database = sqlite3.connect(options.database)
    database.executescript(TABLES)
    consumer = KafkaConsumer(
        options.topic,
        bootstrap_servers=options.servers,
        group_id=options.group,
        # The default also reads the events of aborted transactions, which were never meant to be seen.
        isolation_level="read_committed",
        enable_auto_commit=False,
        auto_offset_reset="earliest",
    )
    while True:
        batches = consumer.poll(timeout_ms=1000)
        events = [json.loads(record.value) for records in batches.values() for record in records]
        for event in (event for event in events if event["type"].startswith("shiftwatch.alert.")):
            # The action and the note that it was taken are one transaction.
            with database:
                if database.execute("INSERT OR IGNORE INTO handled VALUES (?)", [event["id"]]).rowcount:
                    act(database, event)
        # A crash before this line brings the same events again, and `handled` turns them away.
        if batches:
            consumer.commit()


if __name__ == "__main__":
    main()
