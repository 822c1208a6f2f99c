"""Reads the events topic for one sink, which has a consumer group of its own."""

from collections.abc import Iterator
from contextlib import ExitStack, closing

from shiftwatch.config.kafka import KafkaConfig
from shiftwatch.connectors.logs.kafka.clients.interface import Assignment, Client, DeniedError
from shiftwatch.connectors.logs.kafka.messages import TopicPartition
from shiftwatch.connectors.logs.kafka.scanner import Scanner
from shiftwatch.connectors.logs.protocol import RefusedError
from shiftwatch.engine.byte_strings import ByteStrings
from shiftwatch.errors import UnavailableError

_EVENTS_PER_READ = 1000


def read_events_after(client: Client, config: KafkaConfig, place: dict[int, int]) -> Iterator[bytes]:
    """Yield the events of all partitions up to their ends. `place` holds an offset for each."""
    name = config.events_topic
    try:
        with closing(client.admin()) as admin, closing(client.reader()) as reader:
            topic, scanner = admin.describe(name), Scanner(admin, reader, config.transaction_timeout)
            partitions = [TopicPartition(name, number) for number in range(topic.partitions if topic else 0)]
            for partition, end in admin.offsets(partitions, "stable").items():
                number = partition.partition
                if place.get(number, 0) < end:
                    for messages in scanner.scan(partition, place.get(number, 0), end, _EVENTS_PER_READ):
                        yield from filter(None, messages.values)
                place[number] = end
    except DeniedError:
        raise UnavailableError(f'the Kafka user lacks the Read permission on the topic "{name}"') from None


class EventCursor:
    """The workers share the topic's partitions, so each event goes to one, and a series' stay in order."""

    def __init__(self, client: Client, config: KafkaConfig, worker: str, name: str) -> None:
        self._group, self._topic = f"{config.group}.notify.{name}", config.events_topic
        self.rewinds = 0
        self._assignment: Assignment | None = None
        self._positions: dict[TopicPartition, int] = {}
        self._stored: dict[TopicPartition, int] = {}
        with ExitStack() as stack:
            self._admin = stack.enter_context(closing(client.admin()))
            self._reader = stack.enter_context(closing(client.reader()))
            self._member = client.member(self._group, [self._topic], worker, "shiftwatch")
            stack.callback(self._member.close, leave=True)
            self._connections = stack.pop_all()

    def read(self, limit: int, timeout: float) -> ByteStrings:
        try:
            if (assignment := self._member.poll(0 if self._positions else timeout)) is not self._assignment:
                self._take_over(assignment)
            found = self._reader.read(limit, timeout) if self._positions else {}
        except DeniedError as denied:
            name = self._group if denied.resource == "group" else self._topic
            raise RefusedError(
                f'the Kafka user lacks the Read permission on the {denied.resource} "{name}"'
            ) from None
        self._positions |= {partition: messages.end for partition, messages in found.items()}
        events = ByteStrings.join([messages.values for messages in found.values()])
        return events.take(events.sizes > 0)

    def _take_over(self, assignment: Assignment | None) -> None:
        self._reader.stop(self._positions)
        self.rewinds += bool(self._positions)
        self._assignment, self._positions = assignment, {}
        if assignment and assignment.partitions:
            stored = self._member.committed(assignment.partitions)
            starts = self._admin.offsets(assignment.partitions, "start")
            self._positions = {
                partition: max(start, stored.get(partition, 0)) for partition, start in starts.items()
            }
            self._reader.start(self._positions)
        self._stored = dict(self._positions)

    def acknowledge(self) -> None:
        if self._positions != self._stored:
            self._member.commit(self._positions)
            self._stored = dict(self._positions)

    def close(self) -> None:
        self._connections.close()
