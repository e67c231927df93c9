"""Test patterns, for `play` and for the live view.

A pattern takes a frame's number, at `FPS` frames a second, and returns that frame. For as long as
the picture stays the same it returns the same object, which must not be changed.
"""

from collections.abc import Callable, Collection
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..spec.config.segments import Segment
from .pixels.canvas import Canvas
from .pixels.pipeline import Frame

Pattern = Callable[[int], Frame]
Pixels = NDArray[np.uint8]  # a row of 3, 4 or 5 channels for each pixel

FPS = 30

_RAINBOW_FRAMES = 90

_IDENTIFY_LEVEL = 96
_BLINK_FRAMES = 15

# A head and its fading tail, which shows the direction even in a photograph, and then a gap.
_CHASE_LEVELS = (160, 64, 24, 0, 0, 0, 0, 0, 0, 0)
_CHASE_STEP_FRAMES = 3

# Every pixel is lit, so that those after the last mark can be counted. Later rows win.
_COUNT_MARKS = {1: (0, 0, 64), 10: (0, 160, 0), 50: (160, 0, 0), 100: (160, 160, 160)}


class Area:
    """The input pixels of some of a canvas's `segments`, by their indices. None is all of them."""

    def __init__(self, canvas: Canvas, segments: Collection[int] | None = None) -> None:
        self.canvas = canvas
        self.segments = range(len(canvas.segments)) if segments is None else sorted(segments)
        sizes = np.array([segment.input_pixels for segment in canvas.segments])
        owners = np.repeat(np.arange(len(sizes)), sizes)
        # Each pixel's place in the canvas, and in its own segment.
        self.pixels = np.flatnonzero(np.isin(owners, self.segments))
        self.places = self.pixels - (sizes.cumsum() - sizes)[owners[self.pixels]]
        # Segments may share channels. The earliest one in the area fills those.
        table = canvas.table[self.pixels]
        channels, first = np.unique(table, return_index=True)
        self._fills = np.full_like(table, -1)
        self._fills.flat[first] = channels

    def frame(self, colours: Pixels) -> Frame:
        """Make a frame of a colour for each of the area's pixels. All else is dark."""
        frame = np.zeros(self.canvas.channels + 1, np.uint8)  # the last takes what has no channel
        frame[self._fills[:, : colours.shape[1]]] = colours
        return frame[:-1]


def solid(area: Area, colour: bytes) -> Pattern:
    """One colour, of 3, 4 or 5 channels."""
    return _still(area, np.tile(np.frombuffer(colour, np.uint8), (len(area.pixels), 1)))


def single(area: Area, place: int) -> Pattern:
    """White on the pixel at `place` in each segment, counted from 0."""
    return _still(area, np.outer(area.places == place, (255, 255, 255)).astype(np.uint8))


def count(area: Area) -> Pattern:
    """Dim blue, with every 10th pixel of a segment green, every 50th red and every 100th white."""
    colours = np.zeros((len(area.pixels), 3), np.uint8)
    for every, colour in _COUNT_MARKS.items():
        colours[(area.places + 1) % every == 0] = colour
    return _still(area, colours)


def chase(area: Area) -> Pattern:
    """White dots with tails, ten pixels apart, that run from each segment's first pixel."""
    greys = np.repeat(np.array(_CHASE_LEVELS, np.uint8)[:, None], 3, axis=1)

    @lru_cache(maxsize=len(greys))
    def draw(step: int) -> Frame:
        return area.frame(greys[(step - area.places) % len(greys)])

    return lambda number: draw(number // _CHASE_STEP_FRAMES % len(greys))


def rainbow(area: Area) -> Pattern:
    """A rainbow that moves diagonally across the layout."""
    canvas = area.canvas
    place = canvas.points[area.pixels].sum(axis=1) / max(1, canvas.width + canvas.height - 1)

    @lru_cache(maxsize=1)
    def draw(number: int) -> Frame:
        sixths = 6 * (place - number / _RAINBOW_FRAMES)[:, None] + (0, 4, 2)
        colours = np.clip(np.abs(sixths % 6 - 3) - 1, 0, 1)
        return area.frame(np.rint(255 * colours).astype(np.uint8))

    return draw


def identify(area: Area) -> Pattern:
    """Begin each segment with its colours in order and its numbers, and blink its last pixel.

    The last pixel blinks magenta. Where a segment is too short for its own number, that pixel
    counts it out: it is white after so many blinks in a row, and then dark after one.
    """
    canvas = area.canvas
    red, green, blue, *_ = primaries = np.eye(5, dtype=np.uint8) * _IDENTIFY_LEVEL
    numbers = [(n, m) for n, each in enumerate(canvas.strands) for m in range(len(each.segments))]
    steady = np.zeros((len(area.pixels), 5), np.uint8)
    ends: list[int] = []
    counted: dict[int, int] = {}  # the last pixel of each segment that is too short, and its number
    for index in area.segments:
        segment, (strand_number, number) = canvas.segments[index], numbers[index]
        if size := segment.input_pixels:
            start = ends[-1] + 1 if ends else 0
            marks = _identify_marks(primaries, segment, strand_number, number)
            steady[start : start + min(size, len(marks))] = marks[:size]
            ends.append(start + size - 1)
            if number and len(marks) > size:
                counted[ends[-1]] = number

    @lru_cache(maxsize=1)
    def draw(half_blinks: int) -> Frame:
        blinks, between = divmod(half_blinks, 2)
        colours = steady.copy()
        if between:
            for end, number in counted.items():
                colours[end] = red + green + blue if blinks % (number + 1) < number else 0
        else:
            colours[ends] = red + blue
        return area.frame(colours)

    return lambda number: draw(number // _BLINK_FRAMES)


def _identify_marks(primaries: Pixels, segment: Segment, strand: int, number: int) -> list[Pixels]:
    """Return red, green, blue and the whites; a gap and the strand's number; a gap and its own.

    The strand's number is a cyan pixel for each ten and a yellow one for each unit. The segment's
    is as many white ones. Both count from 0, so the first of each has no marks.
    """
    red, green, blue, *whites = primaries
    dark, white = 0 * red, red + green + blue
    marks = [red, green, blue]
    marks += [white] if segment.colour.extract_white else whites[: segment.channels - 3]
    marks += [dark] + [green + blue] * (strand // 10) + [red + green] * (strand % 10)
    return [*marks, dark, *[white] * number]


def _still(area: Area, colours: Pixels) -> Pattern:
    frame = area.frame(colours)
    return lambda _: frame


PATTERNS: dict[str, Callable[[Area], Pattern]] = {
    "rainbow": rainbow,
    "identify": identify,
    "chase": chase,
    "count": count,
}
