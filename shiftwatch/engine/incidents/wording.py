"""An incident's message, which reads like a colleague's note."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from shiftwatch.config.base import format_duration
from shiftwatch.config.monitor import MonitorConfig
from shiftwatch.engine.commands import Marker
from shiftwatch.engine.events.sentences.quantities import Amounts, unit_shown
from shiftwatch.engine.incidents.group import DAY, MOST_MEMBERS, Change, Group, Member
from shiftwatch.engine.incidents.grouping import EVERYTHING, OTHERS, group_of
from shiftwatch.engine.incidents.sightings import Sighting
from shiftwatch.engine.kernel.codes import Reason
from shiftwatch.engine.points import SECOND
from shiftwatch.engine.series import series_name, split_key
from shiftwatch.engine.times import format_time

_MOST_NAMED = 3
_LONGEST_NAME = 200
# A greater multiple says only that next to nothing was expected.
_MOST_TIMES = 1000
# What is expected of a series fades towards zero without reaching it. This share of its value is as good.
_NEGLIGIBLE = 1e-6
# In seconds, the year 5138. A greater Unix time is in some smaller unit.
_LATEST_UNIX_TIME = 1e11
# What a series is while it has an alert that is certain to page, and the word before that alert's time.
_STATES: dict[int, tuple[str, str]] = {
    Reason.OUT_OF_BOUNDS: ("has been out of bounds", "since"),
    Reason.RUNNING_OUT: ("is heading out of bounds", "as of"),
    Reason.STALE: ("is silent", "as of"),
    Reason.OVERDUE: ("is overdue", "as of"),
}
_ENDINGS = {
    "recovered": "{} is back to normal",
    "gone": "{} is gone, and was not seen to recover",
    "new_level": "{} has not come back, and its new level now counts as normal",
    "accepted": "{} is at a level that someone has accepted as normal",
    "config_changed": "{} was not seen to recover, but a change of the config ends its incident",
}


@dataclass(frozen=True)
class Wording:
    """Says what happens in one group. Times are `stretch` times too large for a file that has none."""

    group: Group
    stretch: int

    def page(
        self,
        change: Change,
        members: Sequence[Member],
        monitor: MonitorConfig | None,
        markers: Sequence[Marker],
    ) -> str:
        """`monitor` is that of the first member, which is the likeliest cause."""
        first = members[0]
        sentences = [
            "The incident has got worse." if change == Change.ESCALATED else "",
            self._lead(first) + (self._alert(first) if first.shown.message else self._score(first, monitor)),
            self._after(markers[0], first.since) if markers else "",
            self._company(members) if members[1:] else "",
        ]
        return " ".join(filter(None, sentences))

    def ending(self, first: Member, reason: str, length: int) -> str:
        """The length is the whole incident's, which may have begun with another series."""
        ending = _ENDINGS[reason].format(self._name(first))
        return f"{self._lead(first)}{ending}. The trouble lasted {self._span(length)}."

    def _alert(self, member: Member) -> str:
        shown = member.shown
        if shown.reason == Reason.OUT_OF_BOUNDS and shown.value == 0 and _metric(member) == "up":
            return f"{self._name(member)} has been 0{self._when('since', shown.time)}: the target is down."
        state, word = _STATES[shown.reason]
        why = shown.message.replace("The series ", "It ", 1)
        return f"{self._name(member)} {state}{self._when(word, shown.time)}: {why[0].lower()}{why[1:]}"

    def _score(self, member: Member, monitor: MonitorConfig | None) -> str:
        shown, name, since = member.shown, self._name(member), self._when("since", member.since)
        show = Amounts(unit_shown(_metric(member), monitor), shown.is_rate).apart(shown.value, shown.expected)
        if math.isnan(shown.expected) or shown.value == shown.expected:
            # Only an age or a timestamp is scored with no value expected.
            state = "overdue" if math.isnan(shown.expected) else "unusual"
            return f"{name} has been {state}{since}: it stands at {_reading(shown, show)}."
        ratio = shown.value / shown.expected if shown.expected > 0 else 0
        against = f" is {ratio:.{ratio < 9.95:d}f} times" if 2 <= ratio < _MOST_TIMES else " instead of"
        side = "high" if shown.value > shown.expected else "low"
        is_nothing = 0 < abs(shown.expected) < _NEGLIGIBLE * abs(shown.value)
        expected = f"about {show(0)}" if is_nothing else f"the expected {show(shown.expected)}"
        return f"{name} has been {side}{since}: {show(shown.value)}{against} {expected}."

    def _after(self, marker: Marker, since: int) -> str:
        gap = round((since - marker.time) / SECOND) * SECOND
        when = f"{self._span(abs(gap))} {'after' if gap > 0 else 'before'}" if gap else "at the same time as"
        return f'This began {when} the marker "{marker.text}".'

    def _company(self, members: Sequence[Member]) -> str:
        """Name the other series by their metrics, and count them where that does not tell them apart."""
        first, *others = map(_metric, members)
        metrics = [_short(metric) for metric in dict.fromkeys(others)]
        named = metrics[:_MOST_NAMED]
        if len(named) == len(others) and first not in others:
            return f"Also unusual: {_listed(named)}."
        if left := len(metrics) - len(named):
            named.append(_counted(left, "more metric"))
        # A group forgets its lesser series once it has so many.
        count = f"{'at least ' * (len(members) >= MOST_MEMBERS)}{len(others)} other"
        return f"Also unusual: {count if others[1:] else 'another'} series of {_listed(named)}."

    def _lead(self, first: Member) -> str:
        """Begin with the place, if the group is one: `web-1` for `instance="web-1"`."""
        if self._is_no_place(first):
            return ""
        _, _, value = self.group.name.partition('="')
        if {'"', "\\"} & set(value[:-1]):
            return f"In the group {{{_short(self.group.name)}}}, "
        return f"On {_short(value[:-1])}, "

    def _is_no_place(self, member: Member) -> bool:
        return self.group.name in (OTHERS, EVERYTHING, group_of(_metric(member), {}, None))

    def _name(self, member: Member) -> str:
        """Name a series without what its place says already."""
        metric, labels = split_key(member.shown.key)
        if not self._is_no_place(member):
            labels = {
                name: value
                for name, value in labels.items()
                if name != "job" and series_name("", {name: value})[1:-1] not in self.group.name
            }
        return _short(series_name(metric, labels))

    def _when(self, word: str, time: int) -> str:
        """A time of another day than the page's has its date."""
        if self.stretch != 1:
            return ""
        return f" {word} {_moment(time, with_date=time // DAY != self.group.time // DAY)}"

    def _span(self, length: int) -> str:
        seconds = length / SECOND / self.stretch
        return format_duration(seconds) if self.stretch == 1 else _counted(round(seconds), "point")


def _metric(member: Member) -> str:
    return split_key(member.shown.key)[0]


def _reading(shown: Sighting, show: Amounts) -> str:
    if show.unit == "unix_time" and not shown.is_rate and 0 < shown.value < _LATEST_UNIX_TIME:
        return _moment(round(shown.value) * SECOND, with_date=True)
    return show(shown.value)


def _moment(time: int, with_date: bool) -> str:
    date, _, clock = (format_time(time) or "").partition("T")
    return f"{date} {clock[:8]} UTC" if with_date else f"{clock[:8]} UTC"


def _short(text: str) -> str:
    return text if len(text) <= _LONGEST_NAME else f"{text[:_LONGEST_NAME]}…"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
