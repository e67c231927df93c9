"""Fit a picture to the layout. Each pixel gives the mean light of the area that it covers."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...spec.errors import InputError, suggest
from ..pixels.canvas import Canvas
from ..pixels.pipeline import Frame

# Given a top and a bottom, it returns those rows of a picture as (rows, width, 3).
Strips = Callable[[int, int], NDArray[Any]]

FITS = ("stretch", "contain", "cover")

_STRIP_PIXELS = 1 << 16  # worked on at once, so that a large picture needs no large copies
_BATCH_CELLS = 1 << 20  # the same for a large layout


def check_fit(fit: str | None) -> None:
    if fit not in (None, *FITS):
        raise InputError(f"the fit {fit!r} is not known. {suggest(str(fit), FITS)}")


def cells_spanned(canvas: Canvas, aspect: float, fit: str | None) -> tuple[float, float]:
    """Return the width and height, in cells, at which a picture of this shape is drawn."""
    if fit in (None, "stretch"):
        return canvas.width, canvas.height
    height = (min if fit == "contain" else max)(canvas.height, canvas.width / aspect)
    return height * aspect, height


class Scaler:
    """Makes frames of RGB pictures of one size, which are centred on the layout.

    `size` is fractional if the last column and row count only in part. `orientation` is Exif's,
    and `aspect` is the picture's width over its height if its pixels are not square.
    """

    def __init__(
        self,
        canvas: Canvas,
        size: tuple[float, float],
        fit: str | None = None,
        orientation: int = 1,
        aspect: float | None = None,
    ) -> None:
        self._canvas = canvas
        self._height = int(np.ceil(size[1]))
        self._strip_rows = int(_STRIP_PIXELS // size[0]) + 1

        # The layout is turned to lie as the picture is stored, which saves turning the picture.
        axes = [1, 0] if orientation >= 5 else [0, 1]
        aspect = aspect or size[axes[0]] / size[axes[1]]
        spanned = np.array(cells_spanned(canvas, aspect, fit))[axes]
        sides = np.array((canvas.width, canvas.height))[axes]
        mirrored = orientation in (2, 3, 7, 8), orientation in (3, 4, 6, 7)
        cells = np.where(mirrored, sides - 1 - canvas.points[:, axes], canvas.points[:, axes])
        cells = cells - (sides - spanned) / 2
        steps = np.array(size) / spanned
        self._same = orientation == 1 and tuple(size) == tuple(spanned) == tuple(sides)

        self._groups = []  # the pixels that share a gamma are worked out together
        left = canvas.points[:, 0] >= 0
        while left.any():
            gamma = canvas.gamma[left.argmax()]
            pixels = np.flatnonzero(left & (canvas.gamma == gamma).all(axis=1))
            left[pixels] = False
            across, down = (_cut(cells[pixels, n], steps[n], size[n]) for n in (0, 1))
            self._groups.append(_Group(pixels, gamma, across, down))

    def from_array(self, picture: NDArray[Any]) -> Frame:
        """Scale a (height, width, 3) array of uint8 or uint16."""
        return self.from_strips(lambda top, bottom: picture[top:bottom])

    def from_strips(self, rows: Strips) -> Frame:
        if self._same:
            return self._canvas.from_picture(rows(0, self._height))
        sums = [np.zeros((3, g.down.cells, g.across.cells)) for g in self._groups]
        for top in range(0, self._height, self._strip_rows):
            strip = rows(top, min(top + self._strip_rows, self._height))
            for group, total in zip(self._groups, sums, strict=True):
                group.add(strip, top, total)
        colours = np.zeros((self._canvas.pixels, 3), np.uint16)
        for group, total in zip(self._groups, sums, strict=True):
            light = total[:, group.down.of_pixel, group.across.of_pixel]
            colours[group.pixels] = np.rint(65535 * light ** (1 / group.gamma[:, None])).T
        frame = self._canvas.from_pixels(colours)
        # A mean falls between 8-bit values. Where none does, the rest of the host has less to do.
        narrow = (frame >> 8).astype(np.uint8)
        return narrow if np.array_equal(narrow, frame & 255) else frame


# A program shows one picture after another, mostly of the same size.
shared_scaler = lru_cache(maxsize=4)(Scaler)


class _Pieces(NamedTuple):
    """One axis, cut at every edge of a cell and of a line (a row or column) of the picture."""

    line: NDArray[np.intp]  # for each piece, in rising order
    cell: NDArray[np.intp]
    share: NDArray[np.float64]  # of its cell
    cells: int
    of_pixel: NDArray[np.intp]  # the cell of each of the display's pixels

    def sum(self, values: NDArray[Any], at: slice) -> tuple[NDArray[np.intp], NDArray[Any]]:
        """Given a row of values for each of these pieces, return their cells and each one's sum."""
        cells = self.cell[at]
        starts = np.flatnonzero(np.diff(cells, prepend=-1))
        return cells[starts], np.add.reduceat(values * self.share[at, None], starts)


def _cut(starts: NDArray[np.float64], step: float, length: float) -> _Pieces:
    """Cut cells of `step` lines each out of `length` lines. `starts` are counted in cells."""
    starts, of_pixel = np.unique(starts, return_inverse=True)
    # Rounding keeps an edge that lies on a line's from taking a sliver of the next line.
    low, high = (np.round((starts + n) * step, 9).clip(0, length) for n in (0, 1))
    first = np.floor(low).astype(np.intp)
    counts = np.where(low < high, np.ceil(high) - first, 0).astype(np.intp)
    cell = np.repeat(np.arange(len(starts)), counts)
    line = first[cell] + np.arange(len(cell)) - (np.cumsum(counts) - counts)[cell]
    share = (np.minimum(line + 1, high[cell]) - np.maximum(line, low[cell])) / step
    return _Pieces(line, cell, share, len(starts), of_pixel)


class _Group:
    def __init__(
        self, pixels: NDArray[np.intp], gamma: NDArray[Any], across: _Pieces, down: _Pieces
    ) -> None:
        self.pixels, self.gamma, self.across, self.down = pixels, gamma, across, down
        self._light = (np.arange(256) / 255) ** gamma[:, None]

    def add(self, strip: NDArray[Any], top: int, total: NDArray[np.float64]) -> None:
        """Add a strip's light to the cells that it falls in."""
        first, end = np.searchsorted(self.down.line, (top, top + len(strip)))
        batch = _BATCH_CELLS // self.across.cells + 1
        for start in range(first, end, batch):
            self._add_rows(strip, top, slice(start, min(start + batch, end)), total)

    def _add_rows(self, strip: NDArray[Any], top: int, at: slice, total: NDArray[Any]) -> None:
        lines = self.down.line[at] - top
        # Rows are usually merged first. Where each is spread over many cells, that comes last.
        is_spread = len(lines) > 2 * len(strip)
        for channel, values in enumerate((strip if is_spread else strip[lines]).transpose(2, 0, 1)):
            if values.dtype == np.uint8:
                light = self._light[channel].take(values)
            else:
                light = (values / 65535) ** self.gamma[channel]
            if is_spread:
                columns, light = self._sum_across(light)
                rows, light = self.down.sum(light[lines], at)
            else:
                rows, light = self.down.sum(light, at)
                columns, light = self._sum_across(light)
            total[channel, rows[:, None], columns] += light

    def _sum_across(self, light: NDArray[Any]) -> tuple[NDArray[np.intp], NDArray[Any]]:
        columns, sums = self.across.sum(light.T[self.across.line], slice(None))
        return columns, sums.T
