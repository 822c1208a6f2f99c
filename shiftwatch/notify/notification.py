"""The events that sinks are told of, decoded."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import msgspec

from shiftwatch.connectors.inputs.formats.timestamps import parse_time
from shiftwatch.engine.byte_strings import ByteStrings
from shiftwatch.notify.content import Alert, Content, Incident
from shiftwatch.runtime.complaints import Complaints


class Phase(Enum):
    OPENED = auto()
    ESCALATED = auto()
    RESOLVED = auto()


class _Envelope(msgspec.Struct):
    id: str
    type: str
    time: str
    data: msgspec.Raw


_complaints = Complaints()
_decode_envelope = msgspec.json.Decoder(_Envelope).decode
_decode_alert = msgspec.json.Decoder(Alert).decode
_decode_incident = msgspec.json.Decoder(Incident).decode
_FAMILIES = (b"shiftwatch.alert.", b"shiftwatch.incident.")
_TYPES: dict[str, tuple[Phase, Callable[[msgspec.Raw], Content]]] = {
    "shiftwatch.alert.firing": (Phase.OPENED, _decode_alert),
    "shiftwatch.alert.resolved": (Phase.RESOLVED, _decode_alert),
    "shiftwatch.incident.opened": (Phase.OPENED, _decode_incident),
    "shiftwatch.incident.escalated": (Phase.ESCALATED, _decode_incident),
    "shiftwatch.incident.resolved": (Phase.RESOLVED, _decode_incident),
}


@dataclass(frozen=True, slots=True, eq=False)
class Notification:
    id: str
    phase: Phase
    time: int  # µs
    data: Content
    encoded: bytes

    @property
    def firing(self) -> bool:
        return self.phase is not Phase.RESOLVED

    @property
    def key(self) -> str:
        """The id of what it is about. Notifications with one key are delivered in order."""
        return self.data.key

    def link(self, page: str) -> str:
        """Return the address of its alert or its incident, given that of the page."""
        return f"{page.rstrip('/')}/#/{self.data.route}"


def notifications_in(events: Sequence[bytes]) -> Iterator[Notification]:
    """Most events are for no sink, and those are passed over without an object for each."""
    return filter(None, map(decode, ByteStrings.of(events).containing(*_FAMILIES)))


def decode(event: bytes) -> Notification | None:
    """Decode an alert's or an incident's event. Anyone can write to a topic, so it may be junk."""
    try:
        envelope = _decode_envelope(event)
        phase, decode_data = _TYPES[envelope.type]
        return Notification(envelope.id, phase, parse_time(envelope.time), decode_data(envelope.data), event)
    except KeyError:
        return None
    except (ValueError, msgspec.DecodeError) as error:
        _complaints.report([f"No sink is told of an event that cannot be read: {error}."])
        return None


def event_time(event: bytes) -> int | None:
    try:
        return parse_time(_decode_envelope(event).time)
    except (ValueError, msgspec.DecodeError):
        return None
