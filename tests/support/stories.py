"""Series whose charts have something to show."""

import random

START, STEP = 1_767_225_600, 60  # 2026-01-01T00:00:00Z
MARKUP = '</script><img src=x onerror="window.ran=1"><script>window.ran=1</script><!--'


def steady(count, level=100.0, seed=1):
    """Noise that changes sides at each point, and so never makes a run."""
    noise = random.Random(seed)
    return [round(level + (-1) ** place * noise.uniform(1, 3), 2) for place in range(count)]


def incident():
    """Auto Lock leaves out point 4, and the series ends in an alert."""
    values = steady(80)
    values[3] = 160.0
    return [*values, 900.0, 910.0]


def shifted():
    """The level moves at point 61, and the limits follow."""
    return steady(60) + steady(50, level=130.0, seed=2)[1:]


def points(metric, values, labels=None, first=1):
    return [
        {"metric": metric, "labels": labels or {}, "time": START + STEP * place, "value": value}
        for place, value in enumerate(values, first - 1)
    ]
