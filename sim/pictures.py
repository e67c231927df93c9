"""Pictures of a simulation: the LEDs as an animation, and the pulses over their windows."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from ..host.view.sheet import Sheet
from ..spec.parts import Part

MAX_GIF_FRAMES = 120

_GIF_SIZE = (720, 480)
_FRAME_MS = 40
_WRAP = 1024  # a longer row is folded
_BACKGROUND, _UNLIT = (12, 12, 14), 28


class Preview:
    """Keeps an even sample of the frames, so that memory does not grow with the run."""

    def __init__(self, sheet: Sheet) -> None:
        x, y = sheet.points.T
        folds = int(x.max()) // _WRAP + 1
        self._x, self._y = x % _WRAP, y * folds + x // _WRAP
        self._frames: list[NDArray[np.uint8]] = []
        self._count = 0
        self._stride = 1

    def add(self, colours: NDArray[np.uint8]) -> None:
        """Take each real pixel's R, G, B."""
        if self._count % self._stride == 0:
            self._frames.append(colours)
            if len(self._frames) > MAX_GIF_FRAMES:
                self._frames, self._stride = self._frames[::2], 2 * self._stride
        self._count += 1

    def save(self, path: Path) -> None:
        first, *rest = map(self._draw, self._frames or [np.zeros((len(self._x), 3), np.uint8)])
        duration = min(_FRAME_MS * self._stride, 200)
        first.save(path, "GIF", save_all=True, append_images=rest, duration=duration, loop=0)

    def _draw(self, colours: NDArray[np.uint8]) -> Image.Image:
        width, height = int(self._x.max()) + 1, int(self._y.max()) + 1
        cell = max(1, min(_GIF_SIZE[0] // width, _GIF_SIZE[1] // height, 24))
        grid = np.full((height, width, 3), _BACKGROUND, np.uint8)
        grid[self._y, self._x] = np.where(colours.any(axis=1, keepdims=True), colours, _UNLIT)
        # Long thin strands are drawn taller than wide, or they could not be seen.
        tall = (
            cell if cell >= 6 else max(cell, min(8, _GIF_SIZE[1] // height) * (width > 8 * height))
        )
        picture = grid.repeat(tall, axis=0).repeat(cell, axis=1)
        if cell >= 6:
            across = (np.arange(cell) + 0.5) / cell - 0.5
            outside = np.hypot(across[:, None], across) > 0.44
            picture[np.tile(outside, (height, width))] = _BACKGROUND
        return Image.fromarray(picture).quantize(dither=Image.Dither.NONE)


def draw_timing(
    path: Path, measured: Mapping[Part, Mapping[str, Counter[int]]], slack_ns: float = 1
) -> None:
    """Draw a row for each part and kind of pulse: its window, and a mark at each width seen."""
    kinds = ("T0H", "T1H", "T0L", "T1L", "period")
    left, span, row, right = 80, 620, 22, 260
    longest = max(
        [1500, *(max(each.get(kind, [0])) for each in measured.values() for kind in kinds)]
    )
    top_ns = 500 * (int(longest * 1.25) // 500 + 1)
    image = Image.new("RGB", (left + span + right, 62 + len(measured) * row * 7), "white")
    draw, font = ImageDraw.Draw(image), ImageFont.load_default(13)

    def x_of(ns: float) -> int:
        return left + round(min(ns, top_ns) / top_ns * span)

    draw.text(
        (10, 8), "Measured pulses (marks) over the datasheet's windows (bands)", "black", font
    )
    for ns in range(0, top_ns + 1, 250 * (top_ns // 2600 + 1)):
        draw.line((x_of(ns), 34, x_of(ns), image.height - 26), "#e8e8e8")
        draw.text((x_of(ns), image.height - 22), f"{ns}", "#555555", font, anchor="ma")
    draw.text((left + span + 24, image.height - 22), "ns", "#555555", font)
    y = 34
    for part, widths in measured.items():
        gap_us = min(widths.get("reset", [0])) / 1000
        title = f": shortest reset {gap_us:.1f} us, needs over {part.reset_us:g}" if gap_us else ""
        colour = "#d01c1c" if 0 < gap_us <= part.reset_us else "black"
        draw.text((10, y + 4), part.name + title, colour, font)
        for kind in kinds:
            y += row
            window, seen = part.windows[kind], widths.get(kind, Counter())
            draw.text((24, y + 3), kind, "#333333", font)
            draw.rectangle((x_of(window.low), y + 3, x_of(window.high), y + row - 4), "#bfe5c6")
            wrong = [ns for ns in seen if not window.low - slack_ns <= ns <= window.high + slack_ns]
            for ns in seen:
                colour = "#d01c1c" if ns in wrong else "#12308a"
                draw.rectangle((x_of(ns) - 1, y + 1, x_of(ns) + 1, y + row - 2), colour)
            ends = "-".join(map(str, sorted({min(seen), max(seen)}))) if seen else ""
            note = f"{ends} ns, {seen.total():,} pulses" if seen else "none sent"
            draw.text((left + span + 24, y + 3), note, "#d01c1c" if wrong else "#333333", font)
        y += 2 * row
    image.save(path, "PNG")
