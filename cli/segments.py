"""How the terminal names strands and segments, and what `check` says of segments."""

from collections.abc import Iterator, Sequence
from typing import Any

from ..spec.config import Config
from ..spec.config.names import is_divided, titled
from ..spec.config.segments import Segment
from ..spec.table import shown


def length(segments: Sequence[Segment]) -> str:
    pixels = sum(segment.pixels for segment in segments)
    nulls = sum(segment.nulls + segment.end_nulls for segment in segments)
    return f"{pixels}" + f" + {nulls} nulls" * bool(nulls)


def segment_facts(segment: Segment) -> dict[str, Any]:
    keys = ("pixels", "order", "nulls", "end_nulls", "group", "zigzag", "reverse", "max_milliamps")
    return {
        "name": segment.name,
        "part": segment.part.name,
        **{key: getattr(segment, key) for key in keys},
        "start_channel": segment.start + 1,
        "channels": segment.stop - segment.start,
        "full_milliamps": round(segment.full_ma, 1),
    }


def segment_rows(config: Config) -> list[Sequence[object]]:
    """Return a table of the segments, or nothing where the strands' own table says it all."""
    starts = [segment.start for segment in config.segments]
    in_turn = starts == [0, *(segment.stop for segment in config.segments[:-1])]
    if in_turn and not any(map(is_divided, config.strands)):
        return []
    rows: list[Sequence[object]] = [
        ("strand", "segment", "part", "pixels", "order", "channels", "")
    ]
    for index, strand in enumerate(config.strands):
        for number, segment in enumerate(strand.segments):
            name, channels = titled(number, segment.name), f"{segment.start + 1}-{segment.stop}"
            pixels = segment.part.name, length([segment]), segment.order
            rows.append((index, name, *pixels, channels, ", ".join(_options(segment))))
    return rows


def _options(segment: Segment) -> Iterator[str]:
    if segment.group > 1:
        yield f"groups of {segment.group}"
    if segment.zigzag:
        yield f"zigzag {segment.zigzag}"
    if segment.reverse:
        yield "reversed"
    if segment.max_milliamps is not None:
        yield f"limited to {segment.max_milliamps / 1000:g} A"


def segment_notes(config: Config) -> Iterator[str]:
    names = [strand.name for strand in config.strands] + [each.name for each in config.segments]
    if garbled := [name for name in names if "\ufffd" in name]:
        yield f"Letters of the name {shown(garbled[0])} could not be read. Save the file as UTF-8."
    # An overlap may be meant, or may be a slip in a start channel.
    reached, repeats = 0, list[str]()
    for segment in sorted(config.segments, key=lambda segment: segment.start):
        if segment.start < reached:
            repeats.append(f"{segment.start + 1}-{min(reached, segment.stop)}")
        reached = max(reached, segment.stop)
    if spans := list(dict.fromkeys(repeats)):
        listed = ", ".join(spans[:5]) + " and others" * (len(spans) > 5)
        yield f"Channels {listed} are shown by more than one segment."
