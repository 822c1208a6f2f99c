"""Many byte strings in one buffer, which compiled code reads and writes without an object for each."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, Self, overload

import numpy as np
from numpy.typing import NDArray

from shiftwatch.jit.compiled import inlined

Text = NDArray[np.uint8]
Columns = tuple[Text, NDArray[np.int64], NDArray[np.int64]]
# The size of a string that is None, as in Kafka's records.
ABSENT = -1


class ByteStrings(Sequence[Any]):
    """Reads like a list of `bytes` and None. A slice shares the buffer.

    >>> strings = ByteStrings.of([b"one", None, b"three"])
    >>> strings[2], list(strings[:2]), strings.total_size
    (b'three', [b'one', None], 8)
    """

    __slots__ = ("sizes", "starts", "text")

    def __init__(self, text: Text, starts: NDArray[np.int64], sizes: NDArray[np.int64]) -> None:
        self.text, self.starts, self.sizes = text, starts, sizes

    @classmethod
    def of(cls, strings: Sequence[bytes | None]) -> Self:
        if isinstance(strings, cls):
            return strings
        sizes = np.array([ABSENT if each is None else len(each) for each in strings], np.int64)
        return cls.back_to_back(np.frombuffer(bytearray().join(filter(None, strings)), np.uint8), sizes)

    @classmethod
    def back_to_back(cls, text: Text, sizes: NDArray[np.int64]) -> Self:
        taken = np.maximum(sizes, 0)
        return cls(text, np.cumsum(taken) - taken, sizes)

    @classmethod
    def of_lines(cls, lines: bytes) -> Self:
        """Undo `lines`."""
        text = np.frombuffer(lines, np.uint8)
        edges = np.concatenate([[-1], np.flatnonzero(text == ord("\n")), [len(text)]])
        return cls(text, edges[:-1] + 1, edges[1:] - edges[:-1] - 1)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Copy of each part's buffer only the stretch that its strings lie in."""
        if len(parts := [part for part in parts if part]) <= 1:
            return parts[0] if parts else cls.of([])
        texts, starts, size = [], [], 0
        for part in parts:
            first = part.starts.min()
            texts.append(part.text[first : (part.starts + np.maximum(part.sizes, 0)).max()])
            starts.append(part.starts + (size - first))
            size += len(texts[-1])
        return cls(np.concatenate(texts), np.concatenate(starts), np.concatenate([p.sizes for p in parts]))

    @property
    def total_size(self) -> int:
        return int(np.maximum(self.sizes, 0).sum())

    def compiled(self) -> Columns:
        """Return the text, starts and sizes in one form, since each form would be compiled for."""
        text = self.text.view()
        text.flags.writeable = False
        starts, sizes = (np.require(each, np.int64, ["C", "W"]) for each in (self.starts, self.sizes))
        return text, starts, sizes

    def take(self, rows: slice | NDArray[Any]) -> Self:
        return type(self)(self.text, self.starts[rows], self.sizes[rows])

    def lines(self) -> bytes:
        """Join them with newlines. Those that are lines of the buffer already are copied as one.

        >>> ByteStrings.of([b"one", b"two"]).lines()
        b'one\\ntwo'
        """
        if not (len(self) and len(self.text)):
            return b"\n" * (len(self) - 1)
        ends = self.starts + np.maximum(self.sizes, 0)
        goes_on = (self.starts[1:] == ends[:-1] + 1) & (self.text.take(ends[:-1], mode="clip") == ord("\n"))
        cuts, view = [0, *((~goes_on).nonzero()[0] + 1).tolist(), len(self)], self.text.data
        return b"\n".join([view[self.starts[first] : ends[stop - 1]] for first, stop in pairwise(cuts)])

    def containing(self, *words: bytes) -> Self:
        """Return those that have any of some words in them. It is quick if few do.

        >>> ByteStrings.of([b"on", b"e", None, b"stone", b"two"]).containing(b"one", b"w")
        ByteStrings.of([b'stone', b'two'])
        """
        if not len(self):
            return self
        first, ends = self.starts.min(), self.starts + np.maximum(self.sizes, 0)
        text, chosen = self.text[first : ends.max()].tobytes(), np.zeros(len(self), bool)
        for word in words:
            places, at = [], -1
            while (at := text.find(word, at + 1)) >= 0:
                places.append(at)
            found = first + np.array([*places, len(text)])
            chosen |= found[np.searchsorted(found, self.starts)] + len(word) <= ends
        return self.take(chosen)

    def __len__(self) -> int:
        return len(self.sizes)

    @overload
    def __getitem__(self, place: int) -> Any: ...

    @overload
    def __getitem__(self, place: slice) -> Self: ...

    def __getitem__(self, place: int | slice) -> Any:
        if isinstance(place, slice):
            return self.take(place)
        start, size = self.starts[place], self.sizes[place]
        return None if size == ABSENT else self.text[start : start + size].tobytes()

    def __iter__(self) -> Iterator[Any]:
        view = self.text.data
        for start, size in zip(self.starts.tolist(), self.sizes.tolist(), strict=True):
            yield None if size == ABSENT else view[start : start + size].tobytes()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"ByteStrings.of({list(self)})"


@inlined
def copy_bytes(source: Text, out: Text, at: int) -> int:
    """Return the position after the copy. With indexes that are never negative, it moves many at a time."""
    target = out[at : at + len(source)]
    for place in range(len(source)):
        target[place] = source[place]
    return at + len(source)


@inlined
def same_bytes(one: Text, other: Text) -> bool:
    if len(one) != len(other):
        return False
    difference = 0
    for at in range(len(one)):  # with no way out, so that it is done many bytes at a time
        difference |= one[at] ^ other[at]
    return difference == 0
