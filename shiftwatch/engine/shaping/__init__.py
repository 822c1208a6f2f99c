"""Reshapes points on their way to a chart: labels, buckets, and proportions of two metrics."""

from shiftwatch.engine.shaping.shaper import Shaper

__all__ = ["Shaper"]
