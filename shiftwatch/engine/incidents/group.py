"""One group's series, its score and bar, and the life of its incident. Times are event times, in µs.

| From  | To        | When                                                                               |
| ----- | --------- | ---------------------------------------------------------------------------------- |
| quiet | opened    | its score passes its bar, or a series breaks a bound, falls silent or is overdue   |
| open  | escalated | its score is several times its peak, or something else breaks while it is held open |
| open  | resolved  | its score has been below the bar for a while, and no alert that it paged for is open |
"""

import math
from collections import Counter
from enum import StrEnum
from heapq import nlargest

import msgspec

from shiftwatch.config.incidents import IncidentsConfig
from shiftwatch.engine.incidents.shortfalls import Shortfall
from shiftwatch.engine.incidents.sightings import Seen, Sighting
from shiftwatch.engine.kernel.codes import Reason
from shiftwatch.engine.points import NO_TIME, SECOND

# Alerts that page whatever the score, and during `learn_for` too.
CERTAIN = frozenset({Reason.OUT_OF_BOUNDS, Reason.RUNNING_OUT, Reason.STALE, Reason.OVERDUE})

DAY = 86_400 * SECOND
BARS = {"lowest": 4.0, "low": 2.5, "normal": 1.5, "high": 1.2}
# A group's score is the mean of this many of its series' scores, each counted as no more than `_CAP`.
# A series that has not been reported stands for `_USUAL`.
_TOP, _CAP, _USUAL = 3, 20.0, 0.5
# A series' score halves in one of its intervals, or in this many seconds.
_HALF_LIFE = 30.0
# Many series give chance many tries: the bar rises by this share for each factor of e beyond this size.
_CROWDING, _CROWD = 0.25, 20
# Among many series some always spike. So from the first size to the second, a score counts more and more
# only as a multiple of what a sparse series' spikes usually score.
_FEW, _MANY = 40, 100
# The bar of a new group is higher by this share, which halves each day.
_NEW = 1.0
# An incident raises the bar by this share of log(peak ÷ bar), and at most by this much for each series in
# the score. That halves in 14 days.
_RAISE, _MOST_RAISE, _RAISE_HALF_LIFE = 0.1, 0.02, 14 * DAY
_ESCALATION = 10.0
# An incident is over after this many intervals below the bar, kept within these seconds.
_CALM_INTERVALS, _SHORTEST_CALM, _LONGEST_CALM = 10, 120.0, 1800.0
# Certain alerts of one kind within this time have one cause.
_TOGETHER = 300 * SECOND
MOST_MEMBERS = 32


class Change(StrEnum):
    OPENED = "opened"
    ESCALATED = "escalated"
    RESOLVED = "resolved"


class Member(msgspec.Struct, gc=False):
    """A series that has lately scored high, or has an open alert."""

    shown: Sighting  # its highest in this episode, or its certain alert
    since: int
    time: int
    score: float = 0.0  # at that time
    interval: float = _HALF_LIFE
    firing: int = 0  # its open alert's reason
    is_paged: bool = False  # the open incident has named it
    holds: bool = False  # a page put it first, so its alert keeps the incident open

    def score_at(self, time: int) -> float:
        return float(self.score * 0.5 ** (max(time - self.time, 0) / SECOND / self.interval))

    @property
    def calm(self) -> int:
        """How long it must be quiet for its episode to be over."""
        seconds = min(max(_CALM_INTERVALS * self.interval, _SHORTEST_CALM), _LONGEST_CALM)
        return round(max(seconds, 2 * self.interval) * SECOND)


class Incident(msgspec.Struct):
    start: int
    bar: float  # that it passed
    peak: float = 0.0  # of the group's score without the cap
    calm_at: int = NO_TIME  # unless the score passes the bar again
    ended: int = NO_TIME  # when its trouble was last seen
    escalations: int = 0
    series: list[Member] = []  # as its last page ranked them
    ending: str = "recovered"
    is_watched: bool = False  # the stage has a deadline for it
    event: bytes = b""  # its last page


