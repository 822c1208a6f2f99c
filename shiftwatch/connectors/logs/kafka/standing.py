"""The mutes and markers that stand, as the journal keeps them for partitions that are added later."""

from collections.abc import Iterable
from contextlib import suppress

from shiftwatch.engine.commands import Marker, Mute, Unmute, decode_entry, encode_entry
from shiftwatch.engine.markers import add_marker
from shiftwatch.engine.mutes import Mutes
from shiftwatch.errors import CommandError, StateError

Lasting = Mute | Unmute | Marker


def lasting_command(data: bytes) -> Lasting | None:
    """Return a command if it is about series that are yet to come, too."""
    with suppress(StateError):
        if isinstance(command := decode_entry(data), Lasting):
            return command
    return None


class Standing:
    """One partition's view. Each writes the same keys as it carries out a command.

    So one that lags can bring back a mute that has been ended, until it comes to that command too.
    A new partition therefore reads the commands from where the furthest behind is.
    """

    def __init__(self, stored: Iterable[Mute | Marker] = ()) -> None:
        in_order = sorted(stored, key=lambda each: (each.time, each.id))
        self._mutes = Mutes((), [each for each in in_order if isinstance(each, Mute)])
        self._markers = [each for each in in_order if isinstance(each, Marker)]

    def commands(self) -> list[bytes]:
        return [encode_entry(each) for each in self.records().values()]

    def records(self) -> dict[bytes, Mute | Marker]:
        mutes = {f"mute/{mute.id}".encode(): mute for mute in self._mutes.given}
        return {**mutes, **{f"marker/{marker.id}".encode(): marker for marker in self._markers}}

    def note(self, command: Lasting) -> dict[bytes, Mute | Marker | None]:
        """Follow a command that the engine has carried out, and return the journal's changes."""
        before = self.records()
        match command:
            case Mute():
                # What was loaded can be ahead of this partition, and already at the cap.
                with suppress(CommandError):
                    self._mutes.add(command)
            case Unmute():
                self._mutes.remove(command.id)
            case Marker():
                add_marker(self._markers, command)
        after = self.records()
        return {key: after.get(key) for key in sorted(before.keys() ^ after.keys())}
