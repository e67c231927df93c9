"""A picture file as a source: a still, or an animation at its own pace."""

import math
import warnings
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from PIL import UnidentifiedImageError

from ...host.images.decode import decode, refusing
from ...host.pixels.canvas import Canvas
from ..source import Source, Timed

# Browsers stretch a delay of 10 ms or less to 100 ms, and animations are made to look right there.
_SHORTEST_MS, _USUAL_MS = 11, 100
# An animation is decoded in advance, so that damage is refused before the show. This much of it
# takes a second or two. Damage in the rest is reported when playback reaches it.
_CHECKED_FRAMES, _CHECKED_PIXELS = 5000, 300_000_000


def open_picture(path: Path, canvas: Canvas, fit: str | None = None) -> Source | None:
    """Open a picture, or return None if the file does not begin like one."""

    def once() -> Iterator[Timed]:
        with path.open("rb") as file, refusing(str(path)):
            for drawn in decode(file):
                ms = drawn.ms if drawn.ms >= _SHORTEST_MS else _USUAL_MS
                yield Timed(drawn.frame(canvas, fit), ms / 1000)

    with path.open("rb") as file, refusing(str(path)), warnings.catch_warnings(action="ignore"):
        frames = decode(file)
        try:
            first = next(frames, None)
        except UnidentifiedImageError:
            return None
        if first is None:
            raise EOFError("it holds no frame")
        still = Timed(first.frame(canvas, fit))
        most = min(_CHECKED_FRAMES, 1 + int(_CHECKED_PIXELS / math.prod(first.size)))
        count = 1 + sum(1 for _ in islice(frames, most))
    if count == 1:
        return Source(lambda: iter([still]), count=1)
    return Source(once, count=count if count <= most else None, own_rate=True, costly=True)
