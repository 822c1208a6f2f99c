"""Series whose limits are known, for the commands that talk to a service."""

# Auto Lock fixes the limits at the tenth point, without the fourth.
SPIKED = [9, 11, 9, 50, 11, 9, 11, 9, 11, 9]
# The baseline ends at the last point. Point 12 is within its limits, but is an outlier to Grubbs.
BASELINE = [9, 11] * 5 + [9, 15] + [9, 11] * 4 + [9]


def points_of(values, metric="latency", start=0, **labels):
    return [
        {"metric": metric, "labels": labels, "time": 1_767_225_600 + 60 * place, "value": value}
        for place, value in enumerate(values, start)
    ]
