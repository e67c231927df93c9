"""A fixed arrangement of the LEDs and their labels, for preview.gif and layout.json.

A cell is one pixel's place in a grid. All other measures are in dots of the screen.
"""

import unicodedata
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...spec.config.strands import Strand
from ...spec.table import printable
from ..pixels.canvas import Canvas
from ..pixels.channels import Indices, groups, spans
from .light import LEVELS

TEXT_SIZE = 12

_WIDTH, _HEIGHT = 1088, 640  # what a sheet tries to fit
_PITCHES = (32, 24, 16, 12, 8, 6, 4)
_MAX_HEIGHT = 2400  # only a sheet taller than this takes the finest pitch
_LINE, _LETTER, _MARGIN = 16, 8, 8


class Label(NamedTuple):
    text: str
    x: int
    y: int
    room: int  # wider text is cut short


@dataclass(frozen=True)
class _Wrap:
    """Strands in rows of `columns` cells, each `pitch` dots from the next."""

    pitch: int
    columns: int

    def rows(self, strand: Strand) -> int:
        """A strand with no pixels still has a row, for its name."""
        return max(1, -(-strand.pixels // self.columns))

    def height(self, strand: Strand) -> int:
        return max(self.rows(strand) * self.pitch + max(_MARGIN, self.pitch // 2), _LINE + 2)


class Sheet:
    """A picture of `size` in which each real pixel is a square of `side`, from its corner.

    With a layout, that is the layout. Without one, each strand is a labelled block of rows, read
    like text, and a line marks where each of its segments begins.
    """

    def __init__(self, canvas: Canvas) -> None:
        self.labels: list[Label] = []
        self.marks: list[tuple[int, int, int]] = []  # the x, y and length of upright lines
        count = sum(strand.pixels for strand in canvas.strands)
        self.points = np.zeros((count, 2), np.intp)  # the cell of each real pixel
        self.corners = np.zeros((count, 2), np.intp)
        pitch = self._place_layout(canvas) if canvas.has_layout else self._place_strands(canvas)
        width, height = (self.corners.max(axis=0) + pitch).tolist()
        gap = 2 if pitch >= 12 else 1 if pitch >= 4 else 0
        self.side = pitch - gap
        self.corners += gap // 2
        if self.labels:
            width = max(width + _MARGIN, *(label.x + label.room for label in self.labels))
            height = max(height, self.labels[-1].y + _LINE) + _MARGIN
        self.size = width, height

    def as_json(self) -> dict[str, Any]:
        return {
            "points": self.points.tolist(),
            "size": self.size,
            "side": self.side,
            "corners": self.corners.ravel().tolist(),
            "labels": [label._asdict() for label in self.labels],
            "marks": self.marks,
            "levels": LEVELS.tolist(),
        }

    def _place_layout(self, canvas: Canvas) -> int:
        """A group shares its cell, and the pixels that the layout leaves out fill rows below it."""
        cells, placed = canvas.points.copy(), canvas.points[:, 0] >= 0
        rows, columns = np.divmod(np.arange(np.count_nonzero(~placed)), canvas.width)
        cells[~placed] = np.column_stack((columns, canvas.height + 1 + rows))
        self.points[:] = cells[groups(canvas.strands)]
        x, y = self.points.T
        width, height = int(x.max()) + 1, int(y.max()) + 1
        if width > max(64 * height, _WIDTH // 8):  # a long, thin layout is folded
            bands, x = np.divmod(x, _WIDTH // 8)
            y = y + bands * (height + 1)
            width, height = _WIDTH // 8, int(y.max()) + 1
        pitch = max(1, min(_WIDTH // width, _HEIGHT // height, _PITCHES[0]))
        shrink = min(1, _WIDTH / width, _MAX_HEIGHT / height)  # cells then share dots
        self.corners[:] = np.column_stack((x, y)) * (pitch * shrink)
        is_sparse = 100 * len(x) < width * height * shrink**2
        return max(pitch, 5) if is_sparse else pitch

    def _place_strands(self, canvas: Canvas) -> int:
        strands = canvas.strands
        titles = [f"{n} {s.name}" if s.name else f"strand {n}" for n, s in enumerate(strands)]
        gutter = min(max(map(_text_width, titles)) + _MARGIN, 180)
        # The name of a segment that begins at the end of a row needs room too.
        overhang = 12 * _LETTER if any(s.name for s in canvas.segments) else _MARGIN
        left = _MARGIN + gutter
        wrap = _choose_wrap(strands, _WIDTH - left - overhang)
        right = left + wrap.columns * wrap.pitch + overhang

        places = list(spans([strand.pixels for strand in strands]))
        y, row = _MARGIN, 0
        for board, on_board in enumerate(spans(canvas.strand_counts)):
            heading = [f"Board {board}"] * (len(canvas.strand_counts) > 1)
            if any(wrap.rows(strand) > 1 for strand in strands[on_board]):
                heading.append(f"{wrap.columns} pixels a row")
            if heading:
                self._label(", ".join(heading), left, y, max(right - left, 24 * _LETTER))
                y += _LINE + 4
            for number in range(on_board.start, on_board.stop):
                strand, at = strands[number], places[number]
                rows, columns = np.divmod(np.arange(strand.pixels), wrap.columns)
                tops = self._mark_segments(strand, wrap, left, y, right)
                self.points[at] = np.column_stack((columns, row + rows))
                self.corners[at] = np.column_stack((left + columns * wrap.pitch, tops[rows]))
                title_y = int(tops[0]) + max(-2, (wrap.pitch - _LINE) // 2)
                self._label(titles[number], _MARGIN, title_y, gutter - 4)
                y = int(tops[-1]) - (len(tops) - 1) * wrap.pitch + wrap.height(strand)
                row += len(tops)
        return wrap.pitch

    def _mark_segments(self, strand: Strand, wrap: _Wrap, left: int, y: int, right: int) -> Indices:
        """Return the top of each of the strand's rows, which make way for names and marks."""
        places = spans([segment.pixels for segment in strand.segments])
        starts = [
            (segment.name, at.start // wrap.columns, at.start % wrap.columns)
            for segment, at in zip(strand.segments, places, strict=True)
            if segment.pixels and (segment.name or len(strand.segments) > 1)
        ]
        above = np.zeros(wrap.rows(strand), np.intp)
        for name, row, _ in starts:
            above[row] = max(above[row], _LINE if name else 5)
        tops: Indices = y + wrap.pitch * np.arange(len(above)) + above.cumsum()
        stops: dict[int, int] = {}  # going backwards: where the next name in each row begins
        for name, row, column in reversed(starts):
            x, top = left + column * wrap.pitch - 1, int(tops[row])
            rise = _LINE - 3 if name else 4
            self.marks.append((x, top - rise, rise + wrap.pitch - 1))
            if name:
                self._label(name, x + 4, top - _LINE, stops.get(row, right) - x - 5)
                stops[row] = x
        return tops

    def _label(self, text: str, x: int, y: int, room: int) -> None:
        self.labels.append(Label(printable(text), x, y, max(room, 0)))


def _text_width(text: str) -> int:
    """Estimate it, with no font. A Chinese or Japanese character is as wide as two letters."""
    return _LETTER * sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text)


def _choose_wrap(strands: list[Strand], width: int) -> _Wrap:
    """Take the largest cells that fit, or that cost little more height than small ones would."""
    longest = max(strand.pixels for strand in strands)
    wraps = [_Wrap(pitch, _columns(longest, width // pitch)) for pitch in _PITCHES]
    heights = [sum(map(wrap.height, strands)) for wrap in wraps]
    least = heights[-2] if heights[-2] <= _MAX_HEIGHT else heights[-1]
    allowed = max(_HEIGHT, 1.2 * least)
    return next(wrap for wrap, height in zip(wraps, heights, strict=True) if height <= allowed)


def _columns(pixels: int, most: int) -> int:
    """Choose a row's length: a round number, by which a pixel is easy to find."""
    if pixels <= most:
        return pixels
    even = (n for n in range(most, most * 3 // 4, -1) if pixels % n == 0 and not (n % 10 and n % 8))
    return next(even, most // 10 * 10)
