"""Monitors: points in, events out, with no I/O and no clock."""
