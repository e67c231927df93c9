"""What a feeder needs to know to keep a configuration's current limits."""

from typing import NamedTuple

from ...spec.config.segments import Segment
from ...spec.config.strands import Strand
from ...spec.parts import ASSUMED_CHANNEL_MA, ASSUMED_IDLE_MA


class Current(NamedTuple):
    """What one strand's pixels draw, and its limit, in the order of the C feeder's struct."""

    channel_milliamps: float = ASSUMED_CHANNEL_MA
    white_milliamps: float = ASSUMED_CHANNEL_MA
    idle_milliamps: float = ASSUMED_IDLE_MA
    series: bool = False
    max_milliamps: float | None = None


def strand_current(strand: Strand) -> Current:
    """Describe a strand as one run of pixels that draws no less than its segments do.

    A feeder cannot dim one segment alone. So the whole strand may draw, above idle, only what its
    most tightly limited segment may.
    """
    segments, usual = strand.segments, Current()
    wire_pixels = sum(each.wire_pixels for each in segments)
    limits = [
        strand.idle_ma - each.idle_ma + each.max_milliamps
        for each in segments
        if each.max_milliamps is not None and has_effective_limit(each)
    ]
    if strand.max_milliamps is not None and has_effective_limit(strand):
        limits.append(strand.max_milliamps)
    return Current(
        max(each.channel_ma[0] for each in segments),
        max((ma for each in segments for ma in each.channel_ma[3:]), default=usual.white_milliamps),
        strand.idle_ma / wire_pixels if wire_pixels else usual.idle_milliamps,
        all(each.part.series for each in segments),
        min(limits, default=None),
    )


def has_effective_limit(load: Strand | Segment) -> bool:
    """Whether full white would pass its limit. A limit that cannot be passed only costs time."""
    return load.max_milliamps is not None and load.max_milliamps < load.full_ma
