"""The LEDs on all of a board's strands: what they latch, and what they then show."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..feeder.worker import in_callers_thread
from ..host.stand_in import raw_frame
from ..spec.config import Config
from ..spec.config.segments import Segment
from ..spec.parts import Part
from .engine import FIRST_STRAND, Edges
from .strand import Latch, StrandModel, Verdict, to_colours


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
    """Decodes the strands' pins, and passes on each frame that the LEDs latch.

    With `starts_with_black`, as for the SPI core, the first frame must be black. It is kept in
    `startup` and not passed on.

    `listeners` get a frame at once, in the thread that runs the simulation. `watchers` are the
    user's, and get it in the thread that called the display, before that call returns.
    """

    def __init__(self, config: Config, *, starts_with_black: bool = True) -> None:
        self.listeners: list[Callable[[Shown], None]] = []
        self.watchers: list[Callable[[Shown], None]] = []
        self.startup: Shown | None = None
        # Feed it this often to learn of each frame before the next one begins.
        self.poll_ps = round(min(part.reset_us for part in config.parts) / 2 * 1e6)
        self._awaits_black = starts_with_black
        self._strands = config.strands
        self._width = max(segment.channels for segment in config.segments)
        # Each part on a pin checks that pin's waveform against its own datasheet.
        self._by_strand = [[StrandModel(part) for part in each.parts] for each in config.strands]
        self.models = [model for models in self._by_strand for model in models]
        self._latched: dict[int, Latch] = {}  # by strand, of a frame that others are still sending
        self._longest = [0] * len(config.strands)  # the most bytes that each strand was sent
        # A pixel that a frame does not reach keeps its colour. Junk shows if black is too short.
        fill = b"\xa5" if starts_with_black else b"\0"
        self._pixels = [
            [(segment, bytearray(fill * segment.wire_bytes)) for segment in strand.segments]
            for strand in config.strands
        ]

    @property
    def verdicts(self) -> dict[Part, list[Verdict]]:
        """For each part, the measured pulses of each strand that has it."""
        parts = dict.fromkeys(model.part for model in self.models)
        return {part: [each.verdict for each in self.models if each.part == part] for part in parts}

    @property
    def breaches(self) -> list[str]:
        return [
            f"strand {index} {example}" + f" for {model.part.name}" * (len(models) > 1)
            for index, models in enumerate(self._by_strand)
            for model in models
            for example in model.verdict.examples
        ]

    def codes(self) -> NDArray[np.int32]:
        """Return what each real pixel holds, at its part's own depth.

        The columns are R, G and B, then W and C if any pixel has them.
        """
        rows = []
        for segment, wire in chain(*self._pixels):
            row = np.zeros((segment.pixels, self._width), np.int32)
            row[:, : segment.channels] = _colours(segment, wire) >> 16 - segment.part.bits
            rows.append(row)
        return np.concatenate(rows) * (not self._awaits_black)

    def feed(self, edges: Edges, now_ps: int) -> None:
        """Take the pins' changes up to `now_ps`.

        A frame is complete when every strand has latched, or when one latches a second time.
        """
        for index, latch in sorted(self._decode(edges, now_ps), key=lambda each: each[1].end_ps):
            if index in self._latched:
                self._end_frame()
            self._latched[index] = latch
            if len(self._latched) == len(self._strands):
                self._end_frame()

    def explain_wait(self, now_ps: int) -> str:
        """Say what the first strand that has not latched is doing instead."""
        index = next(n for n in range(len(self._strands)) if n not in self._latched)
        model = self._by_strand[index][0]
        if model.is_stuck_high(now_ps):
            return f"strand {index} stays high, as if it were inverted"
        if model.mid_frame:
            reset_us = model.part.reset_us
            return f"strand {index} has pulses, but never the low of {reset_us:g} µs that ends them"
        return f"strand {index} stays low"

    def describe_unreached(self) -> str:
        """Say which strand was never sent all its pixels. Empty if there is none."""
        for index, (strand, most) in enumerate(zip(self._strands, self._longest, strict=True)):
            last = strand.segments[-1]
            needed = strand.wire_bytes - last.end_nulls * last.pixel_bytes
            if strand.pixels and most < needed:
                return f"no frame gave strand {index} more than {most} of its {needed} bytes"
        return ""

    def _decode(self, edges: Edges, now_ps: int) -> Iterator[tuple[int, Latch]]:
        """Yield what has latched, with its strand's number."""
        if not len(edges.pin) and not any(model.mid_frame for model in self.models):
            return
        order = np.argsort(edges.pin, kind="stable")
        bounds = np.searchsorted(edges.pin[order], FIRST_STRAND + np.arange(len(self._strands) + 1))
        for index, (strand, models) in enumerate(zip(self._strands, self._by_strand, strict=True)):
            mine = order[bounds[index] : bounds[index + 1]]
            levels = edges.level[mine] ^ np.uint8(strand.invert)  # the inverting level shifter
            decoded = [model.feed(edges.time_ps[mine], levels, now_ps) for model in models]
            for latch in decoded[0]:  # the parts can differ only where one reports a breach
                yield index, latch

    def _end_frame(self) -> None:
        nothing = min(self._latched.values(), key=lambda each: each.start_ps)._replace(data=b"")
        latches = tuple(self._latched.pop(n, nothing) for n in range(len(self._strands)))
        for index, latch in enumerate(latches):
            _pass_along(self._pixels[index], latch.data)
            self._longest[index] = max(self._longest[index], len(latch.data))
        values = [_colours(segment, wire).ravel() for segment, wire in chain(*self._pixels)]
        shown = Shown(np.concatenate(values), latches)
        if self._awaits_black:
            self.startup, self._awaits_black = shown, False
            if shown.values.any():
                verdict = self.models[0].verdict
                verdict.breach(shown.start_ps, "the first frame is not black", kind="start-up")
            return
        for listener in self.listeners:
            listener(shown)
        for watcher in self.watchers:
            in_callers_thread(partial(watcher, shown))


def _pass_along(segments: list[tuple[Segment, bytearray]], data: bytes) -> None:
    """Each segment keeps the whole pixels that reach it, and passes the rest on."""
    for segment, wire in segments:
        reached = min(len(wire), len(data) // segment.pixel_bytes * segment.pixel_bytes)
        wire[:reached] = data[:reached]
        data = data[len(wire) :]


def _colours(segment: Segment, wire: bytearray) -> NDArray[np.uint16]:
    """Return the real pixels' colours in the source's order: `reverse` and `zigzag` are undone."""
    colours = to_colours(wire, segment.order, segment.part.bits)[segment.nulls :][: segment.pixels]
    colours = colours[:: -1 if segment.reverse else 1]
    if run := segment.zigzag:
        for start in range(run, segment.pixels, 2 * run):
            colours[start : start + run] = colours[start : start + run][::-1]
    return colours
