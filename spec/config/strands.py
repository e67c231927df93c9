"""A strand: the segments on one pin, and the `[[strand]]` tables that describe strands."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ..parts import Part, combine, conflict
from ..table import Table
from .colour import Colour, read_colour
from .pins import PinPlan
from .segments import (
    SEGMENT_KEYS,
    Segment,
    check_white,
    read_current_limit,
    read_name,
    read_segment,
    read_start,
)

MAX_SEGMENTS = 10_000

STRAND_KEYS = (*SEGMENT_KEYS, "count", "pin", "invert", "segment")
# A strand also has these attributes of its first segment, which is usually its only one.
_FIRST_SEGMENT_ATTRIBUTES = (
    *("order", "nulls", "reverse", "group", "colour", "channels", "input_channels"),
    *("channel_ma", "current_is_assumed"),
)


@dataclass(frozen=True)
class Strand:
    """All the LEDs on one pin, or on one output of a shift register."""

    segments: tuple[Segment, ...]  # from the pin outwards
    name: str = ""  # the user's own text
    pin: str = ""
    invert: bool = False
    max_milliamps: float | None = None

    @property
    def parts(self) -> tuple[Part, ...]:
        return tuple(dict.fromkeys(segment.part for segment in self.segments))

    @cached_property
    def part(self) -> Part:
        """What the pin must drive: its one part, or one with the windows that its parts share."""
        return combine(self.parts)

    @property
    def pixels(self) -> int:
        return sum(segment.pixels for segment in self.segments)

    @property
    def input_pixels(self) -> int:
        return sum(segment.input_pixels for segment in self.segments)

    @property
    def wire_bytes(self) -> int:
        return sum(segment.wire_bytes for segment in self.segments)

    @property
    def pixel_bytes(self) -> int:
        """The bytes of its widest pixel."""
        return max(segment.pixel_bytes for segment in self.segments)

    @property
    def idle_ma(self) -> float:
        return sum(segment.idle_ma for segment in self.segments)

    @property
    def full_ma(self) -> float:
        return sum(segment.full_ma for segment in self.segments)

    @property
    def dimmed_ma(self) -> float:
        return sum(segment.dimmed_ma for segment in self.segments)

    @property
    def start(self) -> int:
        """The lowest channel that it takes from a source's frame."""
        return min(segment.start for segment in self.segments)

    @property
    def stop(self) -> int:
        return max(segment.stop for segment in self.segments)

    def moved(self, channels: int) -> "Strand":
        """Return a copy that starts so many `channels` later in a source's frame."""
        segments = (replace(each, start=each.start + channels) for each in self.segments)
        return replace(self, segments=tuple(segments))

    def __getattr__(self, name: str) -> Any:
        if name not in _FIRST_SEGMENT_ATTRIBUTES:
            raise AttributeError(f"a strand has no attribute {name!r}")
        return getattr(self.segments[0], name)


def segments_of(strands: Iterable[Strand]) -> tuple[Segment, ...]:
    return tuple(segment for strand in strands for segment in strand.segments)


def read_strands(
    root: Table, parts: Mapping[str, Part], colour: Colour, plan: PinPlan | None
) -> tuple[Strand, ...]:
    """Return every strand with its pin: named pins are claimed first, and the rest get defaults.

    With no `plan` the strands are behind shift registers, and get no pins here.
    """
    strands: list[Strand] = []
    segments = 0
    for table in root.tables("strand", STRAND_KEYS):
        strand = _read_strand(table, parts, colour, strands[-1].segments[-1].stop if strands else 0)
        count = table.integer("count", 1, 1000, 1)
        if len(strands) + count > 1000:
            raise table.error("count", "makes over 1000 strands, more than any board has pins for.")
        segments += count * len(strand.segments)
        _check_segment_count(table, segments)
        pins = [""] * count
        if "pin" in table:
            if plan is None:
                raise table.error(
                    "pin",
                    "does not apply with [fanout], where strand n is output n mod 8 of register "
                    "n // 8. Remove it: data under [fanout] names the registers' pins.",
                )
            typed = table.pins("pin")
            if len(typed) != count:
                raise table.error(
                    "pin", f"names {len(typed)} but count is {count}. List one pin for each strand."
                )
            pins = [
                plan.claim(table, "pin", name, f"strand {index}")
                for index, name in enumerate(typed, len(strands))
            ]
        span = strand.stop - strand.start
        strands += [replace(strand.moved(index * span), pin=pin) for index, pin in enumerate(pins)]
    if not strands:
        raise root.error("[[strand]]", "is missing. Add that line, then one such as pixels = 60.")
    if not any(strand.pixels for strand in strands):
        raise root.error(
            "[[strand]]:",
            "pixels = 0 is not valid for every strand at once. Give one a length of at least 1.",
        )
    if plan is None:
        return tuple(strands)
    defaults = iter(plan.take(sum(not strand.pin for strand in strands), len(strands)))
    return tuple(replace(strand, pin=strand.pin or next(defaults)) for strand in strands)


def _check_segment_count(table: Table, count: int) -> None:
    if count > MAX_SEGMENTS:
        raise table.error("segment", f"makes over {MAX_SEGMENTS} segments in all. Join some.")


def _read_strand(table: Table, parts: Mapping[str, Part], colour: Colour, start: int) -> Strand:
    name, colour, start = read_name(table), read_colour(table, colour), read_start(table, start)
    segments = []
    own_tables = table.tables("segment", SEGMENT_KEYS)
    _check_segment_count(table, len(own_tables))
    for own in own_tables:
        own_name = read_name(own)
        segment = read_segment(own, table, parts, colour, start)
        check_white(own, (segment,))
        limit = read_current_limit(own, segment.idle_ma)
        segments.append(replace(segment, name=own_name, max_milliamps=limit))
        start = segment.stop
    if segments and "pixels" in table:
        raise table.error(
            "pixels", "cannot stand beside segments, which give their own. Remove it."
        )
    strand = Strand(
        tuple(segments) or (read_segment(table, table, parts, colour, start),),
        name,
        invert=table.flag("invert"),
    )
    check_white(table, strand.segments)
    if reason := conflict(strand.parts):
        raise table.error("part", reason)
    return replace(strand, max_milliamps=read_current_limit(table, strand.idle_ma))
