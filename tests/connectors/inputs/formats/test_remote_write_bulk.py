"""The fast path is held to the results of the ordinary one, on requests that are written field by field."""

import math
import random
import struct
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import chain

import pytest

from shiftwatch.config import caps
from shiftwatch.connectors.inputs.formats import remote_write_bulk
from shiftwatch.connectors.inputs.formats.known_series import KnownSeries
from shiftwatch.connectors.inputs.formats.remote_write import RemoteWriteDecoder, Sent
from shiftwatch.engine.points import MAX_TIME, STALE_MARKER, Kind
from shiftwatch.errors import InputError
from tests.support.formats import field, varint

NOW = 1_772_366_400_000
FAMILIES = [b"load", b"size", b"job:rate", b"shiftwatch_lag", b"", "größe".encode()]
ENDINGS = [b"", b"", b"_total", b"_sum", b"_count", b"_bucket", b"_created"]
LABELS = [(b"host", b"a"), (b"host", b"b"), (b"le", b"0.5"), (b"Zone", b""), (b"path", b'"\\\n\0')]
ODD_LABELS = [
    [(b"", b"x")],
    [(b"bad", b"\xff")],
    [(b"bad", b"\xc3")],
    [(b"host", b"a\xffle\xff0.5")],
    [(b"__name__", b"again")],
    [(b"long", b"x" * (caps.MAX_LABEL_VALUE_LENGTH + 1))],
    [(b"long", b"x" * 600)],
    [(b"l%d" % number, b"") for number in range(caps.MAX_LABELS + 1)],
    [(b"same", b"")] * (caps.MAX_LABELS + 1),
]
VALUES = [0.0, -0.0, 1.5, -1e308, math.inf, -math.inf, math.nan, STALE_MARKER]
ODD_TIMES = [0, 1, MAX_TIME // 1000, MAX_TIME // 1000 + 1, 2**63 - 1, 2**63, 2**64 - 1000]
HISTOGRAM = field(1, 2) + field(3, 1.5) + field(11, field(2, 1)) + field(12, varint(4)) + field(15, NOW)


@pytest.fixture(autouse=True)
def any_size_is_enough(monkeypatch):
    monkeypatch.setattr(remote_write_bulk, "FEWEST_BYTES", 0)


class Writer:
    """`oddness` is the chance of each thing that senders rarely or never write."""

    def __init__(self, seed, version, oddness):
        self.chance, self.version, self.oddness = random.Random(seed), version, oddness

    def is_odd(self):
        return self.chance.random() < self.oddness

    def message(self, fields):
        if self.is_odd() and self.is_odd():
            fields += [
                field(self.chance.randint(1, 20), self.chance.choice([7, 2**40, 1.5, b"", b"\x08\x01"]))
            ]
        if self.is_odd():
            self.chance.shuffle(fields)
        return b"".join(fields)

    def metric(self):
        return self.chance.choice(FAMILIES[: 6 if self.oddness else 4]) + self.chance.choice(ENDINGS)

    def sample(self):
        time = self.chance.choice(ODD_TIMES) if self.is_odd() else NOW + self.chance.randrange(9)
        value = self.chance.choice(VALUES)
        fields = [field(1, value)] * any(struct.pack("d", value)) + [field(2, time)] * (time > 0)
        return self.message(fields + [field(3, NOW)] * self.chance.randrange(2))

    def series(self, symbols):
        chance = self.chance
        labels = [(b"__name__", self.metric()), *dict(chance.sample(LABELS, chance.randrange(3))).items()]
        labels = labels[self.is_odd() :] + (chance.choice(ODD_LABELS) if self.is_odd() else [])
        if self.version == 1:
            texts = ([field(number, text) for number, text in enumerate(pair, 1) if text] for pair in labels)
            fields = [field(1, self.message(each) if len(labels) < 9 else b"".join(each)) for each in texts]
        else:
            places = [symbols.setdefault(text, len(symbols)) for text in chain.from_iterable(labels)]
            fields = [field(1, b"".join(map(varint, places + [0] * self.is_odd())))]
            fields += [field(5, self.message([field(1, chance.randrange(9)), field(3, 1)])), field(6, NOW)]
        fields += [field(2, self.sample()) for _ in range(chance.choice([0, 1, 1, 1, 3]))]
        histogram, exemplar = (4, 3) if self.version == 1 else (3, 4)
        fields += [field(histogram, HISTOGRAM)] * self.is_odd() + [field(exemplar, b"?")] * chance.randrange(
            2
        )
        return self.message(fields)

    def request(self):
        symbols = {b"": 0}
        series = [self.series(symbols) for _ in range(self.chance.randint(8, 20))]
        if self.version == 1:
            return self.message([field(1, each) for each in series])
        return self.message([b"".join(field(4, text) for text in symbols), *map(partial(field, 5), series)])

    def types(self):
        return field(3, field(1, self.chance.choice([1, 1, 2, 3, 5])) + field(2, self.metric()))

    def damaged(self):
        body = bytearray(self.request())
        for _ in range(self.chance.randint(1, 2)):
            at, size = self.chance.randrange(len(body)), self.chance.choice([0, 1, 1, 1, 1, 2, 1000])
            near = bytes([body[at] ^ 1 << self.chance.randrange(8)])
            body[at : at + size] = self.chance.choice([near, near, near, b"\0", b"\x80" * 5, b"\xff" * 9])
        return bytes(body)


def result(decoder, version, body):
    sent = Sent()
    try:
        decoded = decoder.decode(body) if version == 1 else decoder.decode_2(body, sent)
    except InputError as error:
        return repr(error)
    points = decoded.points
    columns = [getattr(points, name) for name in ("time", "value", "n", "kind", "arrived", "origin")]
    faults = [each for each in decoded.rejections if each.is_fault]
    skipped = Counter(each.reason for each in decoded.rejections) + decoded.uncharted
    return points.series, [(each.dtype, each.tobytes()) for each in columns], faults, skipped, sent


class Pair:
    """A decoder with the fast path and one without. `whole` counts what the first read the ordinary way."""

    def __init__(self):
        self.wanted, self.whole, self.parts = {"load"}, 0, 0
        self.ordinary = RemoteWriteDecoder(self.wanted.__contains__, may_compile=lambda: False)
        self.fast = RemoteWriteDecoder(self.wanted.__contains__)
        read = self.fast._read

        def counted(body, sent, room, places=(), spent=0):
            self.whole, self.parts = self.whole + (not places), self.parts + bool(places)
            return read(body, sent, room, places, spent)

        self.fast._read = counted

    def check(self, version, body):
        expected = result(self.ordinary, version, body)
        assert result(self.fast, version, body) == expected, body
        return expected


@pytest.mark.parametrize("version", [1, 2])
def test_what_senders_write_needs_no_ordinary_path(version):
    pair, writer = Pair(), Writer(1, version, oddness=0)
    for _ in range(50):
        pair.check(version, writer.request())
    assert pair.whole == pair.parts == 0


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("most_known", [8, 1000])
def test_odd_series_new_types_and_reloads_give_the_same_results(version, most_known, monkeypatch):
    monkeypatch.setattr(remote_write_bulk, "KnownSeries", partial(KnownSeries, most_entries=most_known))
    for seed in range(10):
        pair, writer = Pair(), Writer(seed, version, oddness=0.03)
        for _ in range(30):
            if writer.chance.random() < 0.3:
                pair.check(1, writer.types())
                pair.wanted ^= {writer.chance.choice(FAMILIES).decode()}
            pair.check(version, writer.request())
        assert pair.parts > 5


@pytest.mark.parametrize("version", [1, 2])
def test_damaged_requests_give_the_same_results(version):
    pair, writer = Pair(), Writer(2, version, oddness=0)
    for _ in range(1000):
        pair.check(version, writer.damaged())
    assert 100 < pair.whole < 900


@pytest.mark.parametrize("version", [1, 2])
def test_the_same_requests_are_too_large(version, monkeypatch):
    body, refused = Writer(3, version, oddness=0).request(), set()
    for extra in (b"", field(1, field(4, HISTOGRAM)) if version == 1 else field(5, field(3, HISTOGRAM))):
        pair = Pair()
        for cap in range(1000, 30_000, 100):
            monkeypatch.setattr(caps, "MAX_DECODED_BYTES", cap)
            refused.add("TooLarge" in pair.check(version, body + extra))
    assert refused == {True, False}


@pytest.mark.parametrize(
    ("version", "body"),
    [
        (1, field(1, b"") * 100),
        (1, field(1, field(2, b"") * 100)),
        (2, field(4, b"") * 100),
        (2, field(4, b"x" * 1000) + field(5, field(1, bytes(100)))),
    ],
    ids=["series", "samples", "symbols", "names"],
)
def test_a_request_with_more_than_there_is_room_for_is_read_the_ordinary_way(version, body):
    pair = Pair()
    pair.check(version, body)
    assert pair.whole == 1


def test_a_total_takes_the_type_from_its_namesake_only_from_its_place_on():
    def series(metric):
        return field(1, field(1, field(1, b"__name__") + field(2, metric)) + field(2, field(2, NOW)))

    pair = Pair()
    pair.check(1, field(3, field(1, 1) + field(2, b"jobs")))
    pair.check(1, series(b"jobs"))
    pair.check(1, series(b"jobs") + series(b"jobs_total") + series(b"jobs"))
    assert pair.fast.decode(series(b"jobs")).points.kind.tolist() == [Kind.UNKNOWN]


def test_threads_can_share_a_decoder_whose_table_keeps_starting_anew(monkeypatch):
    monkeypatch.setattr(remote_write_bulk, "KnownSeries", partial(KnownSeries, most_entries=4))
    pair, writer = Pair(), Writer(4, 1, oddness=0)
    bodies = [writer.request() for _ in range(200)]
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(partial(result, pair.fast, 1), bodies))
    assert results == [result(pair.ordinary, 1, body) for body in bodies]
