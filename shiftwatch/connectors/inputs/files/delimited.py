"""CSV, TSV and their kin: finds the delimiter, and splits the text into blocks of cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice

import numpy as np

from shiftwatch.connectors.inputs.files.column import ColumnKind, kind_of
from shiftwatch.connectors.inputs.files.findings import Findings
from shiftwatch.connectors.inputs.files.grid import Block, is_missing
from shiftwatch.connectors.inputs.files.numbers import is_number
from shiftwatch.connectors.inputs.files.options import DecimalMark
from shiftwatch.connectors.inputs.files.source import line_chunks

ONE_COLUMN = "\x1f"  # a delimiter that no text holds

_DELIMITERS = ("\t", ";", "|", ",", ONE_COLUMN, " ")  # of two that fit equally, the first wins
_SEP_LINE = re.compile(rb'\s*"?sep=([^\n\x80-\xff])"?[,;\t]*\n', re.IGNORECASE)
_NUMBER_LIST = re.compile(rb"\s*\[((?:[-+\d\s.,eE]++|null|nan|NaN)++)\]\s*")  # as JSON and Python print one
_COMMA_NUMBER = re.compile(r"[-+]?\d[\d.]*,\d+")
_TYPED = {ColumnKind.NUMBER, ColumnKind.TIME, ColumnKind.CLOCK}
_BLOCK_BYTES = 2**20
_SNIFFED_LINES = 60
_SNIFFED_CELLS = 20
_reader = partial(csv.reader, skipinitialspace=True)


def read_delimited(
    text: bytes, decimal: DecimalMark | None, findings: Findings
) -> tuple[str, Iterator[Block]]:
    """Return the delimiter of a UTF-8 text, and its rows."""
    text = text.replace(b"\0", b"")
    if listed := _NUMBER_LIST.fullmatch(text):
        text = b"\n".join(number.strip() for number in listed[1].split(b","))
    if declared := _SEP_LINE.match(text):
        delimiter, start = declared[1].decode(), declared.end()
    else:
        head = text[next(line_chunks(text, _BLOCK_BYTES), slice(0))].decode()
        lines = [*islice(filter(str.strip, head.split("\n")), _SNIFFED_LINES)]
        delimiter, start = _sniff(lines, decimal, findings), 0
    return delimiter, _blocks(text, start, delimiter, findings)


def _sniff(lines: list[str], decimal: DecimalMark | None, findings: Findings) -> str:
    if _is_column_with_commas(lines, decimal, findings):
        # Only a writer whose delimiter is the comma needs to put these numbers in quotes.
        return "," if any(line.startswith('"') and "," in line for line in lines[1:]) else ONE_COLUMN
    present = [d for d in _DELIMITERS if d == ONE_COLUMN or any(d in line for line in lines)]
    return max(present, key=lambda delimiter: _fit(lines, delimiter))


def _is_column_with_commas(lines: list[str], decimal: DecimalMark | None, findings: Findings) -> bool:
    """Decide whether lines such as 12,5 are one number or two."""
    data = [line.strip() for line in lines if is_number(line) or is_missing(line)]
    pairs = [line.split(",") for line in data if _COMMA_NUMBER.fullmatch(line)]
    if len(data) < 0.8 * (len(lines) - 1) or not any("," in line for line in data):
        return False
    if not is_number(lines[0]):
        return not any("," in line and not is_number(line) for line in lines[:5])
    if decimal or len(pairs) < len(data):
        return decimal is DecimalMark.COMMA or len(pairs) < len(data)
    # A time or a row number in the first of two columns only rises, or only falls.
    steps = np.diff([float(first.replace(".", "")) for first, _ in pairs])
    if (steps > 0).all() or (steps < 0).all():
        return False
    raise findings.error(
        f'"{data[0]}" could be one number or two columns; say which with --decimal comma or --decimal point'
    )


def _fit(lines: list[str], delimiter: str) -> float:
    """Score a delimiter by the share of lines that it cuts alike, with a number or a date among the cells."""
    try:
        rows = [*_reader(map(str.strip, lines) if delimiter == " " else lines, delimiter=delimiter)]
    except csv.Error:
        rows = [line.split(delimiter) for line in lines]
    if not (cut := [row for row in rows if len(row) > 1 or delimiter == ONE_COLUMN]):
        return 0
    alike = max(Counter(map(len, cut)).values())
    ends = (map(kind_of, row[:_SNIFFED_CELLS] + row[-_SNIFFED_CELLS:]) for row in cut)
    typed = sum(not _TYPED.isdisjoint(kinds) for kinds in ends)
    # Commas and spaces also occur within cells, so they must fit clearly better than the others.
    handicap = {",": 0.9, ONE_COLUMN: 0.85, " ": 0.7}.get(delimiter, 1)
    return handicap * (2 * typed + min(alike, typed + 1)) / len(rows)


def _blocks(text: bytes, start: int, delimiter: str, findings: Findings) -> Iterator[Block]:
    line = text.count(b"\n", 0, start) + 1
    for chunk in line_chunks(text, _BLOCK_BYTES, start, quoted=True):
        body = text[chunk].decode().removesuffix("\n")
        if delimiter == " ":
            body = "\n".join(" ".join(row.split()) for row in body.split("\n"))
        yield _split_plain(body, line, delimiter) or _split_quoted(body, line, delimiter, findings)
        line += body.count("\n") + 1
        findings.advance("Reading", chunk.stop / len(text))


def _split_plain(body: str, line: int, delimiter: str) -> Block | None:
    """The fast way, for rows of one width without quotes."""
    if '"' in body:
        return None
    rows = body.count("\n") + 1
    width = body.partition("\n")[0].count(delimiter) + 1
    # Each line end becomes a cell of its own, which shows whether all rows are equally wide.
    cells = body.replace("\n", f"{delimiter}\n{delimiter}").split(delimiter)
    if len(cells) != rows * (width + 1) - 1 or cells[width :: width + 1].count("\n") != rows - 1:
        return None
    columns: list[Sequence[str]] = [cells[i :: width + 1] for i in range(width)]
    return Block(np.arange(line, line + rows), np.full(rows, width), columns)


def _split_quoted(body: str, line: int, delimiter: str, findings: Findings) -> Block:
    texts = [f"{text}\n" for text in body.split("\n")]
    numbers: list[int] = []
    rows: list[list[str]] = []
    done = 0
    while done < len(texts):
        # A reader is abandoned at a quote that never closes, so that it cannot swallow the lines below.
        first = done
        reader = _reader((texts[i] for i in range(first, len(texts))), delimiter=delimiter)
        try:
            for row in reader:
                end = first + reader.line_num
                if end > done + 1 or (row and row[-1].endswith("\n")):
                    # Only a well-formed row may hold line breaks. A strict reader refuses any other.
                    next(_reader(texts[done:end], delimiter=delimiter, strict=True))
                    row = [cell.replace("\n", " ") for cell in row]
                numbers.append(line + done)
                rows.append(row)
                done = end
        except csv.Error:
            findings.skip(line + done, "a quote is not closed, or a cell is too long")
            done += 1
    return Block.of_rows(numbers, rows)
