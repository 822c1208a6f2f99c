"""Seeded data for the measures. Every series reports once a round."""

import json
from dataclasses import dataclass
from itertools import count, islice

import numpy as np

SERIES = 10_000
START, STEP = 1_767_225_600, 15


@dataclass(frozen=True)
class Load:
    name: str
    # How much of a deviation is still there at the next point. Textbook limits take none to be.
    autocorrelation: float

    def rounds(self, series=SERIES):
        """Yield one value for each series, without end: noise with occasional spikes and shifts."""
        random = np.random.default_rng(1)
        level, deviation = random.uniform(50, 500, series), np.zeros(series)
        sigma = level / 20
        while True:
            level = level + sigma * random.normal(0, 4, series) * (random.random(series) < 0.001)
            deviation = self.autocorrelation * deviation + random.normal(0, 1, series)
            spike = 8 * (random.random(series) < 0.002)
            yield np.round(level + sigma * (deviation + spike), 2)

    def identity(self, number):
        """Return a series' metric and labels."""
        return "http_latency_ms", {"host": f"web-{number // 10}", "route": f"/r{number % 10}"}

    def heads(self, series=SERIES):
        """Return the start of each series' JSON point."""
        return [
            json.dumps({"metric": metric, "labels": labels})[:-1] + ", "
            for metric, labels in map(self.identity, range(series))
        ]

    def lines(self, rounds, series=SERIES):
        """Yield each round as a list of JSON points."""
        heads = self.heads(series)
        for number, values in enumerate(islice(self.rounds(series), rounds)):
            time = np.datetime64(START + STEP * number, "s")
            yield as_lines(heads, f"{time}Z", values)


class Mixed(Load):
    """Like real metrics: of ten series, four wander, three follow the day, one is sparse and two are flat."""

    METRICS = 4 * ["memory_used_bytes"] + 3 * ["request_seconds"] + ["errors"] + 2 * ["pool_size"]
    SERIES_A_HOST = 50

    def rounds(self, series=SERIES):
        random, metrics = np.random.default_rng(2), np.resize(self.METRICS, series)
        kinds = [metrics == name for name in dict.fromkeys(self.METRICS)]
        phase, sizes = random.random(series), random.integers(1, 64, series)
        for number, values in zip(count(), super().rounds(series)):
            day = 1 + 0.5 * np.sin(2 * np.pi * (number * STEP / 86_400 + phase))
            errors = random.poisson(0.02, series)
            yield np.select(kinds, [np.round(values * 1e6), np.round(values * day / 1000, 4), errors, sizes])

    def identity(self, number):
        host, place = divmod(number, self.SERIES_A_HOST)
        return self.METRICS[number % len(self.METRICS)], {
            "instance": f"web-{host}:9100",
            "job": f"service-{host % 20}",
            "part": f"p{place}",
            "region": f"eu-west-{host % 3}",
            "stage": "production",
        }


MIXED = Mixed("mixed", 0.9)
NOISE = Load("noise", 0.0)
AUTOCORRELATED = Load("autocorrelated", 0.9)
LOADS = (MIXED, AUTOCORRELATED, NOISE)


def as_lines(heads, time, values):
    return [
        f'{head}"time": "{time}", "value": {value}}}'
        for head, value in zip(heads, values.tolist(), strict=True)
    ]
