"""Reads a topic and decodes its JSON, and does nothing else."""

import sys
import time

from msgspec.json import decode

BATCH = 10_000


def confluent(group, servers, topic):
    from confluent_kafka import Consumer

    settings = {"group.id": group, "auto.offset.reset": "earliest", "enable.auto.commit": False}
    # By default the client pauses for a second whenever its queue has filled.
    consumer = Consumer({"bootstrap.servers": servers, "fetch.queue.backoff.ms": 10, **settings})
    consumer.subscribe([topic])
    while True:
        messages = consumer.consume(BATCH, 0.1)
        for message in messages:
            decode(message.value())
        yield len(messages)


def kafka_python(group, servers, topic):
    from kafka import KafkaConsumer

    settings = {"group_id": group, "auto_offset_reset": "earliest", "enable_auto_commit": False}
    consumer = KafkaConsumer(topic, bootstrap_servers=servers, max_poll_records=BATCH, **settings)
    while True:
        for messages in consumer.poll(100).values():
            for message in messages:
                decode(message.value)
            yield len(messages)


def main(group, servers, topic, points, client):
    batches = (confluent if client == "confluent" else kafka_python)(group, servers, topic)
    first = done = next(size for size in batches if size)
    began = time.perf_counter()
    while done < int(points):
        done += next(batches)
    print((done - first) / (time.perf_counter() - began))


if __name__ == "__main__":
    main(*sys.argv[1:])
