"""What an outlier method is given, and what it gives back."""

from collections.abc import Sequence
from dataclasses import dataclass

Figure = float | tuple[float, ...] | None


@dataclass(frozen=True, slots=True)
class Options:
    """The caller's choices. None stands for the method's own default."""

    k: int | None
    alpha: float
    threshold: float | None
    iterate: bool


@dataclass(frozen=True, slots=True)
class Finding:
    """A method's answer about values that are all present and not all equal."""

    rows: Sequence[int]  # counted from 0
    statistic: Figure
    critical: Figure
    notes: Sequence[str] = ()
