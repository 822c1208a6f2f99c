"""Numbers with their units, as a person would say them."""

import math
from typing import Self

import msgspec

from shiftwatch.config.monitor import MonitorConfig
from shiftwatch.config.well_known import Unit, unit_of

# Seventeen digits tell any two floats apart.
_FORMATS = [f"%.{digits}g" for digits in range(18)]
ROUNDING = [1 + 0.5 * 10.0**-digits for digits in range(18)]
# Each unit's multiples, smallest first.
_TIMES = ((1e-6, " µs"), (1e-3, " ms"), (1.0, " s"), (60.0, " min"), (3600.0, " h"), (86_400.0, " days"))
MULTIPLES: dict[Unit, tuple[tuple[float, str], ...]] = {
    "bytes": ((1.0, " B"), (1e3, " kB"), (1e6, " MB"), (1e9, " GB"), (1e12, " TB"), (1e15, " PB")),
    "seconds": _TIMES,
    "milliseconds": tuple((1000 * size, name) for size, name in _TIMES),
    "percent": ((1.0, "%"),),
    "share": ((0.01, "%"),),
    "celsius": ((1.0, " °C"),),
}


def write_number(number: float, digits: int) -> str:
    """Write so many significant digits, and all of those before the point."""
    if 999.5 <= abs(number) < 1e15:
        return f"{number:,.{max(digits - len(str(int(abs(number)))), 0)}f}"
    return _FORMATS[digits] % (number + 0.0)


def unit_shown(metric: str, monitor: MonitorConfig | None) -> Unit:
    return fixed_unit(monitor) or unit_of(metric)


def fixed_unit(monitor: MonitorConfig | None) -> Unit | None:
    """A proportion is a share, and a count has no unit, whatever their metric is called."""
    if monitor and monitor.chart in ("xmr", "mr"):
        return None if monitor.well_known else "none"
    return "share" if monitor and monitor.takes_n else "none"


class Amounts(msgspec.Struct, gc=False):
    """Writes a series' values, or differences of two. Without a known unit they are bare numbers.

    >>> Amounts("bytes")(1.234e9), Amounts("seconds")(0.34), Amounts("none", True)(12.5)
    ('1.23 GB', '340 ms', '12.5 per second')
    >>> Amounts("bytes", True).between(9e5, 35e6)
    '900 kB to 35 MB per second'
    """

    unit: Unit
    is_rate: bool = False
    digits: int = 3

    def __call__(self, number: float) -> str:
        return f"{self._figure(number)} per second" if self.is_rate else self._figure(number)

    def between(self, lower: float, upper: float) -> str:
        return f"exactly {self(upper)}" if lower == upper else f"{self._figure(lower)} to {self(upper)}"

    def apart(self, one: float, *others: float) -> Self:
        """Return a writer with the digits to show that a number differs from some others, where it does.

        >>> Amounts("none").apart(111.24, 111.21, 111.24)(111.24)
        '111.24'
        """
        writer = self
        for other in others:
            while (
                abs(one - other) > 0
                and writer.digits + 1 < len(_FORMATS)
                and writer._figure(one) == writer._figure(other)
            ):
                writer = type(self)(self.unit, self.is_rate, writer.digits + 1)
        return writer

    def both(self, one: float, other: float) -> tuple[str, str]:
        """Write two numbers apart. As a rule that takes one try, and most events are written here."""
        written = self(one), self(other)
        if written[0] != written[1]:
            return written
        writer = self.apart(one, other)
        return writer(one), writer(other)

    def _figure(self, number: float) -> str:
        multiples = MULTIPLES.get(self.unit)
        if not multiples or not math.isfinite(number):
            return write_number(number, self.digits)
        # What would be rounded to 1,000 takes the next multiple.
        rounded, (size, name) = abs(number) * ROUNDING[self.digits] or 1.0, multiples[0]
        for multiple in multiples:
            if multiple[0] > rounded:
                break
            size, name = multiple
        written = write_number(number / size, self.digits) + name
        return "1 day" if written == "1 days" else written
