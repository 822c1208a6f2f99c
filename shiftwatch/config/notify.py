"""The `notify` section: where alerts are delivered."""

from shiftwatch.config.base import Section


class NotifyConfig(Section):
    @property
    def needs_alerts(self) -> bool:
        """Whether some sink depends on alert events."""
        return False
