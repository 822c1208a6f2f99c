import random

import numpy as np
import pytest

from shiftwatch.connectors.inputs.formats import known_series
from shiftwatch.connectors.inputs.formats.known_series import KnownSeries
from shiftwatch.engine.byte_strings import ByteStrings


class Table:
    """One in which a name means itself, and which notes what it had to resolve."""

    def __init__(self, **caps):
        self.resolved = []
        self.known = KnownSeries(self.resolve, **caps)

    def resolve(self, names):
        self.resolved += names
        return list(names)

    def read(self, names):
        numbers = self.known.numbers(ByteStrings.of(names))
        return self.known.meanings[numbers].tolist()


@pytest.mark.parametrize("caps", [{}, {"most_entries": 1}, {"most_entries": 16}, {"most_bytes": 100}])
def test_every_name_gets_its_own_meaning(caps):
    chance, table = random.Random(1), Table(**caps)
    names = [bytes(chance.choices(b"\0\1", k=chance.randrange(20))) for _ in range(500)]
    for _ in range(100):
        batch = chance.choices(names, k=chance.randrange(60))
        assert table.read(batch) == batch


def test_a_name_is_resolved_once():
    table, names = Table(), [b"series %d" % number for number in range(5000)]
    table.read(names + names)
    table.read(names[::-1])
    assert table.resolved == names


@pytest.mark.parametrize("caps", [{"most_entries": 2}, {"most_bytes": 5}])
def test_a_full_table_keeps_what_it_has(caps):
    table = Table(**caps)
    for _ in range(2):
        table.read([b"aa", b"bb", b"cc"])
    assert table.resolved == [b"aa", b"bb", b"cc", b"cc"]


def test_a_full_table_that_keeps_missing_starts_anew():
    table = Table(most_entries=1)
    table.read([b"gone"])
    for _ in range(100):
        assert table.read([b"new"]) == [b"new"]
    assert table.resolved.count(b"new") == known_series._MISSES_PER_ENTRY + 2


def test_names_that_find_no_slot_are_still_resolved():
    table = Table(most_entries=64)
    table.read([b"first"])
    table.known._slots[:] = 1
    assert table.read([b"other", b"first"]) == [b"other", b"first"]
    assert len(table.known) == 1


def test_a_failure_to_resolve_leaves_no_name_without_a_meaning():
    known = KnownSeries(lambda names: [int(name) for name in names], np.int64)
    with pytest.raises(ValueError, match="invalid literal"):
        known.numbers(ByteStrings.of([b"7", b"seven"]))
    numbers = known.numbers(ByteStrings.of([b"8", b"7"]))
    assert known.meanings[numbers].tolist() == [8, 7]
