"""Cuts messages and texts into records, and hands each to the decoder of its format."""

from collections.abc import Iterable, Sequence

from shiftwatch.config import caps
from shiftwatch.config.encoding import to_utf8
from shiftwatch.config.formats import InputFormat
from shiftwatch.connectors.formats import json_text, native
from shiftwatch.connectors.formats.batch import Batch, Decoded
from shiftwatch.connectors.formats.problems import TooLargeError, UnreadableError, shown
from shiftwatch.errors import InputError


class Decoder:
    """Reads points. It never raises for bad input, keeps no state, and can be shared between threads.

    >>> decoded = Decoder(InputFormat()).decode([b'{"metric": "load", "value": 2}', b"{"])
    >>> decoded.points.series, decoded.rejections[0].message
    ([b'["load",{}]'], 'not valid JSON: cut short')
    """

    def __init__(self, settings: InputFormat | None = None) -> None:
        self._settings = settings or InputFormat()

    def decode(self, messages: Sequence[bytes | None]) -> Decoded:
        """Read messages. An origin is a message's index. Tombstones and empty messages give nothing."""
        batch = Batch()
        for index in self._not_plain(messages, batch, 0, 1):
            if message := messages[index]:
                self._message(message, batch, index)
        return batch.finish()

    def decode_text(self, body: bytes) -> Decoded:
        """Read a point, an array, a pretty-printed document or one record a line. Origins are lines."""
        batch = Batch()
        self._text(body, batch, 1, 1)
        return batch.finish()

    def _not_plain(
        self, pieces: Sequence[bytes | None], batch: Batch, origin: int, step: int
    ) -> Iterable[int]:
        return native.read_plain(pieces, batch, origin, step)

    def _message(self, message: bytes, batch: Batch, origin: int) -> None:
        batch.at(origin)
        if len(message) > caps.MAX_MESSAGE_BYTES:
            batch.reject(TooLargeError(f"the message is over {caps.MAX_MESSAGE_BYTES:,} bytes"))
        else:
            self._text(message, batch, origin, 0)

    def _text(self, text: bytes, batch: Batch, origin: int, step: int) -> None:
        """Read a text in which the origin moves on by `step` with each line."""
        try:
            text = to_utf8(text)
        except InputError as error:
            batch.at(origin)
            batch.reject(UnreadableError(error))
            return
        if json_text.spans_lines(text):
            self._json(text, batch, origin, step)
            return
        lines = text.split(b"\n")
        for index in self._not_plain(lines, batch, origin, step):
            if line := lines[index].strip():
                self._line(line, batch, origin + index * step)

    def _line(self, line: bytes, batch: Batch, origin: int) -> None:
        batch.at(origin)
        if not line.startswith((b"{", b"[")):
            batch.reject(UnreadableError(f"not JSON: {shown(line)}"))
        elif not native.read_plain_array(line, batch):
            self._json(line, batch, origin, 0)

    def _json(self, text: bytes, batch: Batch, origin: int, step: int) -> None:
        is_array, counted = text.lstrip().startswith(b"["), 0
        for number, (offset, document) in enumerate(json_text.documents(text), 1):
            origin += step * text.count(b"\n", counted, offset)
            counted = offset
            batch.at(origin, place=f"element {number}: " if is_array else "")
            try:
                parsed = json_text.parse(document)
                if not isinstance(parsed, dict):
                    raise InputError(f"a point must be an object, not {shown(parsed)}")
                native.read(parsed, batch)
            except InputError as error:
                batch.reject(error)
