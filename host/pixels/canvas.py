"""Turn pixels and pictures into frames, through the configuration's layout."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...spec.config import Config
from ...spec.config.strands import segments_of
from .channels import input_table, spans
from .pipeline import Frame


class Canvas:
    """The input side of one or more boards. Their channels follow one another."""

    def __init__(self, configs: Sequence[Config]) -> None:
        self.configs = configs
        boards = zip(configs, spans([config.channels for config in configs]), strict=True)
        self.strands = [
            strand.moved(at.start) for config, at in boards for strand in config.strands
        ]
        self.strand_counts = [len(config.strands) for config in configs]
        self.boards = [(config.channels, config.show) for config in configs]
        self.channels = sum(config.channels for config in configs)
        self.pixels = sum(config.pixels for config in configs)
        self.segments = segments_of(self.strands)
        self.table = input_table(self.segments)
        # The most channels that any input pixel takes, and each one's gamma for R, G and B.
        self.colours = max(segment.input_channels for segment in self.segments if segment.pixels)
        self.gamma = np.repeat(
            [segment.colour.gammas[:3] for segment in self.segments],
            [segment.input_pixels for segment in self.segments],
            axis=0,
        )
        # Where segments overlap, the earliest one's pixel fills the channel and the rest repeat it.
        channels, first = np.unique(self.table, return_index=True)
        self._fills = np.full_like(self.table, -1)
        self._fills.flat[first] = channels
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
        """Make a frame of (pixels, 3, 4 or 5) colours. A W or C with no place is dropped."""
        frame = np.zeros(self.channels + 1, pixels.dtype)
        frame[self._fills[:, : pixels.shape[1]]] = pixels
        return frame[:-1]

    def from_picture(self, picture: NDArray[Any]) -> Frame:
        """Make a frame of a (height, width, 3, 4 or 5) picture of the layout's size."""
        pixels = picture.reshape(-1, picture.shape[2])[np.where(self._placed, self._cells, 0)]
        pixels[~self._placed] = 0
        return self.from_pixels(pixels)
