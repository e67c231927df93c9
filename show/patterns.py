"""Sources that need no file: a test pattern or a solid colour."""

from collections.abc import Collection
from itertools import count, repeat

import numpy as np

from ..host.patterns import PATTERNS, Area
from ..host.pixels.canvas import Canvas
from ..host.solid import fill
from ..spec.colour_names import parse_colour
from .source import Source, Timed

NAMES = tuple(PATTERNS)


def open_pattern(name: str, canvas: Canvas, only: Collection[int] | None = None) -> Source | None:
    """Return the pattern or colour that `name` stands for, if any.

    A pattern is drawn for `only` those of `canvas.segments`, where segments share channels too.
    """
    name = name.strip().lower()
    if name in PATTERNS:
        pattern = PATTERNS[name](Area(canvas, only))
        return Source(lambda: (Timed(pattern(number)) for number in count()), endless=True)
    if (colour := parse_colour(name)) is None:
        return None
    frame = fill(np.frombuffer(colour, np.uint8), canvas)
    return Source(lambda: repeat(Timed(frame)), endless=True)
