"""Byte strings are joined, split and searched as a list of them would be."""

import numpy as np
import pytest

from shiftwatch.engine.byte_strings import ByteStrings


@pytest.mark.parametrize("seed", range(30))
def test_any_choice_of_lines_is_joined_and_searched_like_a_list(seed):
    random = np.random.default_rng(seed)
    text = bytes(random.choice(list(b"aab\n"), random.integers(60)).tolist())
    assert ByteStrings.of_lines(text) == text.split(b"\n")
    for whole in (ByteStrings.of_lines(text), ByteStrings.of([*text.split(b"a"), None])):
        count = len(whole)
        for rows in (slice(None), slice(2, 5), random.random(count) < 0.7, random.integers(count, size=9)):
            strings = whole.take(rows)
            assert strings.lines() == b"\n".join(each or b"" for each in strings)
            words = (b"aa", b"b\n", b"bab")
            found = [each for each in strings if each and any(word in each for word in words)]
            assert strings.containing(*words) == found
