"""A file's bytes: from a path or standard input, unpacked, and as UTF-8 where they are text."""

import gzip
import io
import re
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

from shiftwatch.config.encoding import assumes_code_page, to_utf8
from shiftwatch.connectors.inputs.files.findings import Findings
from shiftwatch.connectors.inputs.files.memory import free_memory

STANDARD_INPUT = "-"

_GZIP = b"\x1f\x8b"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # xlsx and ods are zip archives; xls is an OLE file
_FOREIGN = {
    b"PAR1": "a Parquet file",
    b"ARROW1": "an Arrow file",
    b"SQLite format 3": "an SQLite database",
    b"%PDF-": "a PDF",
    b"\x89PNG": "an image",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"\xfd7zXZ": "compressed with xz",
    b"BZh91AY": "compressed with bzip2",
}
_CONTROL_BYTES = bytes([*range(1, 9), *range(14, 27)])
_CLOSING = re.compile(rb'[^"]*+"(?:[^"\n]++|"[^"]*+")*+\n')
_FENCE = re.compile(rb"\s*```\w*\n")
_SNIFFED_BYTES = 4096
_BYTES_AT_A_TIME = 2**20


def file_name(path: str | Path) -> str:
    return "<stdin>" if str(path) == STANDARD_INPUT else str(path)


def load(path: str | Path, encoding: str | None, findings: Findings) -> bytes:
    """Return a workbook's bytes, or a text as clean UTF-8. Compression is told by content, not by name."""
    # Its points need at least as much again.
    most = free_memory() // 2
    try:
        if str(path) != STANDARD_INPUT:
            with open(path, "rb") as file:
                data = _read(file, most)
        else:
            data = _read(sys.stdin.buffer, most) if sys.stdin else b""
        if data.startswith(_GZIP) and len(data) <= most:
            data = _read(gzip.GzipFile(fileobj=io.BytesIO(data)), most)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise findings.error("the gzip data is damaged or cut short; `zcat` may recover its start") from None
    except OSError as error:
        raise findings.error(f"cannot be read: {(error.strerror or str(error)).lower()}") from None
    size = len(data)
    if is_workbook(data) and size <= most:
        with suppress(zipfile.BadZipFile, ValueError, NotImplementedError):  # its reader says what is wrong
            size = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
    if size > most:
        raise findings.error(
            f"too large: unpacked, it is over {most / 1e6:,.0f} MB, which is half the memory that is free; "
            "take a part of it at a time"
        )
    return data if is_workbook(data) else _as_text(data, encoding, findings)


def _read(stream: IO[bytes] | gzip.GzipFile, most: int) -> bytes:
    """Read to the end, or to just past `most` bytes."""
    data = io.BytesIO()
    while data.tell() <= most and (some := stream.read(_BYTES_AT_A_TIME)):
        data.write(some)
    return data.getvalue()


def is_workbook(data: bytes) -> bool:
    return data.startswith(_WORKBOOKS)


def _as_text(data: bytes, encoding: str | None, findings: Findings) -> bytes:
    for start, what in _FOREIGN.items():
        if data.startswith(start):
            raise findings.error(f"this is {what}; give CSV, TSV, xlsx or JSON Lines, gzipped or not")
    text = to_utf8(data, encoding)
    head = text[:_SNIFFED_BYTES]
    if len(head.translate(None, _CONTROL_BYTES)) < 0.97 * len(head):
        raise findings.error("this is binary data; give CSV, TSV, xlsx or JSON Lines, gzipped or not")
    if not text or text.isspace():
        raise findings.no_data("the file is empty")
    if not encoding and text is not data and assumes_code_page(data):
        findings.notes.append("not UTF-8, so read as Windows-1252; if names look wrong, give --encoding")
    if fence := _FENCE.match(text):  # around a text that was copied from a page
        return b"\n" * fence[0].count(b"\n") + text[fence.end() :].rstrip().removesuffix(b"```")
    return text


def line_chunks(text: bytes, size: int, start: int = 0, quoted: bool = False) -> Iterator[slice]:
    """Cut a text into whole lines of about `size` bytes. If `quoted`, cells in quotes stay whole."""
    while start < len(text):
        end = text.find(b"\n", start + size) + 1 or len(text)
        if quoted and text.count(b'"', start, end) % 2:
            # Go on to the line at which the open quote has closed. A stray quote never does.
            closed = _CLOSING.match(text, end, end + size)
            end = closed.end() if closed else end
        yield slice(start, end)
        start = end
