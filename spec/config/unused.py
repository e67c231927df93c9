"""Find settings that are valid but have no effect, or less than a reader of the file expects."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..parts import CHANNELS, Part, choose_part
from ..table import Table, quoted_name
from .colour import COLOUR_KEYS
from .keys import OUTPUT_KEYS
from .segments import SEGMENT_KEYS, Segment, read_name
from .strands import STRAND_KEYS, Strand

# The keys of a strand, besides the colour keys, that are only defaults for its segments.
_DEFAULT_KEYS = ("part", "order", "nulls", "end_nulls", "reverse", "zigzag", "group")
_MOST_NAMES = 5
_MOST_NOTES = 20


class _Source(NamedTuple):
    """A segment, and the tables that describe it: `[output]`, its strand's, and any of its own."""

    segment: Segment
    tables: tuple[Table, ...]
    title: str

    def holder(self, key: str) -> Table | None:
        """Return the table whose `key` applies: the innermost that has it."""
        return next((table for table in reversed(self.tables) if key in table), None)


def unused_settings(
    root: Table, strands: Sequence[Strand], parts: dict[str, Part]
) -> tuple[str, ...]:
    """Return a note for each such setting in a file that is known to be valid."""
    notes = [*_strand_notes(root, strands), *_part_notes(root, strands, parts), *_led_notes(root)]
    if (more := len(notes) - _MOST_NOTES) > 0:
        notes[_MOST_NOTES:] = [f"{more} more settings have no effect."]
    return tuple(notes)


def _strand_notes(root: Table, strands: Sequence[Strand]) -> Iterator[str]:
    output, number = root.table("output", OUTPUT_KEYS), 0
    covered: dict[Table, list[_Source]] = {output: []}
    for table in root.tables("strand", STRAND_KEYS):
        for source in _sources(output, table, strands[number], number):
            for each in source.tables:
                covered.setdefault(each, []).append(source)
        number += table.integer("count", 1, len(strands), 1)
    for table, sources in covered.items():
        yield from _overridden(table, sources)
        yield from _missing_channels(table, sources)
        yield from _zigzag(table, sources)


def _sources(output: Table, table: Table, strand: Strand, number: int) -> Iterator[_Source]:
    read_name(table)
    title = quoted_name(strand.name) if strand.name else f"strand {number}"
    own_tables = table.tables("segment", SEGMENT_KEYS)
    if not own_tables:
        yield _Source(strand.segments[0], (output, table), title)
    for place, (own, segment) in enumerate(zip(own_tables, strand.segments, strict=False)):
        name = read_name(own)
        own_title = quoted_name(name) if name else f"segment {place} of {title}"
        yield _Source(segment, (output, table, own), own_title)


def _overridden(table: Table, sources: Sequence[_Source]) -> Iterator[str]:
    """Name keys that an inner table replaces. Users tend to expect colour settings to multiply."""
    for key in filter(table.__contains__, (*COLOUR_KEYS, *_DEFAULT_KEYS)):
        others = [source.title for source in sources if source.holder(key) is not table]
        if len(others) == len(sources):
            note = f"{key} has no effect, as every strand or segment under it sets its own."
        elif others and key in ("brightness", "gamma", "white_point"):
            more = f" and {len(others) - _MOST_NAMES} more" * (len(others) > _MOST_NAMES)
            names = ", ".join(others[:_MOST_NAMES]) + more
            note = f"{key} has no effect on {names}, whose own {key} replaces it."
        else:
            continue
        remedy = " To dim everything, give `brightness` to play or serve." * (key == "brightness")
        yield f"{table.where}: {note}{remedy}"
    if "start_channel" in table and sources[0].holder("start_channel") is not table:
        yield f"{table.where}: start_channel has no effect, as the first segment sets its own."


def _missing_channels(table: Table, sources: Sequence[_Source]) -> Iterator[str]:
    """Name settings for white channels that the pixels lack."""
    for key in filter(table.__contains__, ("white_colour", "gamma", "white_point")):
        reached = [source.segment.channels for source in sources if source.holder(key) is table]
        value = table.raw(key)
        if not reached or not isinstance(value, list):
            continue
        given = len(value)
        if key == "white_colour":
            given = 3 + (len(value) if isinstance(value[0], list) else 1)
        if lacking := " or ".join(CHANNELS[max(reached) : given]):
            yield f"{table.where}: {key} has no effect on {lacking}, which these pixels lack."


def _zigzag(table: Table, sources: Sequence[_Source]) -> Iterator[str]:
    reached = [source.segment for source in sources if source.holder("zigzag") is table]
    if reached and all(s.pixels and (s.zigzag == 1 or s.zigzag >= s.pixels) for s in reached):
        yield (
            f"{table.where}: zigzag = {reached[0].zigzag} has no effect, as it flips no run of "
            "pixels. Set it to the pixels in one row."
        )


def _part_notes(root: Table, strands: Sequence[Strand], parts: dict[str, Part]) -> Iterator[str]:
    described = root.table("part", None)
    used = {part.name for strand in strands for part in strand.parts}
    for name in reversed(described.names()):  # a part is only ever like an earlier one
        if name not in used:
            yield f'[part.{name}] has no effect, as no strand has part = "{name}".'
        elif "like" in (table := described.table(name, None)):
            used.add(choose_part(table, "like", parts).name)


def _led_notes(root: Table) -> Iterator[str]:
    if isinstance(root.raw("board"), dict):
        board = root.table("board", None)
        if "led_active_low" in board and "led" not in board:
            yield "[board]: led_active_low has no effect without led."
