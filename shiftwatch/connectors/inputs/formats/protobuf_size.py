"""Estimates the memory that a protobuf message takes once parsed, which can be fifty times its size."""

# Every nested message starts with one of these: the tag of a field that has a length, in one byte or more.
# The formats that we read have no nested message in a field above 11.
_TAGS = bytes(number << 3 | 2 | more for number in range(1, 12) for more in (0, 0x80))
_NOT_TAGS = bytes(set(range(256)) - set(_TAGS))
_MESSAGE_BYTES = 64
# A packed number of one byte becomes eight, in an array that grows by doubling.
_PACKED_GROWTH = 12


def parsed_size(message: bytes) -> int:
    """Text and numbers that only look like tags are counted too."""
    nested = _MESSAGE_BYTES * len(message.translate(None, _NOT_TAGS)) + len(message)
    return max(nested, _PACKED_GROWTH * len(message))


def parses_within(message: bytes, room: int) -> bool:
    """Whether `parsed_size` is within `room`. Most messages are too short to need the count."""
    return (_MESSAGE_BYTES + 1) * len(message) <= room or parsed_size(message) <= room
