"""Fixtures and real components for the tests. Each module is loaded as a plugin."""
