"""The LEDs on all of a board's strands: what they latch, and what they then show."""

from collections import deque
from collections.abc import Callable
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..feeder.worker import in_callers_thread
from ..host.stand_in import raw_frame
from ..spec.config import Config
from ..spec.config.segments import Segment
from .engine import FIRST_STRAND, Edges
from .strand import Latch, StrandModel, to_colours


class Shown(NamedTuple):
    """One latch of every strand."""

    values: NDArray[np.uint16]  # the real pixels as R, G, B (and W, and C), scaled to 16 bits
    latches: tuple[Latch, ...]  # what each wire carried

    @property
    def rgb(self) -> NDArray[np.uint8]:
        return (self.values >> 8).astype(np.uint8)

    def raw(self, *, wide: bool = False) -> bytes:
        """Return it as one frame of a `.rgb` file, or of a `.rgb16` file."""
        return raw_frame(self.values, wide=wide)

    @property
    def start_ps(self) -> int:
        return self.latches[0].start_ps


class Leds:
    """Decodes the strands' pins, and passes on every frame but the start-up black.

    `listeners` get a frame at once, in the thread that runs the simulation. `watchers` are the
    user's, and get it in the thread that called the display, before that call returns.
    """

    def __init__(self, config: Config) -> None:
        self.listeners: list[Callable[[Shown], None]] = []
        self.watchers: list[Callable[[Shown], None]] = []
        self.startup: Shown | None = None
        self._strands = config.strands
        self._width = max(segment.channels for segment in config.segments)
        # Each part on a pin judges that pin's waveform by its own datasheet.
        self._judges = [[StrandModel(part) for part in strand.parts] for strand in config.strands]
        self.models = [model for models in self._judges for model in models]
        self._waiting: list[deque[Latch]] = [deque() for _ in config.strands]
        # A pixel that a frame does not reach keeps its colour. At power-up that may be any.
        self._held = [
            [(segment, bytearray(b"\xa5" * segment.wire_bytes)) for segment in strand.segments]
            for strand in config.strands
        ]

    @property
    def breaches(self) -> list[str]:
        return [
            f"strand {index} {example}" + f" for {model.part.name}" * (len(models) > 1)
            for index, models in enumerate(self._judges)
            for model in models
            for example in model.verdict.examples
        ]

    def codes(self) -> NDArray[np.int32]:
        """Return what each real pixel holds, at its part's own depth.

        The columns are R, G and B, then W and C if any pixel has them.
        """
        rows = []
        for segment, held in chain(*self._held):
            row = np.zeros((segment.pixels, self._width), np.int32)
            row[:, : segment.channels] = _colours(segment, held) >> 16 - segment.part.bits
            rows.append(row)
        return np.concatenate(rows) * (self.startup is not None)

    def feed(self, edges: Edges, now_ps: int) -> None:
        order = np.argsort(edges.pin, kind="stable")
        bounds = np.searchsorted(edges.pin[order], FIRST_STRAND + np.arange(len(self._judges) + 1))
        for index, (strand, models) in enumerate(zip(self._strands, self._judges, strict=True)):
            mine = order[bounds[index] : bounds[index + 1]]
            levels = edges.level[mine] ^ np.uint8(strand.invert)  # the inverting level shifter
            heard = [model.feed(edges.time_ps[mine], levels, now_ps) for model in models]
            self._waiting[index] += heard[0]  # they can differ only where one reports a breach
        while all(self._waiting):
            latches = tuple(waiting.popleft() for waiting in self._waiting)
            for segments, latch in zip(self._held, latches, strict=True):
                _pass_along(segments, latch.data)
            values = [_colours(segment, held).ravel() for segment, held in chain(*self._held)]
            shown = Shown(np.concatenate(values), latches)
            if self.startup is None:
                self.startup = shown
                if shown.values.any():
                    verdict = self.models[0].verdict
                    verdict.breach(shown.start_ps, "the first frame is not black", kind="start-up")
            else:
                for listener in self.listeners:
                    listener(shown)
                for watcher in self.watchers:
                    in_callers_thread(partial(watcher, shown))


def _pass_along(segments: list[tuple[Segment, bytearray]], data: bytes) -> None:
    """Each segment keeps the whole pixels that reach it, and passes the rest on."""
    for segment, held in segments:
        reached = min(len(held), len(data) // segment.pixel_bytes * segment.pixel_bytes)
        held[:reached] = data[:reached]
        data = data[len(held) :]


def _colours(segment: Segment, held: bytearray) -> NDArray[np.uint16]:
    """Return the real pixels' colours in the source's order: `reverse` and `zigzag` are undone."""
    colours = to_colours(held, segment.order, segment.part.bits)[segment.nulls :][: segment.pixels]
    colours = colours[:: -1 if segment.reverse else 1]
    if run := segment.zigzag:
        for start in range(run, segment.pixels, 2 * run):
            colours[start : start + run] = colours[start : start + run][::-1]
    return colours
