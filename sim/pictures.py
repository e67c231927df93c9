"""Pictures of a simulation: the LEDs as an animation, and the pulses over their windows."""

import math
import unicodedata
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont
from PIL.PngImagePlugin import PngInfo

from ..host.view.light import UNLIT, encode_for_screen
from ..host.view.sheet import TEXT_SIZE, Sheet
from ..spec.parts import Part
from ..spec.recognise import MARK

MAX_GIF_FRAMES = 120

_MAX_GIF_DOTS = 80_000_000  # in all frames together, since Pillow holds them all to write them
_FRAME_MS = 40
_BACKGROUND, _INK = (0, 0, 0), (200, 206, 216)
# The palette: shades from the background to the ink, then an unlit LED, then the lit ones.
_SHADES = 8
_UNLIT_ENTRY, _FIRST_LIT_ENTRY = _SHADES, _SHADES + 1
# Pillow's own font has few letters beyond ASCII.
_FONTS = ("DejaVuSans.ttf", "Arial.ttf", "arial.ttf")
_EAST_ASIAN_FONTS = ("NotoSansCJK-Regular.ttc", "Hiragino Sans GB.ttc", "msgothic.ttc")


class Preview:
    """An animation of the LEDs. It keeps an even sample of the frames, so memory does not grow."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._most = min(MAX_GIF_FRAMES, max(8, _MAX_GIF_DOTS // math.prod(sheet.size)))
        self._frames: list[NDArray[np.uint8]] = []
        self._count = 0
        self._stride = 1

    def add(self, colours: NDArray[np.uint8]) -> None:
        """Take each real pixel's R, G and B, in linear light."""
        if self._count % self._stride == 0:
            self._frames.append(colours.copy())
            if len(self._frames) > self._most:
                self._frames, self._stride = self._frames[::2], 2 * self._stride
        self._count += 1

    def save(self, path: Path) -> None:
        backdrop, dots = _backdrop(self._sheet), _dots(self._sheet)
        frames = self._frames or [np.zeros((len(self._sheet.corners), 3), np.uint8)]
        first, *rest = (_draw(backdrop, dots, colours) for colours in frames)
        duration = min(_FRAME_MS * self._stride, 200)
        first.save(
            path,
            "GIF",
            save_all=True,
            append_images=rest,
            duration=duration,
            loop=0,
            optimize=False,
            comment=MARK,
        )


def _backdrop(sheet: Sheet) -> NDArray[np.uint8]:
    """Return the palette entry of each dot of the picture, with every LED unlit."""
    lettering = Image.new("L", sheet.size)
    draw = ImageDraw.Draw(lettering)
    for text, x, y, room in sheet.labels:
        font = _font(east_asian=any(unicodedata.east_asian_width(c) in "WF" for c in text))
        cuts = (
            text[:end] + "..." * (end < len(text)) for end in range(min(len(text), room), 0, -1)
        )
        draw.text((x, y), next((cut for cut in cuts if font.getlength(cut) <= room), ""), 255, font)
    for x, y, length in sheet.marks:
        draw.line((x, y, x, y + length - 1), 255)
    backdrop: NDArray[np.uint8] = np.asarray(lettering) // np.uint8(256 // _SHADES)
    backdrop.flat[_dots(sheet)] = _UNLIT_ENTRY
    return backdrop


def _dots(sheet: Sheet) -> NDArray[np.intp]:
    """Return a row for each LED: the dots that it covers, as indices into the flattened picture."""
    across = (np.arange(sheet.side) + 0.5) / sheet.side - 0.5
    is_round = sheet.side >= 10
    down, right = np.nonzero(np.hypot(across[:, None], across) <= (0.5 if is_round else 1))
    xs, ys = sheet.corners.T[:, :, None]
    dots: NDArray[np.intp] = (ys + down) * sheet.size[0] + xs + right
    return dots


@cache
def _font(*, east_asian: bool) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    for name in _EAST_ASIAN_FONTS + _FONTS if east_asian else _FONTS:
        with suppress(OSError):
            return ImageFont.truetype(name, TEXT_SIZE - 1)
    return ImageFont.load_default(TEXT_SIZE)


def _draw(
    backdrop: NDArray[np.uint8], dots: NDArray[np.intp], colours: NDArray[np.uint8]
) -> Image.Image:
    """Draw the lit LEDs from the dimmest up, so that the brightest wins where they overlap."""
    strengths = colours.sum(axis=1)
    lit = np.argsort(strengths)[np.count_nonzero(strengths == 0) :]
    entries = backdrop.copy()
    palette = np.linspace(_BACKGROUND, _INK, _SHADES).astype(np.uint8).tobytes()
    palette += bytes([UNLIT] * 3)
    if lit.size:  # only the LEDs' own colours go through the search for a palette, not every dot
        strip = Image.fromarray(encode_for_screen(colours[lit])[None])
        strip = strip.quantize(256 - _FIRST_LIT_ENTRY, dither=Image.Dither.NONE)
        np.put(entries, dots[lit], np.repeat(_FIRST_LIT_ENTRY + np.asarray(strip), dots.shape[1]))
        palette += bytes(strip.getpalette() or ())
    image = Image.fromarray(entries)
    image.putpalette(palette[:768])
    return image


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
    notes = PngInfo()
    notes.add_text("Comment", MARK)
    image.save(path, "PNG", pnginfo=notes)
