"""The running service: its two stages and the threads around them, as the web app and the sinks see it."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable
from math import inf
from typing import Any

from shiftwatch.config.service import Config
from shiftwatch.connectors.history.recorder import History
from shiftwatch.connectors.logs.protocol import PointLog, RefusedError
from shiftwatch.engine.compilation import compile_engine
from shiftwatch.engine.engine import Engine
from shiftwatch.engine.events.bulk import renderer
from shiftwatch.engine.incidents.reports import Received
from shiftwatch.engine.incidents.stage import IncidentStage, Result
from shiftwatch.engine.outcome import Outcome
from shiftwatch.engine.points import Points, Skip
from shiftwatch.engine.succession import Losses
from shiftwatch.errors import ShiftwatchError, UnavailableError
from shiftwatch.runtime import dry_run
from shiftwatch.runtime.admission import Admission, QueueFullError
from shiftwatch.runtime.complaints import Complaints
from shiftwatch.runtime.counters import Refusal
from shiftwatch.runtime.lateness import Lateness
from shiftwatch.runtime.live_config import reloadable
from shiftwatch.runtime.stage import Stage
from shiftwatch.runtime.stage_roles import CHARTING, Grouping
from shiftwatch.runtime.ticks import Held

Incidents = Stage[Received, IncidentStage, Result]

# How long a stop waits for the threads other than the loops. What they had not delivered stays in the log.
_STOP_SECONDS = 5.0
_COUNT_SECONDS = 0.1
# How long a reload waits to see its config in force. A busy loop takes it up later all the same.
_RELOAD_SECONDS = 30.0
_log = logging.getLogger(__name__)


class Service:
    """Attach the parts with `observe`, `spawn` and `before_points`, then `start`. The rest is thread-safe."""

    def __init__(self, config: Config, log: PointLog, url: str, read_config: Callable[[], Config]) -> None:
        self.log = log
        self.url = url
        self.data_dir = config.storage.data_dir
        # What ended the service, if it did not stop on request.
        self.failure: BaseException | None = None
        self._read_config = read_config
        self._charts: Stage[Points, Engine, Outcome] = Stage(log, config, CHARTING)
        # Unless said otherwise, what the service offers is the first stage's.
        self.counters, self.open_alerts = self._charts.counters, self._charts.open_events
        self.observe, self.engines = self._charts.observe, self._charts.processors
        self.submit, self.stopping = self._charts.submit, self._charts.loop.stopping
        # The second stage. It becomes None if its log refuses it, and `why_no_incidents` then says why.
        self.incidents: Incidents | None = None
        self.why_no_incidents = "incidents.enabled is false"
        self._admission = Admission(self._queued, lambda: any(stage.is_stuck() for stage in self._stages()))
        self._loops = [(self._charts.loop, self._thread("loop", self._run_charts))]
        self._threads: list[threading.Thread] = []
        self._preparations: list[Callable[[bool], None]] = []
        self.fills_a_gap = False  # whether `pull` is reading the past
        self._reload_lock = threading.Lock()
        self._refusals = Complaints()
        self.lateness = Lateness(self.counters, bool(config.kafka and config.kafka.inputs))
        self.spawn("lateness", lambda: self.lateness.run(self.stopping))
        self.spawn("preparation", self._prepare)
        self.spawn("compilation", self._compile_rendering)

    def add_incidents(self, processor: type[IncidentStage]) -> Incidents | None:
        """Add the second stage before `start`, unless the log refuses it. The caller closes its log."""
        try:
            stage = self.incidents = Stage(self.log.open_incidents(), self.config, Grouping(processor))
        except RefusedError as refusal:
            self._go_without_incidents(refusal)
            return None
        self._loops.append((stage.loop, self._thread("incidents", lambda: self._run_incidents(stage))))
        return stage

    def record_in(self, history: History) -> None:
        """Give it each outcome. What a crash takes from it comes after the last snapshot, so is replayed."""
        self.observe(lambda _partition, _engine, outcome: history.record(outcome))
        self._charts.loop.on_replay = history.record_again
        self._charts.loop.committer.before_snapshot = lambda: history.flush(may_wait=self.caught_up)
        if self.incidents:
            self.incidents.observe(
                lambda _partition, _stage, result: history.record_incidents(result.events.render())
            )

    def spawn(self, name: str, work: Callable[[], None]) -> None:
        """Run `work` in a thread from the start. It should return once `stopping` is set."""
        self._threads.append(self._thread(name, work))

    def before_points(self, work: Callable[[bool], None]) -> None:
        """Run `work(log_is_new)` after the first restore, and take no points until it returns."""
        self._preparations.append(work)

    def start(self) -> None:
        for _, thread in self._loops:
            thread.start()
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        """Let the loops commit and take their snapshots, however long that takes."""
        deadline = time.monotonic() + _STOP_SECONDS
        # The first stage first, since it feeds the second.
        for loop, thread in self._loops:
            loop.stopping.set()
            if thread.is_alive():
                thread.join()
        for thread in self._threads:
            if thread.is_alive():
                thread.join(max(deadline - time.monotonic(), 0))

    @property
    def config(self) -> Config:
        """Swapped whole by a reload, so read it afresh for each piece of work."""
        return self._charts.loop.config

    def wants_buckets(self, histogram: str) -> bool:
        return self._charts.loop.planned.wants_buckets(histogram)

    @property
    def obstacle(self) -> str | None:
        """Why the service is not ready, or None if it is."""
        obstacles = (stage.obstacle for stage in self._stages())
        return next(filter(None, obstacles), "warming up" if self._preparations else None)

    @property
    def restoring(self) -> bool:
        """Whether some of this worker's series may still be missing from `engines`."""
        return self._charts.restoring

    @property
    def ready(self) -> bool:
        return self.obstacle is None

    @property
    def caught_up(self) -> bool:
        """Whether the alerts being committed are about the present, and not about a backlog."""
        return self._charts.caught_up and not self._preparations and not self.fills_a_gap

    def note_pulled(self, reached: Held, fills_a_gap: bool) -> None:
        """Take the time at which the clock stands for each monitor that `pull` feeds."""
        self._charts.loop.ticker.hold(reached)
        self.fills_a_gap = fills_a_gap

    def append(self, points: Points) -> None:
        """Return once the points are durable, or raise `UnavailableError`."""
        reason = Refusal.NOT_READY
        try:
            if self._preparations or self.stopping.is_set():
                raise UnavailableError(f"the service is not ready: {self.obstacle}")
            reason = Refusal.LOG_UNAVAILABLE
            if self.config.kafka is None:  # a broker has retention to bound its queue
                self._admission.enter(self.config.caps.max_queued_points)
            self.log.append(points)
        except UnavailableError as error:
            self.count_refusal(
                Refusal.QUEUE_FULL if isinstance(error, QueueFullError) else reason, str(error)
            )
            self._note_downtime()
            raise

    def count_skipped(self, skipped: Counter[Skip], complaints: Iterable[str] = ()) -> None:
        """Count input that gave no point, and log a few of the complaints: where, and what was wrong."""
        self._charts.loop.count_skipped(skipped, complaints)

    def count_refusal(self, reason: Refusal, cause: str) -> None:
        with self.counters.lock:
            self.counters.refused[reason] += 1
        self._refusals.report([f"Refused a request: {cause}."])

    def reload(self) -> list[str]:
        """Read the config again, and return the keys whose change needs a restart.

        Everything that can fail comes before the swap, so after a `ShiftwatchError` nothing has changed.
        """
        with self._reload_lock:
            try:
                config, held_back = reloadable(self.config, self._read_config())
            except ShiftwatchError as error:
                self.counters.reload_ok = False
                _log.error("Keeping the running config: %s", error)
                raise
            for stage in self._stages():
                stage.loop.config = config
            self.counters.reload_ok, self.counters.reloaded_at = True, time.time()
            self._wait_until(
                lambda: all(stage.loop.config_in_force is config for stage in self._stages()), _RELOAD_SECONDS
            )
        _log.info("Reloaded the config.")
        if held_back:
            _log.warning("The change to %s takes effect after a restart.", " and ".join(held_back))
        return held_back

    def foresee_reload(self) -> tuple[dict[str, Losses], list[str]]:
        """Return what a reload would cost each monitor's series, and the keys that would need a restart."""
        config, held_back = reloadable(self.config, self._read_config())
        if self._charts.is_stuck():
            raise UnavailableError(f"the service is not ready: {self.obstacle}")
        asked, answers = self.log.submit(dry_run.question(config), hear_all=True), None
        if self._wait_until(asked.done, inf):
            answers = asked.result()
        if answers is None:
            raise UnavailableError("not every partition has answered, so the counts would be too low")
        return dry_run.add_up(answers), held_back

    def _stages(self) -> list[Stage[Any, Any, Any]]:
        return [self._charts, incidents] if (incidents := self.incidents) else [self._charts]

    def _queued(self) -> int:
        return sum(stage.log.lag().messages for stage in self._stages())

    def _note_downtime(self) -> None:
        for stage in self._stages():
            stage.loop.ticker.interrupt()

    def _wait_until(self, condition: Callable[[], bool], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not condition():
            if self.stopping.wait(0.01) or time.monotonic() > deadline:
                return False
        return True

    def guarded(self, work: Callable[[], None]) -> None:
        """Run a thread's work. A failure stops the service, which must not look healthy without it."""
        try:
            work()
        except BaseException as error:
            self.failure = self.failure or error
            self.stopping.set()

    def _thread(self, name: str, work: Callable[[], None]) -> threading.Thread:
        return threading.Thread(target=self.guarded, args=(work,), name=name, daemon=True)

    def _run_charts(self) -> None:
        compile_engine()
        self._charts.loop.run()

    def _compile_rendering(self) -> None:
        """Events are rendered the ordinary way meanwhile, so neither the start nor a batch waits for it."""
        while self.counters.event_count() < renderer.WORTH_LOADING:
            if self.stopping.wait(_COUNT_SECONDS):
                return
        # No daemon, since the interpreter must not end under the compiler.
        threading.Thread(target=self.guarded, args=(renderer.load,), name="compiler", daemon=False).start()

    def _run_incidents(self, stage: Incidents) -> None:
        try:
            stage.loop.run()
        except RefusedError as refusal:
            stage.loop.stopping.set()
            stage.open_events.keep_only(())
            stage.log.close()  # lets the other workers have its partitions
            self._go_without_incidents(refusal)

    def _go_without_incidents(self, refusal: RefusedError) -> None:
        """A worker whose permissions date from before incidents must keep alerting."""
        _log.warning("Going on without incidents until the next start: %s.", refusal)
        self.why_no_incidents, self.incidents = str(refusal), None

    def _prepare(self) -> None:
        if not self._wait_until(lambda: self.log.connected() and not self.restoring, inf):
            return
        for work in self._preparations:
            work(self.log.is_new())
        self.log.open_inputs()
        self._preparations = []
        self._note_downtime()
        _log.info("Ready at %s", self.url)
