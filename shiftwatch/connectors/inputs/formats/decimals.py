"""Reads a JSON number in compiled code, to the nearest float, by the method of Eisel and Lemire.

Up to 19 digits are multiplied by the leading 128 bits of a power of five. A longer number is not read.
"""

import math

import numpy as np

from shiftwatch.engine.byte_strings import Text
from shiftwatch.jit.compiled import inlined, step

FAILED = -1
_Word = np.uint64
_ZERO, _NINE, _MINUS, _PLUS, _POINT, _E, _CAPITAL_E = b"09-+.eE"
_MOST_DIGITS = 19
# Outside these powers of ten, any digits give zero or infinity.
_LEAST, _GREATEST = -342, 308
_EXACT_TENS = np.array([float(10**power) for power in range(23)])
_LOW_HALF = _Word(2**32 - 1)


def _leading_bits(power: int) -> tuple[int, int]:
    """Return those of 5**power, in two words. A small negative power's are rounded up."""
    size = (5 ** abs(power)).bit_length()
    bits = (5**power << 128) >> size if power >= 0 else (1 << size + 127) // 5**-power + (power >= -27)
    return bits >> 64, bits & 2**64 - 1


_FIVES = np.array([_leading_bits(power) for power in range(_LEAST, _GREATEST + 1)], _Word)


@inlined
def _product(one: _Word, other: _Word) -> tuple[_Word, _Word]:
    """Return the high and the low word."""
    half = _Word(32)
    low, high = one & _LOW_HALF, one >> half
    first = low * (other & _LOW_HALF)
    second = high * (other & _LOW_HALF) + (first >> half)
    third = low * (other >> half) + (second & _LOW_HALF)
    return high * (other >> half) + (second >> half) + (third >> half), third << half | first & _LOW_HALF


@step
def _nearest(digits: _Word, power: int) -> float:
    """Return `digits * 10**power`, where `digits` is not zero."""
    if not _LEAST <= power <= _GREATEST:
        return 0.0 if power < 0 else math.inf
    exponent = (217706 * power >> 16) + 63  # that factor is log2(10), with 16 bits after the point
    for width in (32, 16, 8, 4, 2, 1):
        if not digits >> _Word(64 - width):
            digits, exponent = digits << _Word(width), exponent - width
    high, low = _product(digits, _Word(_FIVES[power - _LEAST, 0]))
    if high & _Word(0x1FF) == _Word(0x1FF):  # a carry could reach the bits that are kept
        more = _product(digits, _Word(_FIVES[power - _LEAST, 1]))[0]
        low += more
        high += _Word(low < more)
    top = int(np.int64(high >> _Word(63)))
    exponent += top
    # A float's 53 bits and one to round by, or fewer for a subnormal.
    dropped = 9 + top + max(-1022 - exponent, 0)
    kept = high >> _Word(dropped) if dropped < 64 else _Word(0)
    is_tie = -4 <= power <= 23 and low <= _Word(1) and kept << _Word(dropped) == high
    rounded = kept >> _Word(1) if is_tie and not kept & _Word(2) else kept + _Word(1) >> _Word(1)
    return float(np.ldexp(float(rounded), np.int32(max(exponent, -1022) - 52)))


@inlined
def _digits(text: Text, at: int, digits: _Word, count: int) -> tuple[_Word, int, int]:
    """Append one digit or more. Return also how many there are after leading zeros, and the next position."""
    start = at
    while _ZERO <= text[at] <= _NINE:
        count += count > 0 or text[at] != _ZERO
        digits, at = digits * _Word(10) + _Word(text[at] - _ZERO), at + 1
    return digits, count, at if at > start else FAILED


@inlined
def read_number(text: Text, at: int) -> tuple[float, int]:
    """Return a finite number and the position after it, or `FAILED`. The text must not end in a number."""
    is_negative = text[at] == _MINUS
    first, power = at + is_negative, 0
    digits, count, at = _digits(text, first, _Word(0), 0)
    if at == FAILED or (text[first] == _ZERO and at > first + 1):
        return 0.0, FAILED
    whole = at
    if text[at] == _POINT:
        digits, count, at = _digits(text, at + 1, digits, count)
        power = whole + 1 - at
    if text[at] in (_E, _CAPITAL_E):
        sign = text[at + 1]
        stated, size, at = _digits(text, at + 1 + (sign in (_MINUS, _PLUS)), _Word(0), 0)
        power += (-1 if sign == _MINUS else 1) * int(np.int64(stated))
        at = at if size <= 4 else FAILED
    if at == FAILED or count > _MOST_DIGITS:
        return 0.0, FAILED
    if digits <= _Word(2**53) and abs(power) < len(_EXACT_TENS):  # both are exact, so one rounding is right
        magnitude = float(digits) * _EXACT_TENS[power] if power >= 0 else float(digits) / _EXACT_TENS[-power]
    else:
        magnitude = _nearest(digits, power) if digits else 0.0
    is_integer_zero = at == whole and not digits  # which has no sign
    return (
        -magnitude if is_negative and not is_integer_zero else magnitude,
        at if magnitude < math.inf else FAILED,
    )
