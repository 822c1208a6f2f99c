"""Floats that are hard to write."""

import numpy as np

_EDGES = [0.0, np.nan, np.inf, 5e-324, 1.8e308, 999.5, 999.95, 59.97, 60, 3600, 86_400, 9.9995e-5]


def awkward_floats(random, count):
    """Return any bits, short decimals, ties, and powers of two and ten with their neighbours."""
    sizes = 10.0 ** random.integers(-12, 17, count)
    kinds = [
        random.integers(0, 2**63, count).view(np.float64),
        10 ** random.uniform(-110, 20, count),
        random.random(count) * sizes,
        random.integers(0, 10 ** random.integers(1, 17, count)) / 10.0 ** random.integers(0, 20, count),
        np.ldexp(random.integers(0, 2 ** random.integers(1, 54, count)), random.integers(-40, 0, count)),
        (random.integers(100, 1000, count) + 0.5) * sizes,
        np.ldexp(1.0, random.integers(-340, 60, count)),
        np.array([float(f"1e{power}") for power in range(-110, 20)])[random.integers(0, 130, count)],
        random.choice(_EDGES, count),
    ]
    floats = np.choose(random.integers(0, len(kinds), count), kinds)
    floats = np.where(np.isnan(floats), np.nan, floats)
    nudged = np.nextafter(floats, random.choice([-np.inf, np.inf], count))
    return np.where(random.random(count) < 0.2, nudged, floats) * random.choice([1, 1, -1], count)
