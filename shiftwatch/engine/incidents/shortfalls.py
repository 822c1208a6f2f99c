"""The ways in which the incident stage does less than it should with its input."""

from enum import StrEnum


class Shortfall(StrEnum):
    UNREADABLE = "unreadable"  # a report was passed over
    GROUP_CAP = "group_cap"  # a sighting went to the group that stands for all beyond the cap
    MEMBER_CAP = "member_cap"  # a full group forgot its least unusual series
    QUEUE_CAP = "queue_cap"  # a sighting did not wait for the other partitions, since too many did
