import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict

import numpy as np
import pytest

from shiftwatch.connectors.logs.protocol import JournalEntry, Lag, Mark, Progress, Snapshot
from shiftwatch.connectors.logs.sqlite.log import FILE_NAME, PARTITION
from shiftwatch.engine.points import Points, Skip
from shiftwatch.errors import NewerStateError, StateError, UnavailableError
from tests.support.embedded import sql
from tests.support.waiting import wait_for


def numbered(start, end):
    return Points.of([b'["load",{}]'] * (end - start), time=range(start, end), value=range(start, end))


def events(start, end):
    return [b'{"n":%d}' % number for number in range(start, end)]


def snapshot_at(position, entries=0, chunks=(b"state",)):
    return Progress(PARTITION, position, snapshot=Snapshot(Mark(position, entries), lambda: chunks))


def resumed(log):
    assert log.poll(0).gained == [PARTITION]
    log.resume(PARTITION)
    return log


def sweep(log, clock):
    clock.advance(2)
    for _ in range(3):
        log.poll(0)


def test_reading_goes_on_from_the_committed_position(open_log):
    log = resumed(open_log())
    log.append(numbered(0, 3))
    log.commit([Progress(PARTITION, log.poll(0).batches[0].end)])
    log.append(numbered(3, 5))
    assert log.poll(0).batches[0].items.value.tolist() == [3, 4]

    [batch] = resumed(open_log()).poll(0).batches
    assert (batch.items.value.tolist(), batch.end) == ([3, 4], 5)


def test_a_backlog_with_long_labels_is_read_a_batch_of_bytes_at_a_time(open_log):
    log, key = resumed(open_log()), b'["load",{"path":"%b"}]' % (b"x" * 20_000)
    for _ in range(5):
        log.append(Points.of([key] * 1000, time=0, value=1))
    assert [log.poll(0).batches[0].end for _ in range(3)] == [2000, 4000, 5000]
    assert list(map(len, log.reread(PARTITION, 0, 5000))) == [2000, 2000, 1000]


def test_a_large_request_is_read_in_pieces_and_caught_up_only_at_its_end(open_log, clock):
    log = resumed(open_log())
    log.append(numbered(0, 123_456))
    polls = [log.poll(0) for _ in range(5)]
    assert [poll.caught_up for poll in polls] == [{}, {}, {}, {}, {PARTITION: clock.now}]
    for parts in ([poll.batches[0].items for poll in polls], list(log.reread(PARTITION, 0, 123_456))):
        assert Points.join(parts).time.tolist() == list(range(123_456))


def test_a_command_comes_after_the_points_before_it_and_before_those_after(open_log):
    log = resumed(open_log())
    log.append(numbered(0, 2))
    log.submit(b"lock")
    log.append(numbered(2, 4))
    first, second = log.poll(0), log.poll(0)
    assert (first.batches[0].end, [command.data for command in first.commands]) == (2, [b"lock"])
    assert (second.batches[0].end, second.commands) == (4, [])


def test_lag_is_what_is_not_yet_committed_after_a_restart_too(open_log, clock):
    log = resumed(open_log())
    for start in (0, 10):
        log.append(numbered(start, start + 10))
        clock.advance(3)
    assert log.lag() == Lag(20, 6)
    log.commit([Progress(PARTITION, 10)])
    assert log.lag() == open_log().lag() == Lag(10, 3)


def test_a_damaged_row_costs_only_its_own_points(open_log, tmp_path):
    log = resumed(open_log())
    for start in (0, 2, 4):
        log.append(numbered(start, start + 2))
    sql(tmp_path, "UPDATE points SET block = substr(block, 1, 20) WHERE start = 2")
    [batch] = log.poll(0).batches
    assert (batch.items.value.tolist(), batch.skipped) == ([0, 1, 4, 5], {Skip.UNREADABLE: 2})
    assert "positions 2 to 3" in batch.complaints[0]


@pytest.mark.parametrize("limit", [1, 499, 500, 501, 10_000])
def test_pages_of_any_size_give_each_event_once(open_log, limit):
    log = open_log()
    for start, end in ((0, 1), (1, 1202), (1202, 1210)):
        log.commit([Progress(PARTITION, 0, events(start, end))])
    seen, cursor = [], 0
    while (page := log.page(cursor, limit)).events:
        assert len(page.events) <= limit
        seen, cursor = seen + page.events, page.next
    assert (seen, cursor) == (events(0, 1210), 1210)


def test_a_reader_starts_again_at_what_it_has_not_acknowledged(open_log):
    log = open_log()
    log.commit([Progress(PARTITION, 0, events(0, 5))])
    reader = log.follow("webhook")
    assert reader.read(2, 0) == events(0, 2)
    reader.acknowledge()
    assert reader.read(2, 0) == events(2, 4)

    log = open_log()
    assert log.follow("webhook").read(10, 0) == events(2, 5)
    assert log.follow("another").read(10, 0) == events(0, 5)


def test_a_snapshot_that_fails_midway_leaves_nothing(open_log, clock, tmp_path):
    def failing():
        yield from [b"chunk"] * 20
        raise UnavailableError("the disk is full")

    log = resumed(open_log())
    log.commit([snapshot_at(0)])
    with pytest.raises(UnavailableError):
        log.commit([snapshot_at(0, chunks=failing())])
    assert [list(each.chunks()) for each in log.resume(PARTITION).snapshots] == [[b"state"]]
    sweep(log, clock)
    assert sql(tmp_path, "SELECT count(*) FROM chunks") == [(1,)]


