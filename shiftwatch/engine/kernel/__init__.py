"""The compiled steps that a point takes through its monitor. `update.py` has them in order."""
