"""The signed numbers of a record: the sign in the lowest bit, and seven bits to a byte."""

from shiftwatch.engine.byte_strings import Text
from shiftwatch.jit.compiled import inlined

FAILED = -1
# Longer numbers are sound, but only a timestamp that is a million years out would need one.
_MOST_BITS = 56


@inlined
def read_varint(text: Text, at: int, stop: int) -> tuple[int, int]:
    """Return a number that ends before `stop`, and the position after it. `FAILED` carries through."""
    bits = shift = 0
    while 0 <= at < stop and shift < _MOST_BITS:
        bits |= (text[at] & 0x7F) << shift
        if text[at] < 0x80:
            return (bits >> 1) ^ -(bits & 1), at + 1
        at, shift = at + 1, shift + 7
    return 0, FAILED


@inlined
def varint_size(number: int) -> int:
    bits, size = (number << 1) ^ (number >> 63), 1
    while bits >= 0x80:
        bits, size = bits >> 7, size + 1
    return size


@inlined
def write_varint(number: int, out: Text, at: int) -> int:
    bits = (number << 1) ^ (number >> 63)
    while bits >= 0x80:
        out[at], bits, at = bits & 0x7F | 0x80, bits >> 7, at + 1
    out[at] = bits
    return at + 1
