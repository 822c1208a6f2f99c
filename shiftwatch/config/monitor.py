"""A monitor's settings: its chart, rules, Auto Lock and Stable Shift."""

from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, model_validator

from shiftwatch.config.alert import AlertSettings, Seasonality
from shiftwatch.config.base import Section
from shiftwatch.config.caps import MAX_MAGNITUDE, MAX_NAME_LENGTH, MAX_PERIOD
from shiftwatch.config.shaping import ShapingSettings

RuleName = Literal[
    "beyond_limits",
    "shift",
    "two_of_three",
    "four_of_five",
    "three_of_four",
    "trend",
    "alternating",
    "hugging",
    "mixture",
    "moving_range",
]


class AutoLockSettings(Section):
    enabled: bool = True
    require_outlier: bool = True
    min_variation: float = Field(0.05, ge=0)
    z_threshold: float = Field(2.5, gt=0)
    extreme_z: float = Field(3.0, gt=0)
    mad_threshold: float = Field(3.5, gt=0)
    lower_quantile: float = Field(0.01, ge=0, le=0.5)
    upper_quantile: float = Field(0.99, ge=0.5, le=1)
    min_votes: int = Field(2, ge=1, le=4)
    max_outlier_share: float = Field(0.25, ge=0, le=0.5)
    high_variation: float = Field(0.5, ge=0)
    moderate_variation: float = Field(0.3, ge=0)
    iqr_high_variation: float = Field(1.5, gt=0)
    iqr_moderate_variation: float = Field(2.0, gt=0)
    iqr_low_variation: float = Field(2.5, gt=0)
    skewness_threshold: float = Field(1.0, ge=0)
    iqr_skewness_extra: float = Field(0.5, ge=0)
    zero_iqr_deviation: float = Field(0.05, ge=0)


class StableShiftSettings(Section):
    enabled: bool = True
    period_min: int = Field(21, ge=2, le=MAX_PERIOD)
    baseline_length: int | None = Field(None, ge=2, le=MAX_PERIOD)
    max_exclusions: int = Field(3, ge=0, le=MAX_PERIOD)
    every_shift: bool = False
    overhanging_reversions: bool = True


class FixedLimits(Section):
    """Limits given by hand. The center defaults to halfway between them."""

    lower: float = Field(ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE)
    upper: float = Field(ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE)
    center: float | None = None

    @property
    def middle(self) -> float:
        return (self.lower + self.upper) / 2 if self.center is None else self.center

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.lower <= self.middle <= self.upper:
            raise ValueError("limits must be in the order lower ≤ center ≤ upper")
        return self


class Grade(Section):
    name: str = Field(min_length=1)
    max: float


class Spec(Section):
    """What is acceptable, as opposed to what the process does."""

    lower: float | None = None
    upper: float | None = None
    grades: tuple[Grade, ...] = ()

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.lower is None and self.upper is None and not self.grades:
            raise ValueError("give lower, upper or grades")
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise ValueError("lower must be less than upper")
        if any(first.max >= second.max for first, second in pairwise(self.grades)):
            raise ValueError("grades must be listed in rising order of max")
        if len({grade.name for grade in self.grades}) < len(self.grades):
            raise ValueError("each grade needs a name of its own")
        return self


class MonitorConfig(ShapingSettings):
    name: str = Field("default", min_length=1, max_length=MAX_NAME_LENGTH)
    chart: Literal["xmr", "c", "c_prime", "p", "p_prime", "mr"] = "xmr"
    sigma: Literal["moving_range", "stdev"] = "moving_range"
    min_points: int = Field(10, ge=2, le=MAX_PERIOD)
    screen_passes: int = Field(1, ge=0, le=100)
    min_sigma: float = Field(0.0, ge=0, le=MAX_MAGNITUDE)
    center_tolerance: float = Field(0.0, ge=0)
    rules: tuple[RuleName, ...] = ("beyond_limits", "shift")
    run_length: int = Field(8, ge=2, le=MAX_PERIOD)
    auto_lock: AutoLockSettings = Field(default_factory=AutoLockSettings)
    stable_shift: StableShiftSettings = Field(default_factory=StableShiftSettings)
    alert: AlertSettings = Field(default_factory=AlertSettings)
    seasonality: Seasonality | None = None
    trend: bool = False
    limits: FixedLimits | None = None
    spec: Spec | None = None
    max_series: int | None = Field(None, ge=1)

    @property
    def baseline_length(self) -> int:
        return max(self.stable_shift.baseline_length or self.stable_shift.period_min, self.min_points)

    @model_validator(mode="after")
    def _fits_the_chart(self) -> Self:
        only_xmr = {
            "sigma: stdev": self.sigma == "stdev",
            "trend": self.trend,
            "seasonality": self.seasonality,
        }
        for setting, is_set in only_xmr.items():
            if is_set and self.chart != "xmr":
                raise ValueError(f'"{setting}" needs "chart: xmr", not "chart: {self.chart}"')
        if self.limits and (self.trend or self.seasonality):
            raise ValueError('fixed "limits" cannot follow a trend or seasonality; remove one of them')
        return self
