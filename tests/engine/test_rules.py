"""The rules against their definitions, written out over whole windows."""

import numpy as np
import pytest

from shiftwatch import Fleet
from shiftwatch.engine.kernel.codes import Rule
from tests.support.engines import BASELINE


def streak(flags):
    return len(flags) - 1 - max([-1, *np.flatnonzero(~np.asarray(flags, bool))])


def zone(z, sigmas, count, window):
    side = np.sign(z[-1])
    return abs(z[-1]) > sigmas and np.sum(z[-window:] * side > sigmas) >= count


def mixed(z):
    return len(z) >= 8 and np.all(np.abs(z[-8:]) > 1) and len(set(np.sign(z[-8:]))) == 2


def zigzag(z):
    steps = np.sign(np.diff(z))
    return streak(steps[1:] * steps[:-1] < 0) + 2


DEFINITIONS = {
    "beyond_limits": lambda z: abs(z[-1]) > 3,
    "shift": lambda z: 8 in (streak(z > 0), streak(z < 0)),
    "two_of_three": lambda z: zone(z, 2, 2, 3),
    "four_of_five": lambda z: zone(z, 1, 4, 5),
    "three_of_four": lambda z: zone(z, 1.5, 3, 4),
    "trend": lambda z: 5 in (streak(np.diff(z) > 0), streak(np.diff(z) < 0)),
    "alternating": lambda z: zigzag(z) == 14,
    "hugging": lambda z: streak(np.abs(z) <= 1) == 15,
    "mixture": lambda z: mixed(z) and not any(mixed(z[:-age]) for age in range(1, streak(np.abs(z) > 1))),
    "moving_range": lambda z: len(z) > 1 and abs(z[-1] - z[-2]) > 3.267 * 1.128,
}


def varied(seed):
    """Stretches of each kind that a rule looks for, in halves of σ so that ties and lines are hit."""
    random = np.random.default_rng(seed)
    stretches = [
        lambda size: random.normal(random.normal(), 1.5, size),
        lambda size: random.normal(0, 0.4, size),
        lambda size: random.uniform(1.1, 3, size) * random.choice([-1, 1], size),
        lambda size: random.uniform(0.3, 2, size) * (-1) ** np.arange(size),
        lambda size: np.linspace(-3, 3, size) * random.choice([-1, 1]),
    ]
    return np.round(np.concatenate([stretches[n % 5](random.integers(6, 22)) for n in range(50)]) * 2) / 2


@pytest.mark.parametrize("rule", [rule.name.lower() for rule in Rule])
def test_a_rule_signals_exactly_where_its_definition_holds(rule):
    z = varied(1)
    events = Fleet(1, rules=[rule], limits={"lower": -3, "upper": 3}).update([0] * len(z), z)
    expected = [index for index in range(1, len(z) + 1) if DEFINITIONS[rule](z[:index])]
    assert expected
    assert [event.index for event in events if event.type == "signal"] == expected


def test_hugging_never_signals_without_spread():
    assert not [e for e in Fleet(1, rules=["hugging"]).update([0] * 60, [5] * 60) if e.type == "signal"]


def test_a_run_starts_afresh_when_the_baseline_is_established():
    values = [9, 11] * 7 + [12] * 7 + [12] * 8
    events = Fleet(1, rules=["shift"]).update([0] * len(values), values)
    assert [event.index for event in events if event.type == "signal"] == [21, 29]


def test_stable_shift_works_with_no_rule_on():
    values = BASELINE + [19, 21] * 12
    events = Fleet(1, rules=[]).update([0] * len(values), values)
    assert [event.data["start_index"] for event in events if event.type == "limits.recalculated"] == [22]
