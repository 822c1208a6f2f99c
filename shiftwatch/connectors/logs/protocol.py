"""What the loop needs of a log. SQLite and Kafka each implement it."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, Protocol, Self, TypeVar

from shiftwatch.config.service import Config, EngineConfig
from shiftwatch.engine.incidents.reports import Received, Report
from shiftwatch.engine.placement import Placement
from shiftwatch.engine.points import Points, Skip
from shiftwatch.engine.series import SeriesKey
from shiftwatch.errors import ShiftwatchError

# A name such as "metrics:3". Each partition has a processor of its own.
Partition = str


class Columns(Protocol):
    """What a log holds: `Points` for the first stage, and `Received` reports for the second."""

    def __len__(self) -> int: ...

    @property
    def text_bytes(self) -> int:
        """The size of the column whose rows have no fixed size."""

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self: ...


Items = TypeVar("Items", bound=Columns)

# The most bytes in a chunk of a snapshot, so that one fits a Kafka message.
CHUNK_BYTES = 768 * 2**10
# The newest snapshot, and one to fall back on.
SNAPSHOTS_KEPT = 2


class PartitionsLostError(ShiftwatchError):
    """The worker was fenced or cut off, and a commit under way may or may not have happened.

    The loop drops every processor. The log reports as gained whichever partitions it then owns.
    """


class RefusedError(ShiftwatchError):
    """A failure that only a person can fix, such as a wrong password or a missing permission."""


class EventsElsewhereError(ShiftwatchError):
    """This log does not serve pages of events. The message says where to read them."""


class Mark(NamedTuple):
    """How much of its input and its journal a processor has processed."""

    position: int  # of the next message to read
    entries: int  # the number of the next journal entry


class JournalEntry(NamedTuple):
    """Something other than input that changed a processor: a command, a tick or a new config."""

    number: int  # counts from 0 in each partition
    position: int  # it took effect after every message before this one
    data: bytes


class Snapshot(NamedTuple):
    """A processor's state at a mark."""

    mark: Mark
    # Each call starts over. The whole can be a gigabyte, so take one chunk at a time.
    # A stored snapshot raises `StateError` if a chunk is missing.
    chunks: Callable[[], Iterable[bytes]]


@dataclass(slots=True)
class Checkpoint:
    """All that has been committed for a partition."""

    position: int  # where reading goes on; the earliest retained if nothing was ever committed
    snapshots: list[Snapshot]  # newest first; none for a new partition
    journal: list[JournalEntry]  # in order, at least from the oldest snapshot's mark on
    standing: Sequence[bytes] = ()  # earlier commands, such as mutes, that a new partition must know of


@dataclass(slots=True)
class Batch(Generic[Items]):
    """Consecutive messages of one partition, decoded."""

    partition: Partition
    items: Items  # `arrived` is set
    end: int  # the position after the last message
    skipped: Counter[Skip] = field(default_factory=Counter)
    complaints: list[str] = field(default_factory=list)  # some of the skipped: where, and what was wrong


@dataclass(slots=True)
class Submitted:
    """A command on its way to the processor that it concerns."""

    data: bytes
    partitions: Sequence[Partition]  # this worker's partitions that have not yet had it
    cursor: int = 0  # the place after it in the log's list of commands
    answer: Future[list[bytes] | None] | None = None  # takes its events or its error, if its sender is here
    ticket: bytes | None = None  # if its sender looks for replies in the log


class Reply(NamedTuple):
    """What one partition made of a command."""

    ticket: bytes | None
    events: list[bytes]
    refusal: ShiftwatchError | None = None


class Plan(NamedTuple):
    """What the workers that share a log all follow, whatever their own configs say."""

    config: EngineConfig
    placements: Mapping[Partition, Placement]


@dataclass(slots=True)
class Poll(Generic[Items]):
    """What is new. The loop deals with the fields in this order, and commits it all before it polls again."""

    lost: list[Partition] = field(default_factory=list)
    gained: list[Partition] = field(default_factory=list)  # these give nothing until `Log.resume`
    plan: Plan | None = None  # the same object until it changes
    batches: list[Batch[Items]] = field(default_factory=list)  # at most one a partition
    commands: list[Submitted] = field(default_factory=list)
    # The partitions that have been read to their end, and a wall-clock time (µs) at which that was the end.
    caught_up: dict[Partition, int] = field(default_factory=dict)
    # Input that was skipped on its way to a partition, and so belongs to no batch.
    skipped: Counter[Skip] = field(default_factory=Counter)
    complaints: list[str] = field(default_factory=list)


@dataclass(slots=True)
class Progress:
    """One partition's share of a commit."""

    partition: Partition
    position: int
    # The engine's are `ByteStrings`, which a log should store without making an object of each.
    events: Sequence[bytes] = ()  # CloudEvents in JSON
    keys: Sequence[bytes] = ()  # each event's series or group
    reports: Sequence[Report] = ()  # the second stage's input; dropped unless its log is open
    entry: JournalEntry | None = None
    command_cursor: int | None = None  # set when the partition has been offered a command
    reply: Reply | None = None  # likewise
    snapshot: Snapshot | None = None  # its mark is the one that this commit reaches


