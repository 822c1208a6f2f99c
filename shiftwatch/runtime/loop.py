"""The loop that joins a log to its processors. It is the same for both logs and both stages."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from shiftwatch.config.service import Config
from shiftwatch.config.stored import config_text
from shiftwatch.connectors.logs.protocol import (
    SNAPSHOTS_KEPT,
    Batch,
    Log,
    Partition,
    PartitionsLostError,
    Plan,
    Reply,
    Submitted,
)
from shiftwatch.connectors.transport.clock import Clock, wall_clock
from shiftwatch.engine.commands import Place
from shiftwatch.engine.points import Skip
from shiftwatch.errors import CommandError, LostStateError, StateError, UnavailableError, UnknownSeriesError
from shiftwatch.runtime import dry_run
from shiftwatch.runtime.commit import AbandonedError, Committer
from shiftwatch.runtime.complaints import Complaints
from shiftwatch.runtime.counters import Counters
from shiftwatch.runtime.journal import Keyed, Reload, decode_command
from shiftwatch.runtime.partition import OwnedPartition, Step
from shiftwatch.runtime.restore import restore
from shiftwatch.runtime.stage_roles import CHARTING, AnyRole
from shiftwatch.runtime.ticks import Ticker

_POLL_SECONDS = 0.1
_REJOIN_SECONDS = 1.0
# A partition counts as caught up for this long after it was last read to its end.
_CAUGHT_UP_SECONDS = 10.0
_log = logging.getLogger(__name__)


class Loop:
    """One thread calls `run`. Others may set `config` and use `processors`, `count_skipped` and the flags."""

    def __init__(
        self,
        log: Log[Any],
        config: Config,
        counters: Counters,
        clock: Clock = wall_clock,
        role: AnyRole = CHARTING,
    ) -> None:
        self._log = log
        self._counters = counters
        self._clock = clock
        self._role = role
        self._owned: dict[Partition, OwnedPartition] = {}
        self._complaints = Complaints()
        self.stopping = threading.Event()
        self.committer = Committer(log, counters, self.stopping)
        self.ticker = Ticker(clock)
        self.on_replay: Callable[[Any], None] | None = None
        self.config = config
        # The config that every processor has, and has committed.
        self.config_in_force = config
        self.planned = config.engine  # on Kafka the group's, which need not be this worker's
        self._offered: Config | None = None
        self._plan: Plan | None = None
        self.restoring = True

    def run(self) -> None:
        """Call `turn` until `stopping` is set, and then save what has changed since its last snapshot."""
        with suppress(AbandonedError, PartitionsLostError):
            while not self.stopping.is_set():
                self.turn()
            self._save_before_stopping()

    def _save_before_stopping(self) -> None:
        lost = set(self._log.unsaved())
        try:
            lost.update(self._log.unsaved(look=True))
            for owned in self._owned.values():
                if owned.unsaved_since is not None or owned.name in lost:
                    self.committer.snapshot(owned, last_chance=True)
                    lost.discard(owned.name)
        except PartitionsLostError as error:
            if lost:
                raise LostStateError(
                    f"stopped with no snapshot of {', '.join(sorted(lost))}, which will start anew: {error}"
                ) from None
            _log.warning("Cannot store a snapshot, which loses nothing but slows the next start: %s.", error)

    def turn(self, timeout: float = _POLL_SECONDS) -> None:
        """Deal with all that is new in the log, and commit it."""
        try:
            config = self.config
            if config is not self._offered:
                self._log.reconfigure(config)
                self._offered = config
            poll = self._log.poll(timeout)
            self.count_skipped(poll.skipped, poll.complaints)
            self._drop(poll.lost)
            before, self._plan = self._plan, poll.plan or self._plan
            self._gain(poll.gained, self._as_planned(config))
            if poll.gained or config is not self.config_in_force or self._plan is not before:
                self._reconfigure(config)
            self.restoring = False
            # While we are cut off, nobody is known to have taken our alerts over, and they must not lapse.
            if self._log.connected():
                self.committer.open_events.keep_only(self._owned)
            if poll.batches:
                self._process(poll.batches)
            for command in poll.commands:
                self._carry_out(command)
            self._tick(poll.caught_up)
            self._snapshot_if_due()
        except PartitionsLostError as error:
            self.restoring = True
            self._counters.commit_failures += 1
            self._drop(list(self._owned))
            _log.warning("Going back to the last commit: %s.", str(error).rstrip("."))
            self.stopping.wait(_REJOIN_SECONDS)

    @contextmanager
    def processors(self) -> Iterator[dict[Partition, Any]]:
        with self.committer.lock:
            yield {name: owned.processor for name, owned in self._owned.items()}

    @property
    def caught_up(self) -> bool:
        recently = time.monotonic() - _CAUGHT_UP_SECONDS
        return all(owned.caught_up_at > recently for owned in list(self._owned.values()))

    def count_skipped(self, skipped: Counter[Skip], complaints: Iterable[str]) -> None:
        with self._counters.lock:
            self._counters.skipped.update(skipped)
        self._complaints.report(f"Skipped {complaint}" for complaint in complaints)

    def _drop(self, names: list[Partition]) -> None:
        for name in names:
            with self.committer.lock:
                self._owned.pop(name, None)

    def _gain(self, names: list[Partition], config: Config) -> None:
        for name in names:
            self.restoring = True
            owned = restore(self._log, name, self._role, config, self.stopping, self.on_replay)
            if owned is None:
                raise AbandonedError
            if owned.is_new:
                # A replay needs somewhere to start, and the config that was in force there.
                self.committer.store([owned.snapshot()])
            with self.committer.lock:
                self._owned[name] = owned
            self._publish_open_events(owned)
            self._counters.restores += not owned.is_new
            self.ticker.interrupt()

    def _as_planned(self, own: Config) -> Config:
        return own.model_copy(update=dict(self._plan.config)) if self._plan else own

    def _reconfigure(self, config: Config) -> None:
        self.planned = self._as_planned(config).engine
        reload = Reload(self.planned, self._clock())
        for owned in self._owned.values():
            self._role.prepare(owned.processor, owned.name, config, observed=bool(self.committer.observers))
        # Compared as stored, since a default that the user spells out must hold when the default changes.
        wanted = config_text(reload.config)
        if outdated := [
            owned for owned in self._owned.values() if config_text(owned.processor.config) != wanted
        ]:
            self.committer.commit(lambda: [owned.apply(reload) for owned in outdated])
        placements = self._plan.placements if self._plan else {}
        if misplaced := [
            (owned, Place(reload.time, placements[name]))
            for name, owned in self._owned.items()
            if name in placements and self._role.placement(owned.processor) != placements[name]
        ]:
            self.committer.commit(lambda: [owned.apply(place) for owned, place in misplaced])
        for owned in outdated:
            self._publish_open_events(owned)  # their labels and annotations may have changed
            self.committer.snapshot(owned)
        self.config_in_force = config

    def _publish_open_events(self, owned: OwnedPartition) -> None:
        self.committer.open_events.replace(owned.name, self._role.open_events(owned.processor))

    def _process(self, batches: list[Batch[Any]]) -> None:
        with self._counters.batch_seconds.measure():
            self.committer.commit(lambda: [self._owned[batch.partition].process(batch) for batch in batches])
        for batch in batches:
            self.count_skipped(batch.skipped, batch.complaints)

    def _carry_out(self, command: Submitted) -> None:
        """Offer a command to each partition, since only its processor knows whether it applies."""
        answer = command.answer
        if answer and not answer.set_running_or_notify_cancel():
            return
        replies: list[Reply] = []

        def offer(owned: OwnedPartition) -> Step:
            try:
                if dry_run.is_question(command.data):
                    step, events = owned.unchanged(), [self._role.answer(owned.processor, command.data)]
                else:
                    step = owned.apply(change := decode_command(command.data))
                    # A second copy gets the answer of the first.
                    events = owned.requests.commands[change.request] if isinstance(change, Keyed) else []
                replies.append(Reply(command.ticket, events or list(step.progress.events)))
            except (CommandError, StateError) as error:
                step = owned.unchanged()
                replies.append(Reply(command.ticket, [], error))
            step.progress.command_cursor, step.progress.reply = command.cursor, replies[-1]
            return step

        try:
            self.committer.commit(lambda: [offer(self._owned[name]) for name in command.partitions])
        except (AbandonedError, LostStateError):
            if answer:
                answer.set_exception(
                    UnavailableError("the service stopped before it could store the command")
                )
            raise
        refusals = [reply.refusal for reply in replies if reply.refusal]
        if not answer:
            known = (error for error in refusals if not isinstance(error, UnknownSeriesError))
            self._complaints.report(f"Refused a command: {error}" for error in known)
        elif len(refusals) == len(replies):
            answer.set_exception(refusals[0])
        else:
            answer.set_result([event for reply in replies for event in reply.events])

    def _tick(self, caught_up: dict[Partition, int]) -> None:
        for name in caught_up.keys() & self._owned.keys():
            self._owned[name].caught_up_at = time.monotonic()
        ticks = self.ticker.ticks(caught_up)
        due = [(self._owned[name], tick) for name, tick in ticks.items() if name in self._owned]
        # Only a tick that does something is worth a journal entry.
        if due := [(owned, tick) for owned, tick in due if owned.processor.due(tick)]:
            self.committer.commit(lambda: [owned.apply(tick) for owned, tick in due])

    def _snapshot_if_due(self) -> None:
        """One partition a turn, so that input never waits for all of them."""
        interval = self.config.storage.snapshot_interval
        for name in self._log.unsaved():
            self._owned[name].snapshots_owed = SNAPSHOTS_KEPT
        due = (each for each in self._owned.values() if each.snapshot_due(interval, len(self._owned)))
        if owned := next(due, None):
            self.committer.snapshot(owned)
        self._counters.snapshot_bytes = sum(each.snapshot_bytes for each in self._owned.values())
