"""Reads a topic with confluent-kafka and decodes its JSON, and does nothing else."""

import sys
import time

from confluent_kafka import Consumer
from msgspec.json import decode

BATCH = 10_000


def read(group, servers, topic):
    settings = {"group.id": group, "auto.offset.reset": "earliest", "enable.auto.commit": False}
    # By default the client pauses for a second whenever its queue has filled.
    consumer = Consumer({"bootstrap.servers": servers, "fetch.queue.backoff.ms": 10, **settings})
    consumer.subscribe([topic])
    while True:
        messages = consumer.consume(BATCH, 0.1)
        for message in messages:
            decode(message.value())
        yield len(messages)


def main(group, servers, topic, points):
    batches = read(group, servers, topic)
    first = done = next(size for size in batches if size)
    began = time.perf_counter()
    while done < int(points):
        done += next(batches)
    print((done - first) / (time.perf_counter() - began))


if __name__ == "__main__":
    main(*sys.argv[1:])
