"""Every type of event, one entry each. They stand below the engine because the config's `events` names them.

The config's choices, `/metrics`, the chart history and the demo all follow from an entry.
`engine/events/catalogue.py` gives each family its `data` and its sentence.
"""

from enum import Flag, IntEnum, auto
from typing import TYPE_CHECKING, Literal, Self


class Trait(Flag):
    NONE = 0
    # A fleet gives few of them, and a series' present state does not tell them again.
    # The chart history keeps these when it has no time to keep every decision.
    RARE = auto()
    # Only for the decision log: it is never emitted or counted, and the config cannot name it.
    INTERNAL = auto()


class EventType(IntEnum):
    """A number, a colour on a terminal, and traits. The number is part of event ids: never change one.

    >>> EventType.ALERT_FIRING.label, EventType.ALERT_FIRING.family
    ('alert.firing', 'alert')
    """

    SIGNAL = 0
    LIMITS_LOCKED = 1, "cyan"
    LIMITS_ESTABLISHED = 2, "cyan"
    LIMITS_RECALCULATED = 3, "cyan", Trait.RARE
    LIMITS_UNLOCKED = 4, "cyan", Trait.RARE
    LOCK_DECLINED = 5
    CANDIDATE_OPENED = 6, "yellow"
    CANDIDATE_REJECTED = 7, "yellow"
    ALERT_FIRING = 8, "red", Trait.RARE
    ALERT_RESOLVED = 9, "green", Trait.RARE
    SERIES_RESET = 10, None, Trait.RARE
    SERIES_EXPIRED = 11, None, Trait.RARE
    CANDIDATE_DROPPED = 12, None, Trait.INTERNAL  # a run's rejections after its first
    # For the incident stage.
    SERIES_LISTED = 13, None, Trait.INTERNAL
    SERIES_SCORED = 14, None, Trait.INTERNAL
    ALERT_WORSENED = 15, None, Trait.INTERNAL  # it was open for another reason, and has come to a bound

    _value_: int
    colour: str | None
    traits: Trait

    def __new__(cls, number: int, colour: str | None = None, traits: Trait = Trait.NONE) -> Self:
        member = int.__new__(cls, number)
        member._value_, member.colour, member.traits = number, colour, traits
        return member

    @property
    def label(self) -> str:
        """Its name in the config and in metrics. A CloudEvent's `type` has `shiftwatch.` before it."""
        return self.name.lower().replace("_", ".", 1)

    @property
    def family(self) -> str:
        return self.label.partition(".")[0]


# Those that users can meet, by label.
PUBLIC_EVENTS = {kind.label: kind for kind in EventType if Trait.INTERNAL not in kind.traits}

if TYPE_CHECKING:
    EventChoice = str
else:
    EventChoice = Literal[(*PUBLIC_EVENTS, *(kind.family for kind in PUBLIC_EVENTS.values()))]
