import random

import numpy as np
import pytest

from shiftwatch.connectors.logs.kafka import merge as merging
from shiftwatch.connectors.logs.kafka.merge import SLOW_WAITS, Merge
from shiftwatch.connectors.logs.kafka.messages import Messages, TopicPartition

A, B, C = (TopicPartition("in", number) for number in range(3))


def add(merge, partition, *timestamps):
    start = merge.read_to(partition)
    offsets = np.arange(start, start + len(timestamps))
    blanks = [b"x"] * len(timestamps)
    merge.add(partition, Messages.of(blanks, blanks, offsets, timestamps, start + len(blanks)))


def released(merge):
    return sorted(stamp for messages in merge.release().values() for stamp in messages.timestamps.tolist())


@pytest.mark.parametrize("seed", range(20))
def test_a_backlog_comes_out_in_order_however_unevenly_it_is_read(seed):
    choose = random.Random(seed)
    sent = sorted(choose.choices(range(200), k=600))
    unread = {partition: [] for partition in (A, B, C)}
    for stamp in sent:
        unread[choose.choice([A, A, B, C])].append(stamp)
    ends = {partition: len(stamps) for partition, stamps in unread.items()}
    merge, windows = Merge(dict.fromkeys(unread, 0), wait=1), []

    for second in range(500):
        partition, count = choose.choice([A, B, B, B, C]), choose.randrange(40)
        add(merge, partition, *unread[partition][:count])
        del unread[partition][:count]
        merge.note_ends(second, ends)
        windows.append(released(merge))

    assert [stamp for window in windows for stamp in window] == sent
    assert sum(len(set(window)) for window in windows) == len(set(sent)), "a millisecond is never split"


def test_an_idle_partition_holds_the_others_back_for_the_wait_and_no_longer():
    merge = Merge({A: 0, B: 0}, wait=2)
    add(merge, A, 10, 20)
    merge.note_ends(0, {A: 2, B: 0})
    add(merge, A, 30)
    merge.note_ends(1, {A: 3, B: 0})
    assert released(merge) == []

    merge.note_ends(2, {A: 3, B: 0})
    assert released(merge) == [10, 20]


def test_a_partition_with_unread_messages_is_waited_for_without_bound():
    merge = Merge({A: 0, B: 0}, wait=1)
    add(merge, A, 10, 20)
    for second in range(100):
        merge.note_ends(second, {A: 2, B: 1})

    assert released(merge) == []


def test_a_producer_with_a_slow_clock_delays_the_others_for_a_bounded_time():
    merge = Merge({A: 0, B: 0}, wait=1)
    add(merge, A, 1000)
    delays = []
    for second in range(SLOW_WAITS + 1):
        add(merge, B, second)
        merge.note_ends(second, {A: 1, B: second + 1})
        delays += [second] if 1000 in released(merge) else []

    assert delays == [SLOW_WAITS]


def test_the_offset_to_commit_is_that_of_the_first_message_still_held():
    merge = Merge({A: 5, B: 7}, wait=1)
    add(merge, A, 10, 40, 11)
    add(merge, B, 20, 30)

    assert {partition: messages.end for partition, messages in merge.release().items()} == {A: 6, B: 8}


def test_more_messages_of_one_millisecond_than_can_be_held_do_not_stop_the_merge(monkeypatch):
    monkeypatch.setattr(merging, "HELD_MESSAGES", 3)
    merge = Merge({A: 0, B: 0}, wait=1)
    add(merge, A, 7, 7, 7)
    add(merge, B, 7, 7)
    assert released(merge) == []

    add(merge, B, 8)
    assert released(merge) == [7] * 5
