"""Cuts messages and texts into records, and hands each to the decoder of its format."""

import math
from collections.abc import Callable, Iterable, Sequence
from io import BytesIO

from shiftwatch.config import caps
from shiftwatch.config.encoding import assumes_code_page, to_utf8
from shiftwatch.config.formats import InputFormat
from shiftwatch.connectors.inputs.formats import influx, json_text, native, native_bulk, schema_registry
from shiftwatch.connectors.inputs.formats.compression import decompress, encoding_of
from shiftwatch.connectors.inputs.formats.problems import TooLargeError, UnreadableError, shown
from shiftwatch.connectors.inputs.formats.registry import Format, Record, formats_for
from shiftwatch.connectors.inputs.formats.row_batch import Batch, Decoded, WantsBuckets, all_buckets
from shiftwatch.engine.points import Skip
from shiftwatch.errors import InputError

_BYTES_AT_A_TIME = 2**20
# The most memory for a byte of a text that is not UTF-8, and for one of a line that is not JSON.
_MENDING, _MATCHING = 12, 16


class Decoder:
    """Reads points. It never raises for bad input, keeps no state, and can be shared between threads.

    >>> decoded = Decoder().decode([b'{"metric": "load", "value": 2}', b"disk used=3i", b"{"])
    >>> decoded.points.series, decoded.rejections[0].message
    ([b'["load",{}]', b'["disk_used",{}]'], 'not valid JSON: cut short')
    """

    def __init__(
        self, settings: InputFormat | None = None, wants_buckets: WantsBuckets = all_buckets
    ) -> None:
        self._wants_buckets = wants_buckets
        settings = settings or InputFormat()
        self._name, self._dropped = settings.format, settings.drop_attributes
        formats = formats_for(settings)
        self._documents, self._lines = formats[Record.DOCUMENT], formats[Record.LINE]
        self._messages = formats[Record.MESSAGE]
        self._native_first = bool(self._documents) and self._documents[0].read is native.read

    def decode(self, messages: Sequence[bytes | None]) -> Decoded:
        """Read messages. An origin is a message's index. Tombstones and empty messages give nothing."""
        return self._decode(messages, math.inf)[0]

    def decode_first(self, messages: Sequence[bytes | None]) -> tuple[Decoded, int]:
        """Read as many of the messages as fill a batch, and at least one. Return also how many that is."""
        return self._decode(messages, caps.MAX_BATCH_BYTES)

    def _decode(self, messages: Sequence[bytes | None], enough: float) -> tuple[Decoded, int]:
        if self._native_first and (points := native_bulk.read_messages(messages)):
            return Decoded(points, []), len(messages)
        messages = list(messages)
        if any(map(schema_registry.is_framed_json, messages)):
            return self._decode([*map(schema_registry.unframed, messages)], enough)
        batch = Batch(None, self._dropped, self._wants_buckets)
        for index in self._not_plain(messages, batch, 0, 1):
            if message := messages[index]:
                batch.begin(index)
                try:
                    self._read_message(decompress(message, encoding_of(message)), batch, index)
                except InputError as error:
                    batch.give_up(error)
                enough -= len(message)  # it may be kept, as a dead letter
                if batch.spent > enough:
                    return batch.finish(), index + 1
        return batch.finish(), len(messages)

    def decode_text(self, body: bytes, time_unit: str | None = None, *, room: int | None = None) -> Decoded:
        """Read a point, an array, a pretty-printed document or one record a line. Origins are lines.

        `room` is the memory that it may take, if not `caps.MAX_DECODED_BYTES`.
        `time_unit` is the precision of line protocol: s, ms, us or ns. Without it, a time's size tells.
        """
        if self._native_first and (points := native_bulk.read_text(body)):
            return Decoded(points, [])
        batch = Batch(time_unit, self._dropped, self._wants_buckets)
        batch.begin(1, room)
        try:
            self._read_text(body, batch, 1, 1)
        except InputError as error:
            batch.give_up(error)
        return batch.finish()

    def _not_plain(
        self, pieces: Sequence[bytes | None], batch: Batch, origin: int, step: int
    ) -> Iterable[int]:
        """Read the plain native points among the pieces, yielding in turn the index of each other piece."""
        return native.read_plain(pieces, batch, origin, step) if self._native_first else range(len(pieces))

    def _read_message(self, message: bytes, batch: Batch, origin: int) -> None:
        if binary := _first_to_recognise(self._messages, message):
            binary.read(message, batch)
        elif message.isascii() and message.decode().removesuffix("\n").isprintable():
            self._read_line(message.strip(), batch, origin)
        else:
            schema_registry.refuse_other_payload(message)
            rows, rejections = batch.row_count, len(batch.rejections)
            self._read_text(message, batch, origin, 0)
            found = batch.rejections[rejections:]
            if batch.row_count == rows and all(each.reason is Skip.UNREADABLE for each in found):
                del batch.rejections[
                    rejections + 1 :
                ]  # one unreadable message, however many line ends it has

    def _read_text(self, text: bytes, batch: Batch, origin: int, step: int) -> None:
        """Read a text in which the origin moves on by `step` with each line."""
        if not batch.has_room(_MENDING * len(text)) and assumes_code_page(text):
            raise TooLargeError("this is not UTF-8, and too long to be read as anything else")
        try:
            text = to_utf8(text)
        except InputError as error:
            raise UnreadableError(error) from None
        if self._documents and json_text.spans_lines(text):
            self._read_json(text, batch, origin, step)
            return
        stream = BytesIO(influx.unfolded(text) if self._lines else text)
        while lines := stream.readlines(_BYTES_AT_A_TIME):
            self._read_lines(lines, batch, origin, step)
            origin += len(lines) * step

    def _read_lines(self, lines: list[bytes], batch: Batch, origin: int, step: int) -> None:
        plain, plain_bytes = len(lines), sum(map(len, lines))
        for index in self._not_plain(lines, batch, origin, step):
            plain, plain_bytes = plain - 1, plain_bytes - len(lines[index])
            batch.at(origin + index * step)
            if lines[index].isspace():
                batch.spend()
                continue
            try:
                self._read_line(lines[index].strip(), batch, origin + index * step)
            except InputError as error:
                batch.reject(error)
        batch.spend_on_rows(plain, plain_bytes)

    def _read_line(self, line: bytes, batch: Batch, origin: int) -> None:
        if (
            self._documents
            and line.startswith(b"{")
            and self._parse_and_read(line, json_text.parse_if_valid, batch)
        ):
            return
        if self._documents and line.startswith((b"{", b"[")):
            if not (self._native_first and native.read_plain_array(line, batch)):
                self._read_json(line, batch, origin, 0)
        elif entry := _first_to_recognise(self._lines, line):
            if not batch.has_room(_MATCHING * len(line)):
                raise TooLargeError(f"the line is too long: {shown(line)}")
            entry.read(line, batch)
        elif line:
            raise UnreadableError(f"not {self._expected}: {shown(line)}")

    def _read_json(self, text: bytes, batch: Batch, origin: int, step: int) -> None:
        is_array, counted = text.lstrip().startswith(b"["), 0
        batch.borrow(size := json_text.split_size(text))
        for number, (offset, document) in enumerate(json_text.documents(text), 1):
            origin += step * text.count(b"\n", counted, offset)
            counted = offset
            batch.at(origin, place=f"element {number}: " if is_array else "")
            try:
                self._parse_and_read(document, json_text.parse, batch)
            except InputError as error:
                batch.reject(error)
        batch.give_back(size)

    def _parse_and_read(self, text: bytes, parse: Callable[[bytes], object], batch: Batch) -> bool:
        batch.borrow(size := json_text.parsed_size(text))
        try:
            if (document := parse(text)) is json_text.INVALID:
                return False
            self._read_document(document, batch)
            return True
        finally:
            batch.give_back(size)

    def _read_document(self, document: object, batch: Batch) -> None:
        if not isinstance(document, dict):
            raise InputError(f"a point must be an object, not {shown(document)}")
        if entry := _first_to_recognise(self._documents, document):
            entry.read(document, batch)
        elif self._native_first:
            raise InputError('"metric" is missing; JSON of another shape needs a "mapping" in the config')
        else:
            self._documents[0].read(document, batch)  # says what it lacks

    @property
    def _expected(self) -> str:
        return "JSON or line protocol" if self._name == "auto" else f'in the format "{self._name}"'


def is_point_text(head: bytes) -> bool:
    r"""Say whether the start of a UTF-8 file is JSON or line protocol, as opposed to a table.

    >>> is_point_text(b"# DML\ncpu,host=a idle=91.5\n"), is_point_text(b"time,value\n1,2\n")
    (True, False)
    """
    lines = [
        line
        for line in map(bytes.strip, influx.unfolded(head).splitlines())
        if line and not line.startswith(b"#")
    ]
    # More than the first line is looked at, since a file may have been cut out of a longer one.
    return any(json_text.opens_json(line) or influx.is_valid(line) for line in lines[:2])


def _first_to_recognise(formats: list[Format], record: object) -> Format | None:
    for entry in formats:
        if entry.recognises(record):
            return entry
    return None