class Group(msgspec.Struct):
    name: str
    born: int
    time: int  # of its latest sighting
    lag: int = 0  # how far that was behind the clock of all points
    # Each series is listed once a day. These are the counts of the present day and the one before.
    listed: int = 0
    listed_before: int = 0
    raised: float = 0.0
    incidents: int = 0
    members: dict[int, Member] = {}
    incident: Incident | None = None

    @property
    def size(self) -> int:
        return max(self.listed, self.listed_before, 1)

    def _day(self, time: int) -> int:
        """Its days change half a day from its birth, which is when most of its series are listed."""
        return (time - self.born + DAY // 2) // DAY

    def advance(self, time: int) -> None:
        if time > self.time:
            if days := self._day(time) - self._day(self.time):
                self.listed, self.listed_before = 0, self.listed if days == 1 else 0
            self.raised *= 0.5 ** ((time - self.time) / _RAISE_HALF_LIFE)
            self.time = time

    def take(self, sighting: Sighting, shortfalls: Counter[Shortfall]) -> Member | None:
        """Note a sighting. Return its series if that is now a certain reason to page."""
        member = self.members.get(sighting.series)
        if sighting.what == Seen.LISTED:
            self.listed += int(sighting.score)
        elif sighting.what == Seen.RESOLVED:
            if member and member.holds and member.firing and self.incident:
                self.incident.calm_at = max(self.incident.calm_at, self.time)
                self.incident.ended = self.time
                self.incident.ending = _ENDINGS.get(sighting.reason, "recovered")
            if member:
                member.firing = 0
                if sighting.reason in _ENDINGS:  # its last score says nothing of the present
                    member.score = 0.0
        else:
            if member is None or not (member.firing or self.time - member.time <= member.calm):
                member = self._admit(sighting, shortfalls)
            if sighting.what == Seen.FIRING:
                member.firing = sighting.reason
                if sighting.reason in CERTAIN:
                    member.shown = sighting
                    return member
            else:
                member.interval = max(sighting.interval, _HALF_LIFE)
                crowded = min(max(math.log(self.size / _FEW) / math.log(_MANY / _FEW), 0), 1)
                member.score = max(sighting.score / sighting.familiar**crowded, member.score_at(self.time))
                member.time = self.time
                if member.firing not in CERTAIN and sighting.score >= member.shown.score:
                    member.shown = sighting
        return None

    def _admit(self, sighting: Sighting, shortfalls: Counter[Shortfall]) -> Member:
        self.members.pop(sighting.series, None)
        for series in [s for s, m in self.members.items() if not m.firing and self.time - m.time > m.calm]:
            del self.members[series]
        if len(self.members) >= MOST_MEMBERS:
            del self.members[min(self.members, key=self._worth)]
            shortfalls[Shortfall.MEMBER_CAP] += 1
        member = self.members[sighting.series] = Member(sighting, self.time, self.time)
        return member

    def _worth(self, series: int) -> tuple[bool, bool, float, int]:
        member = self.members[series]
        is_firing = bool(member.firing)
        return member.holds and is_firing, member.firing in CERTAIN, member.score_at(self.time), series

    def score(self, time: int, cap: float = _CAP, unpaged: bool = False) -> float:
        count = min(_TOP, self.size)
        scores = [m.score_at(time) for m in self.members.values() if not (unpaged and m.is_paged)]
        highest = nlargest(count, scores) + [_USUAL] * count
        return sum(min(max(score, _USUAL), cap) for score in highest[:count]) / count

    def bar(self, config: IncidentsConfig) -> float:
        crowding = 1 + _CROWDING * math.log(max(self.size / _CROWD, 1))
        youth = 1 + _NEW * 0.5 ** ((self.time - self.born) / DAY)
        return float(BARS[config.sensitivity] * crowding * youth * math.exp(self.raised))

    def judge(self, config: IncidentsConfig, certain: list[Member]) -> Change | None:
        """Decide, once all the sightings of a moment are in, whether they page."""
        bar, incident = self.bar(config), self.incident
        is_high = self.time - self.born >= config.learn_for * SECOND and self.score(self.time) > bar
        certain = [member for member in certain if not (incident and self._is_told(member))]
        if not (is_high or certain):
            return None
        worst, change = self.score(self.time, math.inf), None
        if incident is None:
            incident, change = Incident(self.time, bar), Change.OPENED
            self.incident, self.incidents = incident, self.incidents + 1
        elif certain or worst > _ESCALATION * incident.peak or self._breaks_anew(incident, bar):
            incident.escalations, change = incident.escalations + 1, Change.ESCALATED
        if change:
            incident.series = self._ranked(certain)
            incident.series[0].holds = True
        for member in [*certain, *(m for m in self.members.values() if m.score_at(self.time) >= 1)]:
            member.is_paged = True
        # Certain alerts have no score to go by, so what follows from them must not count as worse.
        incident.peak = max(incident.peak, worst, _CAP / _TOP if certain else 0)
        if change or ((first := self.members.get(incident.series[0].shown.series)) and first.score):
            incident.ending = "recovered"
        incident.ended = self.time + round(incident.series[0].interval * SECOND)
        incident.calm_at = max(incident.calm_at, self.time + incident.series[0].calm)
        return change

    def _is_told(self, member: Member) -> bool:
        """Whether the open incident already has a certain alert like this one, or is about this series."""
        is_told = member.holds or any(
            other.is_paged and other.firing == member.firing
            for other in self.members.values()
            if other is not member
            and (member.firing == Reason.STALE or member.shown.time - other.shown.time <= _TOGETHER)
        )
        member.holds |= is_told
        return is_told

    def _breaks_anew(self, incident: Incident, bar: float) -> bool:
        """Whether other series break while only an old alert holds the incident open."""
        return self.time > incident.calm_at and self.score(self.time, unpaged=True) > bar

    def _ranked(self, certain: list[Member]) -> list[Member]:
        """Return the likeliest causes: what is certain and new, then what is furthest from the usual."""
        first = {member.shown.series for member in certain}

        def rank(member: Member) -> tuple[bool, float, int]:
            return member.shown.series not in first, -member.score_at(self.time), member.shown.series

        pool = {**self.members, **{member.shown.series: member for member in certain}}.values()
        involved = (m for m in pool if m.shown.series in first or m.firing or m.score_at(self.time) >= _USUAL)
        return sorted(involved, key=rank)

    @property
    def ends_at(self) -> int | None:
        """When its incident resolves if nothing more happens, or None while an alert holds it."""
        if self.incident is None or any(m.holds and m.firing for m in self.members.values()):
            return None
        return self.incident.calm_at

    def close(self) -> None:
        assert self.incident
        excess = max(min(self.incident.peak, _CAP) / self.incident.bar, 1.0)
        self.raised += min(_RAISE * math.log(excess), _MOST_RAISE * min(_TOP, self.size))
        self.incident = None
        for member in self.members.values():
            member.is_paged = member.holds = False


_ENDINGS: dict[int, str] = {
    Reason.GONE: "gone",
    Reason.NEW_LEVEL: "new_level",
    Reason.ACCEPTED: "accepted",
    Reason.CONFIG_CHANGED: "config_changed",
    Reason.MONITOR_CHANGED: "config_changed",
}
