"""A partition that is added later knows the mutes and markers that were given before it."""

from shiftwatch.connectors.logs.kafka.journal_topic import Journal, PartitionRecord
from shiftwatch.connectors.logs.kafka.messages import TopicPartition
from shiftwatch.connectors.logs.kafka.partition_state import StateTopic, StateTopics, first_waiting_command
from shiftwatch.engine import view
from shiftwatch.engine.commands import Marker, Mute, Unmute, encode_entry
from shiftwatch.engine.points import SECOND
from tests.support.traffic import START

BEGAN, ENDS = START * SECOND, (START + 86_400) * SECOND
KEPT, ENDED = Mute("1", BEGAN, '{host="a"}', BEGAN, ENDS), Mute("2", BEGAN, '{host="b"}', BEGAN, ENDS)
MARKER = Marker("3", BEGAN, "v2")


def held(worker):
    with worker.loop.processors() as engines:
        return [(view.mutes(engine), view.markers(engine)) for engine in engines.values()]


def test_an_added_partition_is_muted_too_though_the_commands_have_expired(cluster, worker):
    cluster.create()
    worker.run()
    for command in (KEPT, ENDED, Unmute(ENDED.id), MARKER):
        worker.log.submit(encode_entry(command))
    worker.turn_until(lambda: held(worker) == [([KEPT], [MARKER])] * 2, "the commands")
    cluster.expire(4, f"{cluster.group}.commands")
    cluster.delete(f"{cluster.group}.journal")
    worker.stop()  # which stores the journal again

    cluster.grow(2)
    down = [{"metric": "up", "labels": {"host": host}, "time": START + 60, "value": 0} for host in "ab"]
    up = [point | {"time": START, "value": 1} for point in down]
    later = [point | {"time": START + 120} for point in down]
    cluster.produce(up + down + later, partition=lambda _: 1)
    worker.run()

    assert held(worker) == [([KEPT], [MARKER])] * 3
    firing = [event["data"] for event in cluster.events() if event["type"].endswith("alert.firing")]
    assert [alert["labels"] for alert in firing] == [{"host": "b"}]


def test_a_new_partition_takes_the_commands_from_where_the_furthest_behind_is():
    topic = StateTopic("any", "id")
    topics = StateTopics(topic, topic, topic, commands_start=2, commands_end=9)
    ahead, behind, unread, new = (TopicPartition("in", number) for number in range(4))
    cursors = {ahead: 9, behind: 5, unread: 3}
    journal = Journal({str(each): PartitionRecord("id", 0, cursor) for each, cursor in cursors.items()})

    assert first_waiting_command([ahead, behind, new], journal, topics) == 5
    assert first_waiting_command([new], journal, topics) == 9
