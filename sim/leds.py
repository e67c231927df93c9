"""The LEDs on all of a board's strands: what they latch, and what they then show."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..spec.config import Config
from ..spec.strands import Strand
from .engine import FIRST_STRAND, Edges
from .strand import Latch, StrandModel, to_colours


class Shown(NamedTuple):
    """One latch of every strand."""

    values: NDArray[np.uint16]  # each strand's real pixels as R, G, B (and W), scaled to 16 bits
    latches: tuple[Latch, ...]  # what each wire carried

    @property
    def rgb(self) -> NDArray[np.uint8]:
        return (self.values >> 8).astype(np.uint8)

    def raw(self, *, wide: bool = False) -> bytes:
        """Return it as one frame of a `.rgb` file, or of a `.rgb16` file."""
        return self.values.astype(">u2").tobytes() if wide else self.rgb.tobytes()

    @property
    def start_ps(self) -> int:
        return self.latches[0].start_ps


class Leds:
    """Watch the strands' pins. Each of `watchers` gets every latch but the start-up black."""

    def __init__(self, config: Config) -> None:
        self.watchers: list[Callable[[Shown], None]] = []
        self.models = [StrandModel(strand.part) for strand in config.strands]
        self.startup: Shown | None = None
        self._strands = config.strands
        self._waiting: list[deque[Latch]] = [deque() for _ in config.strands]
        # A pixel that a frame does not reach keeps its colour. At power-up that may be any.
        self._held = [bytearray(b"\xa5" * strand.wire_bytes) for strand in config.strands]

    @property
    def breaches(self) -> list[str]:
        return [
            f"strand {index} {example}"
            for index, model in enumerate(self.models)
            for example in model.verdict.examples
        ]

    def codes(self) -> NDArray[np.int32]:
        """Return what each real pixel holds as R, G, B, W, at its part's own depth."""
        rows = []
        for strand, held in zip(self._strands, self._held, strict=True):
            colours = _colours(strand, held) >> 16 - strand.part.bits
            rows.append(np.pad(colours, ((0, 0), (0, 4 - strand.channels))))
        return np.concatenate(rows).astype(np.int32) * (self.startup is not None)

    def feed(self, edges: Edges, now_ps: int) -> None:
        order = np.argsort(edges.pin, kind="stable")
        bounds = np.searchsorted(edges.pin[order], FIRST_STRAND + np.arange(len(self.models) + 1))
        for index, (strand, model) in enumerate(zip(self._strands, self.models, strict=True)):
            mine = order[bounds[index] : bounds[index + 1]]
            levels = edges.level[mine] ^ np.uint8(strand.invert)  # the inverting level shifter
            self._waiting[index] += model.feed(edges.time_ps[mine], levels, now_ps)
        while all(self._waiting):
            latches = tuple(waiting.popleft() for waiting in self._waiting)
            values = map(_show, self._strands, self._held, latches)
            shown = Shown(np.concatenate(list(values)), latches)
            if self.startup is None:
                self.startup = shown
                if shown.values.any():
                    self.models[0].verdict.breach(shown.start_ps, "the first frame is not black")
            else:
                for watcher in self.watchers:
                    watcher(shown)


def _show(strand: Strand, held: bytearray, latch: Latch) -> NDArray[np.uint16]:
    pixel_bytes = strand.channels * strand.part.bits // 8
    reached = min(len(held), len(latch.data) // pixel_bytes * pixel_bytes)
    held[:reached] = latch.data[:reached]
    return _colours(strand, held).ravel()


def _colours(strand: Strand, held: bytearray) -> NDArray[np.uint16]:
    colours = to_colours(held, strand.order, strand.part.bits)[strand.nulls :]
    return colours[:: -1 if strand.reverse else 1]
