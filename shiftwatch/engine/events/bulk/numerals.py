"""Compiled code that writes numbers and times as the ordinary path does.

A step writes at a position and returns the position after. It returns `UNSURE` for what is too large, too
small or too close to call, and the ordinary path then writes that event.
"""

import math
from fractions import Fraction

import numpy as np

from shiftwatch.engine.byte_strings import Text
from shiftwatch.engine.points import MAX_TIME, MIN_TIME, SECOND
from shiftwatch.jit.compiled import inlined, step

UNSURE = -1
# No step writes more, except `write_text`.
LONGEST = 32

_ZERO, _MINUS, _POINT, _COMMA, _COLON, _E, _T, _Z = b"0-.,:eTZ"
_NULL = np.frombuffer(b"null", np.uint8)
_HEX = np.frombuffer(b"0123456789abcdef", np.uint8)
# The four digits of each number below 10,000.
_FOURS = (_ZERO + np.indices((10,) * 4, np.uint8)).reshape(4, -1).T.ravel()
_WHOLE_TENS = 10 ** np.arange(19)

_SMALLEST, _LARGEST = 1e-100, 1e15
# Each power of ten is the sum of two floats, which makes it good to 32 digits. 10⁰ is at `_ONE`.
_ONE = 120
_POWERS = [Fraction(10) ** exponent for exponent in range(-_ONE, _ONE + 1)]
_TENS = np.array([float(power) for power in _POWERS])
_TENS_REST = np.array([float(power - Fraction(float(power))) for power in _POWERS])
# Far more than the error of `_scaled`.
_CLOSE = 1e-9
_FRACTION_BITS, _EXPONENT_BIAS = 52, 1023
# Half the gap from a float to the next, by the bits of its exponent.
_HALF_GAPS = np.ldexp(0.5, np.arange(2 * _EXPONENT_BIAS + 1) - _EXPONENT_BIAS - _FRACTION_BITS)

_DAYS_BEFORE_1970 = 719_468  # from 1 March of the year 0
_DAYS_IN_400_YEARS = 146_097


@inlined
def put(out: Text, at: int, byte: int) -> int:
    out[np.uint64(at)] = byte  # numba would check a signed index for being negative
    return at + 1


@inlined
def write_text(out: Text, at: int, text: Text, start: int, size: int) -> int:
    for place in range(size):
        put(out, at + place, text[np.uint64(start + place)])
    return at + size


