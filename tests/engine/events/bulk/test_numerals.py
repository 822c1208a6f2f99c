"""Compiled code writes numbers and times as the ordinary path does, or leaves them to it."""

import msgspec
import numpy as np
import pytest

from shiftwatch.engine.events.bulk import numerals
from shiftwatch.engine.events.sentences.quantities import write_number
from shiftwatch.engine.points import MAX_TIME, MIN_TIME, SECOND
from shiftwatch.engine.times import format_times
from shiftwatch.jit.compiled import entry
from tests.support.floats import awkward_floats

FLOAT, ROUNDED, TIME, WHOLE, HEX = range(5)


@entry
def write_all(kind, floats, wholes, out, sizes):
    for place in range(len(sizes)):
        text, number, whole = out[place], floats[place], wholes[place]
        if kind == FLOAT:
            sizes[place] = numerals.write_float(text, 0, number)
        elif kind == ROUNDED:
            sizes[place] = numerals.write_rounded(text, 0, number, whole)
        elif kind == TIME:
            sizes[place] = numerals.write_time(text, 0, whole)
        elif kind == WHOLE:
            sizes[place] = numerals.write_whole(text, 0, whole)
        else:
            sizes[place] = numerals.write_hex(text, 0, whole, 1)


def written(kind, floats=0.0, wholes=0):
    floats, wholes = (each.copy() for each in np.broadcast_arrays(floats, wholes))
    out, sizes = np.zeros((len(floats), numerals.LONGEST), np.uint8), np.zeros(len(floats), np.int64)
    write_all(kind, floats, wholes, out, sizes)
    assert sizes.max() <= numerals.LONGEST
    pairs = zip(out, sizes.tolist(), strict=True)
    return [None if size == numerals.UNSURE else text[:size].tobytes().decode() for text, size in pairs]


def differences(found, expected):
    return [pair for pair in zip(found, expected, strict=True) if pair[0] not in (None, pair[1])][:5]


def test_floats_have_the_digits_that_msgspec_gives_them():
    floats = awkward_floats(np.random.default_rng(1), 200_000)
    expected = msgspec.json.encode(floats.tolist()).decode()[1:-1].split(",")
    assert differences(written(FLOAT, floats), expected) == []


def test_figures_are_rounded_as_python_rounds_them():
    random = np.random.default_rng(2)
    floats = awkward_floats(random, 200_000)
    digits = np.where(random.random(len(floats)) < 0.5, 3, random.integers(3, 18, len(floats)))
    expected = map(write_number, floats.tolist(), digits.tolist())
    assert differences(written(ROUNDED, floats, digits), expected) == []


@pytest.mark.parametrize("kind", [FLOAT, ROUNDED])
def test_hardly_any_number_of_a_usual_size_is_left_to_the_ordinary_path(kind):
    floats = 10 ** np.random.default_rng(3).uniform(-20, 11, 20_000)
    assert (
        written(kind, np.concatenate([floats, floats.round(2), [0.0, 0.5, 1.0, 12.25]]), 3).count(None) < 10
    )


def test_times_are_those_of_the_calendar():
    random = np.random.default_rng(4)
    times = random.integers(MIN_TIME, MAX_TIME, 20_000)
    times -= times % 10 ** random.integers(0, 7, len(times))
    days = np.arange("1896", "2105", dtype="datetime64[D]").astype(np.int64) * 86_400 * SECOND
    times = np.concatenate([times, days, days[::50] - 1, [MIN_TIME, MAX_TIME]])
    assert written(TIME, wholes=times) == format_times(times)
    assert written(TIME, wholes=np.array([MIN_TIME - 1, MAX_TIME + 1])) == [None, None]


def test_whole_numbers_are_written_at_every_width():
    edges = [base**power + step for base in (2, 10) for power in range(63) for step in (-1, 0)]
    wholes = np.array([each for each in [*edges, 2**63 - 1] if each < 2**63])
    assert written(WHOLE, wholes=wholes) == list(map(str, wholes.tolist()))
    assert written(WHOLE, wholes=np.array([-1])) == [None]
    bits = np.concatenate([wholes, ~wholes])
    assert written(HEX, wholes=bits) == [f"{each:x}" for each in bits.view(np.uint64).tolist()]
