"""Statistics on arrays: control limits, outlier tests, capability, effect size and the probability plot.

Each function skips None, NaN and ±Inf, counts indexes from 1, and raises `shiftwatch.errors.InputError` for
input that does not suit it. A name is imported at its first use, so that the engine starts without scipy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from shiftwatch.stats.capability import Capability, process_capability
    from shiftwatch.stats.charts import ControlLimits, control_limits
    from shiftwatch.stats.effect import Effect, effect_size
    from shiftwatch.stats.outliers import OutlierResult, find_outliers
    from shiftwatch.stats.probability import ProbabilityPlot, probability_plot

__all__ = [
    "Capability",
    "ControlLimits",
    "Effect",
    "OutlierResult",
    "ProbabilityPlot",
    "control_limits",
    "effect_size",
    "find_outliers",
    "probability_plot",
    "process_capability",
]

_MODULES = {
    "capability": ("Capability", "process_capability"),
    "charts": ("ControlLimits", "control_limits"),
    "effect": ("Effect", "effect_size"),
    "outliers": ("OutlierResult", "find_outliers"),
    "probability": ("ProbabilityPlot", "probability_plot"),
}


def __getattr__(name: str) -> object:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
