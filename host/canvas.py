"""Turn pixels and pictures into frames, through the configuration's layout."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..spec.config import Config
from ..spec.errors import InputError
from .channels import groups, input_table
from .pipeline import Frame


class Canvas:
    """The input side of one or more boards. Their channels follow one another."""

    def __init__(self, configs: Sequence[Config]) -> None:
        self.strands = [strand for config in configs for strand in config.strands]
        self.channels = sum(config.channels for config in configs)
        self.pixels = sum(config.pixels for config in configs)
        self.table = input_table(self.strands)
        self.has_layout = any(config.layout.given for config in configs)

        # Boards stand one below another. A pixel that no layout places is at (-1, -1).
        points, top = [], 0
        for config in configs:
            points += [(p[0], p[1] + top) if p else (-1, -1) for p in config.layout.points]
            top += config.layout.height
        self.width, self.height = max(config.layout.width for config in configs), top
        self.points = np.array(points, np.intp)
        self._placed = self.points[:, 0] >= 0
        self._cells = self.points[:, 1] * self.width + self.points[:, 0]

    def from_pixels(self, pixels: NDArray[Any]) -> Frame:
        """Make a frame of (pixels, 3) or (pixels, 4) colours. A W with no place is dropped."""
        frame = np.zeros(self.channels + 1, pixels.dtype)
        frame[self.table[:, : pixels.shape[1]]] = pixels
        return frame[:-1]

    def from_picture(self, picture: NDArray[Any]) -> Frame:
        """Make a frame of a (height, width, 3 or 4) picture of the layout's size."""
        pixels = picture.reshape(-1, picture.shape[2])[np.where(self._placed, self._cells, 0)]
        pixels[~self._placed] = 0
        return self.from_pixels(pixels)

    def to_frame(self, given: object) -> Frame:
        """Make a frame of anything that `Display.show` takes."""
        array = np.frombuffer(given, np.uint8) if isinstance(given, bytes | bytearray) else given
        array = np.asarray(array)
        if array.dtype.kind == "u" and array.dtype.itemsize == 2:
            array = array.astype(np.uint16, copy=False)
        elif array.dtype != np.uint8:
            if array.dtype.kind not in "iu" or (
                array.size and (array.min() < 0 or array.max() > 255)
            ):
                raise InputError(
                    f"the pixels are {array.dtype} and not all whole numbers from 0 to 255. "
                    "Convert them to uint8, or to uint16 for 0 to 65535."
                )
            array = array.astype(np.uint8)
        if array.shape == (self.channels,):
            return array
        if array.ndim in (2, 3) and array.shape[-1] in (3, 4):
            if array.shape[:-1] == (self.height, self.width):
                return self.from_picture(array)
            if array.shape[:-1] == (self.pixels,):
                return self.from_pixels(array)
        raise InputError(
            f"the pixels have the shape {array.shape}. Give ({self.pixels}, 3), a picture of "
            f"({self.height}, {self.width}, 3), either with 4 for RGBW, or ({self.channels},)."
        )

    def preview_points(self) -> NDArray[np.intp]:
        """Return a cell for each real pixel in a preview.

        With no layout that is a row for each strand. With one, a group shares its cell, and the
        pixels that it leaves out fill rows below it.
        """
        if not self.has_layout:
            return np.array([(x, y) for y, s in enumerate(self.strands) for x in range(s.pixels)])
        points = self.points.copy()
        rows, columns = np.divmod(np.arange(np.count_nonzero(~self._placed)), self.width)
        points[~self._placed] = np.column_stack((columns, self.height + 1 + rows))
        return points[groups(self.strands)]
