"""The compiled reader must give what the ordinary one does, or leave the input to it."""

import json
import math
import random
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shiftwatch.connectors.inputs.formats import Decoder, native_bulk

PLAIN = (
    b'{"metric": "m", "labels": {"b": "2", "a": "1"}, "time": "2026-03-01T12:00:00Z", "value": 1.5, "n": 9}'
)
FILLER = [PLAIN] * (native_bulk.FEWEST_BYTES // len(PLAIN) + 1)

letters = st.characters(min_codepoint=32, exclude_characters='"\\', exclude_categories=["Cs"])
names = st.text(letters, min_size=1, max_size=6) | st.text("a !#", min_size=1, max_size=3)
numbers = st.none() | st.floats(allow_nan=False, allow_infinity=False) | st.integers(-(10**18), 10**18)
times = st.one_of(
    st.none(),
    st.integers(0, 4 * 10**18).filter(lambda time: time > 10**17 or time < 10**9),
    st.floats(0, 2e9),
    st.datetimes().map(lambda moment: moment.isoformat() + "Z"),
)
labels = st.dictionaries(names, st.text(letters, max_size=4), max_size=5)
points = st.fixed_dictionaries(
    {"metric": names, "value": numbers}, optional={"labels": labels, "time": times, "n": numbers}
).flatmap(lambda point: st.permutations(list(point.items())).map(dict))
spacings = st.sampled_from([(",", ":"), (", ", ": "), ("  , ", " :  ")])


def ordinarily(method, data):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(native_bulk, "FEWEST_BYTES", float("inf"))
        return getattr(Decoder(), method)(data)


def assert_same(found, expected):
    assert expected.rejections == []
    assert found.series == expected.points.series
    for column in ("time", "value", "n", "kind", "arrived", "origin"):
        np.testing.assert_array_equal(getattr(found, column), getattr(expected.points, column), column)


def taken(messages):
    """Return for how many of four framings the compiled reader took the messages, having checked each."""
    texts = [b"\n".join(messages), b"\r\n".join([*messages, b""]), b"[" + b", ".join(messages) + b"]"]
    tries = [(native_bulk.read_messages(messages), "decode", messages)]
    tries += [(native_bulk.read_text(text), "decode_text", text) for text in texts]
    for found, method, data in tries:
        if found is not None:
            assert_same(found, ordinarily(method, data))
    return sum(found is not None for found, *_ in tries)


@settings(max_examples=300)
@given(st.lists(points, min_size=1, max_size=5), spacings)
def test_plain_points_of_any_order_and_spacing_are_read_as_ever(drawn, spacing):
    written = [json.dumps(point, separators=spacing, ensure_ascii=False).encode() for point in drawn]

    assert taken(written + FILLER + written) == 4


def test_no_damage_to_a_point_makes_the_two_readers_differ():
    chance, still_plain = random.Random(1), 0
    for _ in range(4000):
        damaged = bytearray(PLAIN)
        for _ in range(chance.randint(1, 2)):
            place = chance.randrange(len(damaged))
            insert = bytes(chance.choices(b'{}[]",:\\ \n\r\t\0\xff\xc3abn019.-e', k=chance.randint(0, 2)))
            damaged[place : place + chance.choice([0, 1, 1, 12])] = insert
        place = chance.choice([0, 1, len(FILLER)])
        still_plain += taken([*FILLER[:place], bytes(damaged), *FILLER[place:]]) == 4

    assert 200 < still_plain < 2000


@pytest.mark.parametrize(
    "other",
    [
        b'{"metric": "shiftwatch_value", "value": 1}',
        b'{"metric": "", "value": 1}',
        b'{"metric": 7, "value": 1}',
        b'{"metric": "m"}',
        b'{"value": 1}',
        b'{"metric": "m", "value": 1e999}',
        b'{"metric": "m", "value": 1, "value": 2}',
        b'{"metric": "m", "value": 1, "timestamp": 5}',
        b'{"metric": "m", "value": 1, "time": "noon"}',
        b'{"metric": "m", "value": 1, "labels": {"": "x"}}',
        b'{"metric": "m", "value": 1, "labels": {"a": "x", "b": "y", "a": "z"}}',
        b'{"metric": "m", "value": 1, "labels": {"a": "x",}}',
        b'{"metric": "m", "value": 1,}',
        b'{"metric": "\\u006d", "value": 1}',
        b'{"metric": "\xff", "value": 1}',
        b'{"metric": "' + b"m" * 600 + b'", "value": 1}',
        json.dumps({"metric": "m", "value": 1, "labels": {str(n): "" for n in range(200)}}).encode(),
    ],
    ids=lambda other: repr(other[:70]),
)
def test_what_is_not_plain_is_left_to_the_ordinary_reader(other):
    assert taken([*FILLER, other]) == 0


def test_a_point_cut_short_anywhere_is_left_too():
    assert not any(taken([*FILLER, PLAIN[:size]]) for size in range(1, len(PLAIN)))


@pytest.mark.parametrize("others", [[None], [b""], [PLAIN + b"\n" + PLAIN], [PLAIN + b"\n" + PLAIN, b""]])
def test_origins_are_never_shifted_by_a_message_of_no_point_or_two(others):
    assert native_bulk.read_messages([*FILLER, *others, PLAIN]) is None


def hard_numbers(chance):
    """Yield decimals of every size, and those at or next to the middle between two floats."""
    for _ in range(20_000):
        digits = str(chance.randrange(1, 10 ** chance.randint(1, 19)))
        yield f"{digits}e{chance.choice([chance.randint(-345, 288), chance.randint(-30, 30)])}"
        low = chance.choice([chance.random() * 10 ** chance.randint(-322, 307), chance.uniform(2**49, 2**63)])
        middle = (Decimal(low) + Decimal(math.nextafter(low, math.inf))) / 2
        yield f"{middle:.{chance.randint(15, 18)}e}"
        yield repr(-low)
    yield from ["-0", "-0.0", "0e999", "1.7976931348623157e308", "2.2250738585072011e-308", "2.5e-324"]


def test_every_number_is_the_nearest_float():
    written = list(hard_numbers(random.Random(2)))

    points = native_bulk.read_messages([f'{{"metric":"m","value":{text}}}'.encode() for text in written])

    assert list(map(repr, points.value.tolist())) == [repr(float(json.loads(text))) for text in written]
