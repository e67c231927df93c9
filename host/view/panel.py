"""The page's controls: turn what a browser asks for into `Controls`, and describe them to it."""

import threading
from dataclasses import dataclass, replace
from typing import Any, Protocol

from ...spec.arguments import check_choice, check_flag, check_number, check_whole, refuse
from ...spec.colour_names import parse_colour
from ...spec.errors import InputError
from .. import patterns
from ..controls import Controls, Test
from ..pixels.canvas import Canvas
from ..selection import strand_segments
from ..snapshot import Snapshot

Json = dict[str, Any]


class Viewed(Protocol):
    """What the page needs of a display. It uses all three from threads of its own."""

    controls: Controls

    @property
    def canvas(self) -> Canvas: ...

    def snapshot(self) -> Snapshot: ...


@dataclass(frozen=True, kw_only=True)
class _PageTest(Test):
    request: Json  # kept so that every open page can show which test is running


class Panel:
    """Reads and changes the controls of a display."""

    def __init__(self, display: Viewed) -> None:
        self._display = display
        self._changing = threading.Lock()

    def describe(self) -> Json:
        controls = self._display.controls
        return {
            "brightness": controls.brightness,
            "blackout": controls.blackout,
            "test": controls.test.request if isinstance(controls.test, _PageTest) else None,
        }

    def change(self, request: object) -> None:
        """Apply those of "brightness", "blackout" and "test" that `request` has.

        If any is wrong, raise an `InputError` and apply none.
        """
        given = _check_object("the request", request, ("brightness", "blackout", "test"))
        changes: Json = {}
        with self._changing:
            if "brightness" in given:
                changes["brightness"] = check_number("brightness", given["brightness"], 0, 1)
            if "blackout" in given:
                changes["blackout"] = check_flag("blackout", given["blackout"])
            if "test" in given:
                test = given["test"]
                changes["test"] = None if test is None else _make_test(self._display.canvas, test)
            self._display.controls = replace(self._display.controls, **changes)


def _check_object(name: str, value: object, keys: tuple[str, ...]) -> Json:
    if not isinstance(value, dict) or not value.keys() <= set(keys):
        refuse(name, value, f"an object with any of the keys {', '.join(keys)}")
    return value


def _make_test(canvas: Canvas, request: object) -> Test:
    given = _check_object("test", request, ("pattern", "strand", "segment", "colour", "pixel"))
    name = check_choice("pattern", given.get("pattern"), ("colour", "pixel", *patterns.PATTERNS))
    strand, segment = given.get("strand"), given.get("segment")
    understood = {"pattern": name, "strand": strand, "segment": segment}
    segments = _find_segments(canvas, strand, segment)
    if name == "pixel":
        index, place = _find_pixel(canvas, segments, given.get("pixel"))
        segments = range(index, index + 1)
        pattern = patterns.single(patterns.Area(canvas, segments), place)
        understood["pixel"] = given["pixel"]
    elif name == "colour":
        text = given.get("colour")
        if not isinstance(text, str) or (colour := parse_colour(text)) is None:
            refuse("colour", text, 'a name or digits, such as "red" or "#ff8000"')
        pattern = patterns.solid(patterns.Area(canvas, segments), colour)
        understood["colour"] = "#" + colour.hex()
    else:
        pattern = patterns.PATTERNS[name](patterns.Area(canvas, segments))
    return _PageTest(
        lambda seconds: pattern(int(seconds * patterns.FPS)),
        None if len(segments) == len(canvas.segments) else frozenset(segments),
        request=understood,
    )


def _find_segments(canvas: Canvas, strand: object, segment: object) -> range:
    """Return the indices of all segments, of one strand's, or of one segment of a strand."""
    if strand is None and segment is None:
        return range(len(canvas.segments))
    strands = strand_segments(canvas)
    indices = strands[check_whole("strand", strand, 0, len(strands) - 1)]
    if segment is None:
        return indices
    place = check_whole("segment", segment, 0, len(indices) - 1)
    return indices[place : place + 1]


def _find_pixel(canvas: Canvas, segments: range, pixel: object) -> tuple[int, int]:
    """Return the segment, and the input pixel in it, of the LED `pixel` counted along them all."""
    total = sum(canvas.segments[index].pixels for index in segments)
    left = check_whole("pixel", pixel, 0, max(0, total - 1))
    for index in segments:
        segment = canvas.segments[index]
        if left < segment.pixels:
            return index, left // segment.group
        left -= segment.pixels
    raise InputError("that strand has no pixels. Choose another.")
