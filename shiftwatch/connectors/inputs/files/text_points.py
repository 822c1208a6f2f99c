"""The points of a file in one of the formats that the service also takes, such as JSON Lines."""

from shiftwatch.config.caps import MAX_DECODED_BYTES
from shiftwatch.config.formats import InputFormat
from shiftwatch.connectors.inputs.files.findings import Findings
from shiftwatch.connectors.inputs.files.memory import free_memory
from shiftwatch.connectors.inputs.files.parallel import map_in_parallel
from shiftwatch.connectors.inputs.files.source import line_chunks
from shiftwatch.connectors.inputs.formats import Decoder, influx, is_point_text, json_text, native_bulk
from shiftwatch.connectors.inputs.formats.row_batch import Decoded, WantsBuckets
from shiftwatch.engine.points import Points
from shiftwatch.engine.series import SeriesKey

# Small enough for the decoder's objects to stay in the processor's cache.
_CHUNK_BYTES = 2**19
_PARALLEL_BYTES = 2**24
_SNIFFED_BYTES = 2**16
_SNIFFED_LINES = 50


def holds_points(text: bytes) -> bool:
    """Tell these formats from a table, also below the few lines that a program printed as it started."""
    head = text[:_SNIFFED_BYTES]
    lines = head.split(b"\n")[:_SNIFFED_LINES]
    return is_point_text(head) or any(line.startswith(b'{"') and json_text.is_json(line) for line in lines)


def text_points(
    text: bytes, settings: InputFormat, wants_buckets: WantsBuckets, findings: Findings
) -> list[Points]:
    """Decode a UTF-8 text piece by piece. Each point's origin is its line."""
    decoder = Decoder(settings, wants_buckets)
    is_one_document = json_text.spans_lines(text)
    text = text if is_one_document else influx.unfolded(text)
    chunks = [*line_chunks(text, len(text) if is_one_document else _CHUNK_BYTES)]
    # A file may be one document, far larger than a message may be.
    room = max(free_memory(), MAX_DECODED_BYTES)
    keys: dict[SeriesKey, SeriesKey] = {}

    def decode(chunk: slice) -> tuple[Decoded, int]:
        lines = text[chunk]
        decoded = decoder.decode_text(lines, room=room)
        # One object for each series instead of one for each point halves the memory.
        decoded.points.series = [*map(keys.setdefault, decoded.points.series, decoded.points.series)]
        return decoded, lines.count(b"\n")

    if in_parallel := len(text) > _PARALLEL_BYTES:
        native_bulk.load()  # or each worker would
    parts, lines_before = [], 0
    for decoded, lines in map_in_parallel(decode, chunks, in_parallel):
        for rejection in decoded.rejections:
            findings.skip(lines_before + rejection.origin, rejection.message, rejection.reason)
        decoded.points.origin += lines_before
        parts.append(decoded.points)
        lines_before += lines
        findings.advance("Reading", len(parts) / len(chunks))
    return parts