def test_retention_keeps_just_what_the_older_snapshot_needs(open_log, clock, tmp_path):
    log = resumed(open_log())
    for number in range(4):
        log.append(numbered(number * 10, number * 10 + 10))
        end = log.poll(0).batches[0].end
        log.commit([Progress(PARTITION, end, entry=JournalEntry(number, end, b"tick"))])
        log.commit([snapshot_at(end, number + 1)])
    sweep(log, clock)
    checkpoint = log.resume(PARTITION)
    assert [each.mark for each in checkpoint.snapshots] == [Mark(40, 4), Mark(30, 3)]
    assert [entry.number for entry in checkpoint.journal] == [3]
    assert sql(tmp_path, "SELECT start, end FROM points") == [(30, 40)]


def test_the_file_stops_growing(open_log, clock, tmp_path):
    log, pages = resumed(open_log(max_events=2000)), []
    for _ in range(30):
        log.append(numbered(0, 5000))
        end = log.poll(0).batches[0].end
        log.commit([Progress(PARTITION, end, events(0, 1000))])
        log.commit([snapshot_at(end, chunks=[bytes(50_000)])])
        sweep(log, clock)
        pages += sql(tmp_path, "PRAGMA page_count")
    assert pages[-1] == pages[9]


def test_old_events_go_and_a_page_says_how_many_were_missed(open_log, clock):
    log = resumed(open_log(retention="1h"))
    for start in (0, 3):
        log.commit([Progress(PARTITION, 0, events(start, start + 3))])
        clock.advance(2000)
    sweep(log, clock)
    assert log.page(1, 10) == (events(3, 6), 6, 2)


def test_undelivered_events_outlast_max_events_but_not_without_bound(open_log, clock):
    log = resumed(open_log(max_events=10))
    log.follow("webhook")
    for start in range(0, 150, 10):
        log.commit([Progress(PARTITION, 0, events(start, start + 10))])
    sweep(log, clock)
    assert log.page(0, 1000).events == events(50, 150)


def test_undelivered_events_are_spared_after_a_restart_before_their_reader_is_back(open_log, clock):
    log = resumed(open_log(max_events=10))
    log.follow("webhook")
    for start in range(0, 50, 10):
        log.commit([Progress(PARTITION, 0, events(start, start + 10))])
    log = resumed(open_log(max_events=10))
    sweep(log, clock)
    assert log.follow("webhook").read(1000, 0) == events(0, 50)


def test_a_newer_file_is_refused_and_left_as_it_is(open_log, tmp_path):
    open_log().close()
    sql(tmp_path, "PRAGMA user_version = 2")
    before = (tmp_path / FILE_NAME).read_bytes()
    with pytest.raises(NewerStateError, match="format 2"):
        open_log()
    assert (tmp_path / FILE_NAME).read_bytes() == before


def test_another_programs_database_is_refused(open_log, tmp_path):
    sql(tmp_path, "CREATE TABLE customers (name)")
    with pytest.raises(StateError, match="another program"):
        open_log()


def test_a_file_that_is_no_database_is_refused(open_log, tmp_path):
    (tmp_path / FILE_NAME).write_bytes(b"not a database" * 100)
    with pytest.raises(StateError, match="is damaged"):
        open_log()


def test_points_are_read_from_memory_as_a_replay_reads_them_from_the_file(open_log):
    log, sent = resumed(open_log()), numbered(0, 3)
    sent.kind[1], sent.n[2], sent.request = 2, 7, np.arange(6).reshape(3, 2)
    log.append(numbered(0, 2))
    log.append(sent)
    live, [replayed] = log.poll(0).batches[0].items, log.reread(PARTITION, 0, 5)
    assert live.series[2] is sent.series[0] is not replayed.series[2]
    np.testing.assert_equal(asdict(live), asdict(replayed))


def test_only_the_start_of_a_backlog_stays_in_memory(open_log):
    log, key = resumed(open_log()), b'["load",{"path":"%b"}]' % (b"x" * 20_000)
    for _ in range(2):
        for _ in range(2):
            log.append(Points.of([key] * 1000, time=0, value=1))
        assert [each is key for each in log.poll(0).batches[0].items.series[::1000]] == [True, False]


def appended_behind_a_slow_one(log, also):
    """Append three requests while a fourth is being written. Return their errors."""
    inbox, is_writing = log._points, threading.Event()

    def hold(_connection):
        is_writing.set()
        wait_for(lambda: len(inbox._appends) == 4)

    with ThreadPoolExecutor(4) as pool:
        slow = pool.submit(inbox.append, numbered(0, 1), hold)
        is_writing.wait()
        others = [pool.submit(inbox.append, numbered(number, number + 1), also) for number in (1, 2, 3)]
    slow.result()
    return [each.exception() for each in others]


def test_appends_that_wait_together_share_a_transaction(open_log):
    log, ends = resumed(open_log()), []
    assert appended_behind_a_slow_one(log, lambda _: ends.append(log._points.end)) == [None] * 3
    assert ends == [1, 1, 1]
    assert sorted(resumed(open_log()).poll(0).batches[0].items.value) == [0, 1, 2, 3]


def test_after_a_shared_transaction_fails_just_those_without_an_error_are_stored(open_log):
    log, faults = resumed(open_log()), [sqlite3.OperationalError("disk I/O error")]

    def fail_once(_connection):
        if faults:
            raise faults.pop()

    errors = appended_behind_a_slow_one(log, fail_once)
    assert [type(error) for error in errors if error] == [UnavailableError]
    stored = [0] + [number for number, error in enumerate(errors, 1) if not error]
    assert sorted(log.poll(0).batches[0].items.value) == stored
