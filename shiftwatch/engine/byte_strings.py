"""Many byte strings in one buffer, which compiled code reads and writes without an object for each."""

from collections.abc import Iterator, Sequence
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
        if not self.total_size:
            return b"\n" * (len(self) - 1)
        ends = self.starts + np.maximum(self.sizes, 0)
        goes_on = (self.starts[1:] == ends[:-1] + 1) & (self.text.take(ends[:-1], mode="clip") == ord("\n"))
        firsts, lasts = self.starts[np.append(True, ~goes_on)], ends[np.append(~goes_on, True)]
        view = self.text.data
        return b"\n".join(
            [view[first:last] for first, last in zip(firsts.tolist(), lasts.tolist(), strict=True)]
        )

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
