"""Restores a partition's processor: loads a snapshot, then replays the log without emitting events."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from shiftwatch.config.service import Config
from shiftwatch.connectors.logs.chunks import from_chunks
from shiftwatch.connectors.logs.protocol import SNAPSHOTS_KEPT, Checkpoint, Log, Mark, Partition
from shiftwatch.engine.commands import decode_entry
from shiftwatch.errors import CommandError, NewerStateError, StateError
from shiftwatch.runtime.journal import decode_change
from shiftwatch.runtime.partition import OwnedPartition
from shiftwatch.runtime.processor import Result
from shiftwatch.runtime.recent_requests import RecentRequests
from shiftwatch.runtime.stage_roles import AnyRole

_log = logging.getLogger(__name__)


def restore(
    log: Log[Any],
    name: Partition,
    role: AnyRole,
    config: Config,
    stopping: threading.Event,
    on_replay: Callable[[Any], None] | None = None,
) -> OwnedPartition | None:
    """Return the partition as it was at its last commit, or None if asked to stop on the way.

    `config` is for a new partition. Any other has the config that was in force at that commit.
    `on_replay` is shown the result of each step that is repeated.
    """
    start = time.monotonic()
    checkpoint = log.resume(name)
    if not checkpoint.snapshots:
        entries = checkpoint.journal[-1].number + 1 if checkpoint.journal else 0
        processor = role.processor(config.engine)
        for command in checkpoint.standing:
            with suppress(CommandError):  # one beyond a cap
                processor.apply(decode_entry(command))
        return OwnedPartition(name, processor, Mark(checkpoint.position, entries), role, is_new=True)
    owned = _load(name, role, checkpoint)
    if on_replay:
        role.prepare(owned.processor, name, config, observed=True)
    for result in _replay(log, owned, checkpoint):
        if on_replay:
            on_replay(result)
        if stopping.is_set():
            return None
    if len(owned.processor):
        _log.info(
            f"Restored {len(owned.processor):,} {role.holds} of partition {name} "
            f"in {time.monotonic() - start:.1f}s, replaying {owned.unsaved_items:,} {role.reads}."
        )
    return owned


def _load(name: Partition, role: AnyRole, checkpoint: Checkpoint) -> OwnedPartition:
    """Load the newest snapshot that is whole."""
    causes: list[str] = []
    for snapshot in checkpoint.snapshots:
        try:
            file = from_chunks(snapshot.chunks())
            requests, processor = RecentRequests.load(file), role.processor.load(file)
        except NewerStateError as error:
            raise NewerStateError(f"cannot restore partition {name}: {error}") from None
        except StateError as error:
            causes.append(str(error))
            continue
        if causes:
            _log.warning("Using the older snapshot of partition %s, since %s.", name, causes[0])
        # A single new snapshot would push out the good one and keep the damaged one.
        owed = SNAPSHOTS_KEPT if causes else 0
        return OwnedPartition(name, processor, snapshot.mark, role, snapshots_owed=owed, requests=requests)
    raise StateError(
        f"no snapshot of partition {name} can be read ({'; '.join(dict.fromkeys(causes))}); restore the "
        "state from a backup, or start anew with another data folder (on Kafka, another group)"
    )


def _replay(log: Log[Any], owned: OwnedPartition, checkpoint: Checkpoint) -> Iterator[Result]:
    """Repeat input and journal entries in their first order. Their events were committed the first time."""
    for entry in checkpoint.journal:
        if entry.number < owned.mark.entries:
            continue
        if entry.number > owned.mark.entries:
            _log.warning("The journal of partition %s has a gap before entry %d.", owned.name, entry.number)
        yield from _replay_input(log, owned, entry.position)
        try:
            yield owned.replay_change(decode_change(entry.data))
        except NewerStateError:
            raise
        except (CommandError, StateError) as error:
            # Only damage or lost input leads here, and refusing to start would bring neither back.
            _log.warning(
                "Restoring partition %s without journal entry %d: %s.", owned.name, entry.number, error
            )
        owned.advance(Mark(entry.position, entry.number + 1))
    yield from _replay_input(log, owned, checkpoint.position)


def _replay_input(log: Log[Any], owned: OwnedPartition, end: int) -> Iterator[Result]:
    count = 0
    if owned.mark.position < end:
        for items in log.reread(owned.name, owned.mark.position, end):
            yield owned.replay_items(items)
            count += len(items)
    owned.advance(Mark(end, owned.mark.entries), count)
