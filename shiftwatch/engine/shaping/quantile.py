"""Quantiles of any number of values, in bounded memory."""

import math
from bisect import bisect_right
from itertools import accumulate

import msgspec

from shiftwatch.config import caps

_EXACT = 53  # bits in a float
_FIRST_ROUNDING = 16


class Distribution(msgspec.Struct, array_like=True, gc=False):
    """Counts each value. When too many differ, all are rounded to fewer binary digits.

    Values that span three orders of magnitude stay within 0.4%.

    >>> distribution = Distribution()
    >>> for value in (4, 1, 3, 2):
    ...     distribution.add(value)
    >>> distribution.quantile(0.5)
    2.5
    """

    counts: dict[float, float] = {}
    bits: int = _EXACT

    def add(self, value: float, times: float = 1.0) -> None:
        if self.bits < _EXACT:
            value = _rounded(value, self.bits)
        self.counts[value] = self.counts.get(value, 0.0) + times
        # At one bit only the exponent is left, and there are few of those.
        while len(self.counts) > caps.MAX_QUANTILE_VALUES and self.bits > 1:
            self.bits = min(self.bits - 1, _FIRST_ROUNDING)
            finer, self.counts = self.counts, {}
            for kept, count in finer.items():
                coarse = _rounded(kept, self.bits)
                self.counts[coarse] = self.counts.get(coarse, 0.0) + count

    def quantile(self, share: float) -> float:
        """Interpolate between the nearest ranks, as numpy, R and Excel do."""
        values = sorted(self.counts)
        ranks = list(accumulate(self.counts[value] for value in values))
        rank, fraction = divmod(share * max(ranks[-1] - 1, 0), 1)
        below, above = (values[min(bisect_right(ranks, at), len(values) - 1)] for at in (rank, rank + 1))
        return below + (above - below) * fraction


def _rounded(value: float, bits: int) -> float:
    mantissa, exponent = math.frexp(value)
    return math.ldexp(round(math.ldexp(mantissa, bits)), exponent - bits)
