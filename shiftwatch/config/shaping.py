"""A monitor's settings for which series it takes and how it shapes them before they are charted."""

from collections.abc import Mapping
from typing import Literal

from shiftwatch.config.base import Section
from shiftwatch.config.selector import SelectorText, selector


class ShapingSettings(Section):
    match: SelectorText | None = None
    kind: Literal["auto", "gauge", "counter"] = "auto"

    def takes(self, metric: str, labels: Mapping[str, str]) -> bool:
        return self.match is None or selector(self.match).matches(metric, labels)

    @property
    def shapes(self) -> bool:
        """Whether points pass through a shaper on their way to the chart."""
        return False

    @property
    def combines_series(self) -> bool:
        """Whether several incoming series can feed one chart, and so must share a partition."""
        return False
