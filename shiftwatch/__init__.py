"""A control chart for every series in a stream of metrics."""

__version__ = "0.1.0"