class Lag(NamedTuple):
    """What has been written to our partitions and not yet committed."""

    messages: int
    seconds: float  # the age of the oldest; 0 if there is none


class Page(NamedTuple):
    """Consecutive committed events. A cursor is the number of events before it."""

    events: list[bytes]
    next: int  # the cursor after them
    missed: int  # events that were asked for and are no longer kept


class EventReader(Protocol):
    """Reads committed events in order, from a cursor that outlives the process. For one thread."""

    # Grows when reading goes back to the stored cursor, before `read` returns the events from there.
    rewinds: int

    def read(self, limit: int, timeout: float) -> Sequence[bytes]:
        """Return the events after those last returned, or none when `timeout` seconds have passed."""

    def acknowledge(self) -> None:
        """Store the cursor: what `read` has returned need not be returned after a restart."""

    def close(self) -> None: ...


class Log(Protocol[Items]):
    """Ordered input, and the place where the results of reading it are committed.

    The methods down to `commit` are the loop's alone, and any of them may raise `PartitionsLostError`.
    The others are safe from any thread, and raise `UnavailableError` when the log cannot serve them.
    A write that may take effect all the same raises `UnknownOutcomeError`.
    """

    def poll(self, timeout: float) -> Poll[Items]:
        """Return what is new, waiting up to `timeout` seconds for there to be something."""

    def resume(self, partition: Partition) -> Checkpoint:
        """Return what was committed for a gained partition. Polling goes on from its position."""

    def reread(self, partition: Partition, start: int, end: int) -> Iterator[Items]:
        """Yield again the input from position `start` up to `end`, exactly as `poll` gave them."""

    def reconfigure(self, config: Config) -> None:
        """Take note of the config, at first and at each reload. Its `kafka` and `storage` never change."""

    def unsaved(self, *, look: bool = False) -> list[Partition]:
        """Return the partitions whose snapshots the log has lost. With `look`, do not answer from memory."""

    def commit(self, progress: Sequence[Progress]) -> None:
        """Store all of it or none of it.

        A snapshot's chunks may be written beforehand, as long as no restore uses them before the commit.
        Snapshots beyond `SNAPSHOTS_KEPT`, and what only they needed, can then go.
        `UnavailableError` means that nothing was stored and that the same commit may be tried again.
        """

    def submit(self, command: bytes, *, hear_all: bool = False) -> Future[list[bytes] | None]:
        """Queue a command for every partition. Return its events or its refusal to come.

        None comes instead if the command is durably queued, and whoever has its partition is slow to reply.
        With `hear_all`, the events are those of every partition, and not of the first that carries it out.
        """

    def follow(self, name: str) -> EventReader:
        """Return the reader with this name. Workers that use one name share its events between them."""

    def keep_events_for(self, readers: Collection[str]) -> None:
        """Name the readers whose unread events retention should spare. The others keep only their cursors."""

    def page(self, after: int, limit: int) -> Page:
        """Return up to `limit` committed events after a cursor, or raise `EventsElsewhereError`."""

    def events_after(self, place: dict[int, int]) -> Iterator[bytes]:
        """Yield every worker's committed events that are still kept, from a place that moves on with them.

        An empty place is the start. Events with one key stay in order.
        """

    def lag(self) -> Lag:
        """Answer from memory, without waiting."""

    def connected(self) -> bool:
        """Whether the log is in reach and this worker knows its partitions, if only that it has none."""

    def peers(self) -> list[str]:
        """Return the URLs of the other workers."""

    def close(self) -> None: ...


class PullCursor(NamedTuple):
    """How far a query of `pull` has been read. Logs store it."""

    time: int  # all its points up to this are in the log
    is_history: bool  # it has never reached the present
    examples: tuple[SeriesKey, ...] = ()  # one of its series for each monitor that it feeds
    watching_since: int = 0  # the end of its last gap, in which the server may have had no samples either


class PullWriter(Protocol):
    """The right to pull, which one worker has at a time. Safe from any thread."""

    cursors: dict[str, PullCursor]  # as committed, by `PullConfig.cursor_name`

    def append(self, points: Points, moved: Mapping[str, PullCursor]) -> None:
        """Store both or neither. After an `UnavailableError`, ask the log for its writer again."""


class PointLog(Log[Points], Protocol):
    """The first stage's log."""

    def is_new(self) -> bool:
        """Whether no worker has yet put a point into the log or read one from it."""

    def open_inputs(self) -> None:
        """Say that any history has been appended. Until then, live input that would make it late waits."""

    def append(self, points: Points) -> None:
        """Add points, and return once they are durable. The log stamps `arrived`."""

    def pull_writer(self) -> PullWriter | None:
        """Return the writer if this worker is the one that pulls. The first answers may be None even so."""

    def pull_cursors(self) -> dict[str, PullCursor]:
        """Return a copy of the cursors that this worker knows to be committed, whoever pulls."""

    def open_incidents(self) -> Log[Received]:
        """Return the second stage's log, or raise `RefusedError`. Call it before the first commit.

        For as long as that log is open, a commit to this one also adds its reports to that one.
        """
