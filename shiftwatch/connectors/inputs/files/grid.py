"""Cells before they have a meaning: blocks of rows, and whole columns held compactly."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import compress, filterfalse, islice, zip_longest
from statistics import median_low
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

_MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", "−", ".", "..", "?", "na", "n/a", "n.a.", "<na>", "nan", "nat", "nil"}
    | {"none", "null", "(null)", "\\n", "undefined", "missing", "no data", "(blank)", "k.a.", "n/d", "nd"}
)
# Spreadsheet errors in any language: #N/A, #DIV/0!, #NV, #¡VALOR!
_SPREADSHEET_ERROR = re.compile(r"#[¡¿]?[^\W\d_][\w/.]*[!?]|#n/?[abdv]|#{3,}")
_SAMPLED_BLOCKS = 8
_SAMPLED_CELLS = 200


def is_missing(cell: str) -> bool:
    """Say whether a cell is one of the ways in which people and programs write "no value"."""
    word = cell.strip().lower()
    return word in _MISSING or (word[0] == "#" and bool(_SPREADSHEET_ERROR.fullmatch(word)))


@dataclass
class Block:
    """Consecutive rows, column by column. Short rows are padded, and no cell holds a line break."""

    lines: NDArray[np.int64]
    widths: NDArray[np.int64]  # cells in each row before padding
    columns: list[Sequence[str]]

    @classmethod
    def of_rows(cls, lines: Sequence[int], rows: Sequence[Sequence[str]]) -> Self:
        widths = list(map(len, rows))
        # One runaway line must not widen all the others.
        most = 2 * median_low(widths or [0]) + 1024
        if max(widths, default=0) > most:
            rows = [row[:most] for row in rows]
        return cls(np.array(lines, np.int64), np.array(widths, np.int64), [*zip_longest(*rows, fillvalue="")])

    def row(self, number: int) -> list[str]:
        return [column[number].strip() for column in self.columns[: self.widths[number]]]

    def without(self, numbers: Sequence[int]) -> Self:
        if not numbers:
            return self
        kept = np.isin(np.arange(len(self)), numbers, invert=True)
        mask = kept.tolist()
        return type(self)(self.lines[kept], self.widths[kept], [[*compress(c, mask)] for c in self.columns])

    def __len__(self) -> int:
        return len(self.lines)


@dataclass
class Cells:
    """One column's text. Each block is one string, a cell a line: far smaller than a string a cell."""

    blocks: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, cells: Sequence[str]) -> Self:
        return cls(["\n".join(cells)] if cells else [])

    def __iter__(self) -> Iterator[str]:
        for block in self.blocks:
            yield from block.split("\n")

    @cached_property
    def sample(self) -> list[str]:
        """Trimmed cells that are not missing, from all over the column and in its order."""
        spread = self.blocks[:: len(self.blocks) // _SAMPLED_BLOCKS + 1]
        distinct = ([*dict.fromkeys(block.split("\n"))] for block in spread)
        picked = (c for cells in distinct for c in cells[:: len(cells) * len(spread) // _SAMPLED_CELLS + 1])
        # In a column that is nearly empty, those may all be missing.
        every = (cell for block in self.blocks for cell in dict.fromkeys(block.split("\n")))
        sample = [*filterfalse(is_missing, picked)] or islice(filterfalse(is_missing, every), _SAMPLED_CELLS)
        return [cell.strip() for cell in sample]

    def search(self, pattern: re.Pattern[str]) -> tuple[int, str] | None:
        """Return the row number and text of the first match of a multi-line pattern."""
        found = pattern.search(text := "\n".join(self.blocks))
        return (text.count("\n", 0, found.start()), found[0].strip()) if found else None

    def convert(
        self, read: Callable[[str], object], dtype: type, fast: Callable[[str], Any] | None = None
    ) -> NDArray[Any]:
        """Read each block the `fast` way or, where that gives None, each of its distinct cells once."""
        parts: list[NDArray[Any]] = [np.empty(0, dtype)]
        for block in self.blocks:
            done = fast(block) if fast else None
            parts.append(np.fromiter(map(cache(read), block.split("\n")), dtype) if done is None else done)
        return np.concatenate(parts)


def blank_rows(columns: Sequence[Cells]) -> NDArray[np.bool_]:
    """Say for each row whether all these columns are empty in it. A single False stands for all rows."""
    if not all(any("\n\n" in f"\n{block}\n" for block in column.blocks) for column in columns):
        return np.zeros(1, np.bool_)
    return np.array([not "".join(row).strip() for row in zip(*columns, strict=True)])
