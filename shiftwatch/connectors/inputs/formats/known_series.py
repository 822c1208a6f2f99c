"""Remembers what the bytes that name a series stand for, so that a decoder reads them only once."""

import secrets
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from shiftwatch.config import caps
from shiftwatch.engine.byte_strings import ByteStrings, Text, same_bytes
from shiftwatch.jit.compiled import entry, inlined

Numbers = NDArray[np.int64]

# A full table starts anew once it has missed this many times its entries, since series come and go.
_MISSES_PER_ENTRY = 8
# Names that were made to collide cost this many comparisons each, and are then not remembered.
_MOST_PROBES = 32
_WORD = 8
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio
_EMPTY = -1


class KnownSeries:
    """Numbers names, which are any byte strings. `meanings[number]` is what `resolve` made of one.

    `resolve` gets all the new names of a call at once, and returns a meaning of `dtype` for each. A full
    table takes no more, so further names go to `resolve` each time that they appear.

    It has no lock, and its compiled code runs outside the interpreter's. So one thread at a time may use
    it, from a call of `numbers` until it has read `meanings`: the next call may renumber everything.

    >>> known = KnownSeries(lambda names: [name.upper() for name in names])
    >>> numbers = known.numbers(ByteStrings.of([b"up", b"load", b"up"]))
    >>> numbers.tolist(), known.meanings[numbers].tolist()
    ([0, 1, 0], [b'UP', b'LOAD', b'UP'])
    """

    def __init__(
        self,
        resolve: Callable[[ByteStrings], Iterable[Any]],
        dtype: DTypeLike = object,
        most_entries: int = caps.MAX_KNOWN_SERIES,
        most_bytes: int = caps.MAX_KNOWN_SERIES_BYTES,
    ) -> None:
        self._resolve = resolve
        self._most_entries, self._most_bytes = most_entries, most_bytes
        self._seed = secrets.randbits(63)  # decides where a name lies, and never its number
        self.meanings: NDArray[Any] = np.empty(0, dtype)
        self.clear()

    def clear(self) -> None:
        """Forget every name. Pages that are never written take no memory."""
        self._count = self._misses = 0
        self._names = np.empty(self._most_bytes, np.uint8)
        self._bounds = np.zeros(self._most_entries + 1, np.int64)
        # At most half are taken. Each holds a number plus one, or zero.
        self._slots = np.zeros(1 << (2 * self._most_entries - 1).bit_length(), np.int32)
        self.meanings = np.empty(0, self.meanings.dtype)

    def __len__(self) -> int:
        return self._count

    def numbers(self, names: ByteStrings) -> Numbers:
        """Return each name's place in `meanings`."""
        if self._misses > _MISSES_PER_ENTRY * self._most_entries:
            self.clear()
        numbers, firsts = np.empty((2, len(names)), np.int64)
        known, table = self._count, (self._names, self._bounds, self._slots)
        self._count, left_out = _number(*names.compiled(), *table, known, self._seed, numbers, firsts)
        if self._count > known or left_out:
            passing = np.flatnonzero(numbers == _EMPTY)
            numbers[passing] = self._count + np.arange(left_out)
            self._misses += left_out
            self._note(known, names.take(np.concatenate([firsts[: self._count - known], passing])))
        return numbers

    def _note(self, first: int, names: ByteStrings) -> None:
        end = first + len(names)
        try:
            if end > len(self.meanings):
                grown = np.empty(max(end, min(2 * end, self._most_entries)), self.meanings.dtype)
                grown[:first] = self.meanings[:first]
                self.meanings = grown
            self.meanings[first:end] = np.fromiter(self._resolve(names), self.meanings.dtype, len(names))
        except BaseException:
            self.clear()  # it has names without meanings
            raise


def load() -> None:
    """Get the compiled code ready, so that no batch has to wait for it."""
    KnownSeries(list, most_entries=1, most_bytes=1).numbers(ByteStrings.of([b"m"]))


@inlined
def _word(name: Text, at: int) -> np.uint64:
    """Unsigned indexes need no test for a negative one, so this becomes a single load."""
    word = np.uint64(0)
    for byte in range(_WORD):
        word |= np.uint64(name[np.uint64(at) + np.uint64(byte)]) << np.uint64(8 * byte)
    return word


@inlined
def _mixed(state: np.uint64, word: np.uint64) -> np.uint64:
    state = (state ^ word) * _MIXER
    return state ^ (state >> np.uint64(32))


@inlined
def _hash(name: Text, seed: int) -> int:
    state, whole = np.uint64(seed ^ len(name)), len(name) - len(name) % _WORD
    for at in range(0, whole, _WORD):
        state = _mixed(state, _word(name, at))
    for at in range(whole, len(name)):
        state = _mixed(state, np.uint64(name[at]))
    return int(_mixed(state, np.uint64(0)) >> np.uint64(33))


@inlined
def _slot_of(name: Text, names: Text, bounds: Numbers, slots: NDArray[np.int32], seed: int) -> int:
    """Return the slot that holds a name, else a free one for it, else `_EMPTY`."""
    start = np.int64(_hash(name, seed))
    for probe in range(_MOST_PROBES):
        slot = (start + probe) & (len(slots) - 1)
        held = slots[slot]
        if not held or same_bytes(name, names[bounds[held - 1] : bounds[held]]):
            return int(slot)
    return _EMPTY


@entry
def _number(
    text: Text,
    starts: Numbers,
    sizes: Numbers,
    names: Text,
    bounds: Numbers,
    slots: NDArray[np.int32],
    known: int,
    seed: int,
    numbers: Numbers,
    firsts: Numbers,
) -> tuple[int, int]:
    """Fill in `numbers`, and in `firsts` the row of each name that is added.

    Return how many names the table now has, and how many rows got `_EMPTY` for lack of room.
    """
    count, left_out, expected = known, 0, 0
    for row in range(len(starts)):
        name = text[starts[row] : starts[row] + sizes[row]]
        # Senders mostly repeat their order, and then the table is read from start to end, with no hash.
        if expected < count and same_bytes(name, names[bounds[expected] : bounds[expected + 1]]):
            numbers[row], expected = expected, expected + 1
            continue
        slot, used = _slot_of(name, names, bounds, slots, seed), bounds[count]
        has_room = count + 1 < len(bounds) and used + len(name) <= len(names)
        if slot != _EMPTY and not slots[slot] and has_room:
            for at in range(len(name)):
                names[used + at] = name[at]
            firsts[count - known], count = row, count + 1
            bounds[count], slots[slot] = used + len(name), count
        numbers[row] = _EMPTY if slot == _EMPTY else slots[slot] - 1
        left_out, expected = left_out + (numbers[row] == _EMPTY), numbers[row] + 1
    return count, left_out