@inlined
def _split(number: int, unit: int) -> tuple[int, int]:
    """`divmod` of a number that is not negative, which is much quicker."""
    units = int(np.int64(np.uint64(number) // np.uint64(unit)))
    return units, number - units * unit


@inlined
def _bits(number: float) -> int:
    return int(np.float64(number).view(np.int64))


@inlined
def _power_near(number: float) -> int:
    """Return the power of ten of a positive number's first digit, or one more. 78,913 / 2¹⁸ is log₁₀ 2."""
    return (((_bits(number) >> _FRACTION_BITS) - _EXPONENT_BIAS) * 78_913 >> 18) + 1


@inlined
def _exponent(number: float) -> int:
    """Return the power of ten of a positive number's first digit."""
    power = _power_near(number)
    return power - int(number - _TENS[_ONE + power] < _TENS_REST[_ONE + power])


@inlined
def _width(number: int) -> int:
    power = min(_power_near(float(number | 1)), len(_WHOLE_TENS) - 1)
    return power + int(number | 1 >= _WHOLE_TENS[power])


@inlined
def _last_of_four(out: Text, at: int, number: int, width: int) -> int:
    return write_text(out, at, _FOURS, 4 * number + 4 - width, width)


@inlined
def _digits(out: Text, at: int, number: int, width: int) -> int:
    """Write the last digits of a number that is not negative, with zeros before it if need be."""
    end = at + width
    while end - at >= 4:
        (number, four), end = _split(number, 10_000), end - 4
        _last_of_four(out, end, four, 4)
    while end > at:
        (number, digit), end = _split(number, 10), end - 1
        put(out, end, _ZERO + digit)
    return at + width


@step
def write_whole(out: Text, at: int, number: int) -> int:
    return UNSURE if number < 0 else _digits(out, at, number, _width(number))


@step
def write_hex(out: Text, at: int, bits: int, fewest: int) -> int:
    """Write 64 bits as a number without a sign."""
    width = 16
    while width > fewest and not (bits >> 4 * (width - 1)) & 15:
        width -= 1
    for place in range(width):
        put(out, at + place, _HEX[(bits >> 4 * (width - 1 - place)) & 15])
    return at + width


@inlined
def _halves(number: float) -> tuple[float, float]:
    """Split a float into two of 26 bits, whose products are exact (Dekker, 1971)."""
    spread = number * (2.0**27 + 1)
    high = spread - (spread - number)
    return high, number - high


@inlined
def _scaled(number: float, power: int) -> tuple[int, float]:
    """Multiply by a power of ten. Return the whole part, and by how much the rest is more than a half.

    The sign of that is exact for the powers that one float holds.
    """
    product = number * _TENS[_ONE + power]
    (high, low), (ten_high, ten_low) = _halves(number), _halves(_TENS[_ONE + power])
    error = high * ten_high - product + high * ten_low + low * ten_high + low * ten_low
    error += number * _TENS_REST[_ONE + power]
    whole = math.floor(product)
    carry = math.floor(product - whole + error)
    return whole + carry, product - whole - carry - 0.5 + error


@inlined
def _rounded(number: float, decimals: int) -> int:
    """Return the digits of a number up to some decimals. A tie goes to the even one."""
    whole, over_half = _scaled(number, decimals)
    if _TENS_REST[_ONE + decimals] and abs(over_half) < _CLOSE:
        return UNSURE
    return whole + (over_half > 0 or (over_half == 0 and whole % 2 == 1))


@inlined
def _shortest(number: float, power: int) -> int:
    """Return the roundest number that reads back as this float, both times a power that gives 17 digits."""
    whole, over_half = _scaled(number, power)
    # All within this reach reads back as the float. It is between 0.55 and 12, so one hundred at most is.
    reach = _HALF_GAPS[_bits(number) >> _FRACTION_BITS] * _TENS[_ONE + power]
    is_power_of_two = _bits(number) % 2**_FRACTION_BITS == 0  # below which the reach is half
    for unit, rest in ((100, _split(whole, 100)[1]), (10, _split(whole, 10)[1]), (1, 0)):
        past_middle = rest + 0.5 - unit / 2 + over_half
        distance = unit / 2 - abs(past_middle)
        if abs(distance - reach) < _CLOSE or (is_power_of_two and distance > reach / 2 - _CLOSE):
            break
        if distance < reach:
            return UNSURE if abs(past_middle) < _CLOSE else whole - rest + unit * (past_middle > 0)
    return UNSURE


@inlined
def _without_zeros(digits: int, decimals: int) -> tuple[int, int]:
    """Drop the zeros that end the decimals."""
    while decimals >= 4 and not _split(digits, 10_000)[1]:
        digits, decimals = _split(digits, 10_000)[0], decimals - 4
    while decimals and not _split(digits, 10)[1]:
        digits, decimals = _split(digits, 10)[0], decimals - 1
    return digits, decimals


@step
def _decimal(out: Text, at: int, digits: int, decimals: int) -> int:
    """Write digits, the last of which are decimals."""
    width = max(_width(digits), decimals + 1)
    if not decimals:
        return _digits(out, at, digits, width)
    end, point = _digits(out, at + 1, digits, width), at + width - decimals
    while at < point:
        at = put(out, at, out[np.uint64(at + 1)])
    put(out, point, _POINT)
    return end


@step
def _in_thousands(out: Text, at: int, digits: int, decimals: int) -> int:
    width = _width(digits) - decimals
    while width > 3:
        later = (width - 1) // 3 * 3
        at = put(out, _digits(out, at, digits // _WHOLE_TENS[later + decimals], width - later), _COMMA)
        width = later
    at = _digits(out, at, digits // _WHOLE_TENS[decimals], width)
    return _digits(out, put(out, at, _POINT), digits, decimals) if decimals else at


@step
def _small(out: Text, at: int, digits: int, decimals: int, exponent_width: int) -> int:
    """Write a number below 1 with an exponent."""
    after_first = _width(digits) - 1
    at = put(out, put(out, _decimal(out, at, digits, after_first), _E), _MINUS)
    return _digits(out, at, decimals - after_first, max(_width(decimals - after_first), exponent_width))


@step
def write_float(out: Text, at: int, number: float) -> int:
    """Write a float as msgspec does: with the fewest digits that read back as it."""
    if not math.isfinite(number):
        return write_text(out, at, _NULL, 0, len(_NULL))
    if _bits(number) < 0:
        at, number = put(out, at, _MINUS), -number
    if number >= _LARGEST or 0 < number < _SMALLEST:
        return UNSURE
    digits, decimals = int(number), 0
    if digits != number:
        decimals = 16 - _exponent(number)
        digits = _shortest(number, decimals)
        if digits == UNSURE:
            return UNSURE
        digits, decimals = _without_zeros(digits, decimals)
    if 0 < number < 1e-5:
        return _small(out, at, digits, decimals, 1)
    at = _decimal(out, at, digits, decimals)
    return at if decimals else put(out, put(out, at, _POINT), _ZERO)


@step
def write_rounded(out: Text, at: int, number: float, significant: int) -> int:
    """Write a number as `quantities.write_number` does."""
    if number == 0:
        return put(out, at, _ZERO)
    if number < 0:
        at, number = put(out, at, _MINUS), -number
    if not _SMALLEST <= number < _LARGEST:
        return UNSURE
    decimals = max(significant - 1 - _exponent(number), 0)
    digits = _rounded(number, decimals)
    if digits == UNSURE:
        return UNSURE
    if number >= 999.5:
        return _in_thousands(out, at, digits, decimals)
    digits, decimals = _without_zeros(digits, decimals)
    if decimals - _width(digits) >= 4:
        return _small(out, at, digits, decimals, 2)
    return _decimal(out, at, digits, decimals)


@step
def write_time(out: Text, at: int, time: int) -> int:
    """Write microseconds as `times.format_times` does. Years start in March, so that a leap day is last."""
    if not MIN_TIME <= time <= MAX_TIME:
        return UNSURE
    seconds, fraction = _split(time + _DAYS_BEFORE_1970 * 86_400 * SECOND, SECOND)
    minutes, second = _split(seconds, 60)
    hours, minute = _split(minutes, 60)
    days, hour = _split(hours, 24)
    era, day = _split(days, _DAYS_IN_400_YEARS)
    year = (day - day // 1460 + day // 36_524 - day // 146_096) // 365
    day -= 365 * year + year // 4 - year // 100
    month = (5 * day + 2) // 153
    at = put(out, _last_of_four(out, at, 400 * era + year + (month >= 10), 4), _MINUS)
    at = put(out, _last_of_four(out, at, (month + 2) % 12 + 1, 2), _MINUS)
    at = put(out, _last_of_four(out, at, day - (153 * month + 2) // 5 + 1, 2), _T)
    at = put(out, _last_of_four(out, at, hour, 2), _COLON)
    at = put(out, _last_of_four(out, at, minute, 2), _COLON)
    at = _last_of_four(out, at, second, 2)
    if fraction:
        fraction, decimals = _without_zeros(fraction, 6)
        at = _digits(out, put(out, at, _POINT), fraction, decimals)
    return put(out, at, _Z)
