"""The engine for Python programs: one series point by point, or many as arrays."""

from shiftwatch.engine.library.fleet import Fleet
from shiftwatch.engine.library.monitor import Monitor
from shiftwatch.engine.library.results import Event, Limits

__all__ = ["Event", "Fleet", "Limits", "Monitor"]
