"""From a source's frame to the bytes on the wire: map, colour, dither, current limit, order."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...spec.config.colour import Colour
from ...spec.config.strands import Strand, segments_of
from .channels import groups, input_table, wire_table
from .colour import FRACTION_BITS, Colours
from .colour import Levels as Levels
from .gather import Gather
from .power import Codes, Power

# A source's frame: a flat array of 8-bit or 16-bit channels.
Frame = NDArray[Any]

_HALF = 1 << FRACTION_BITS - 1


class Pipeline:
    """Every step is a few whole-array operations, on tables that are made once."""

    def __init__(
        self, strands: Sequence[Strand], *, max_milliamps: float | None = None, dither: bool = False
    ) -> None:
        segments = segments_of(strands)
        lengths = [segment.pixels for segment in segments]
        width = max(segment.channels for segment in segments)
        self.power = Power(strands, max_milliamps)
        self._colours = Colours(segments, width)
        self._inputs = input_table(segments)[groups(strands), :width]
        self._in_order = np.array_equal(self._inputs.ravel(), np.arange(self._inputs.size))
        self._full = np.repeat([2**s.part.bits - 1 for s in segments], lengths)[:, None]
        self._exists = (
            np.arange(width) < np.repeat([s.channels for s in segments], lengths)[:, None]
        )

        # Each byte on the wire is one of the four bytes of a code, or else is zero.
        carried, upper = wire_table(strands, width)
        self._wire = np.where(carried < 0, -1, 4 * carried + upper)
        self._from_codes = Gather(self._wire, len(strands))
        # Where no step changes a value, it is one of the frame's own bytes. A 16-bit part gets each
        # twice, which is the exact scaling.
        plain = not (dither or self.power.limited) and all(s.colour == Colour() for s in segments)
        inputs = np.where(carried < 0, -1, self._inputs.take(carried))
        self._from_frame = Gather(inputs, len(strands)) if plain else None

        # Each channel carries its rounding error on to the next frame. They start at random, so
        # that equal pixels do not flicker in step.
        self._error: Levels | None = None
        if dither:
            shape = len(self._inputs), max(4, width)
            errors = np.random.default_rng(0).integers(0, 2 * _HALF, shape, np.int32)
            self._error = errors[:, :width]

    def encode(self, frame: Frame) -> bytes:
        """Return the wire's bytes for a frame."""
        if self._from_frame and frame.dtype == np.uint8:
            return self._from_frame(frame)
        return self.pack(self.codes(self.levels(frame)))

    def levels(self, frame: Frame) -> Levels:
        """Apply grouping, gamma, white extraction, brightness and the white point."""
        if self._in_order:
            return self._colours.levels(frame.reshape(self._inputs.shape))
        return self._colours.levels(frame.take(self._inputs))

    def codes(self, levels: Levels) -> Codes:
        """Round or dither to the parts' own depth, and apply the current limits."""
        if self._error is None:
            return self.power.limit(levels + _HALF >> FRACTION_BITS)
        total = levels + self._error
        self._error = total & 2 * _HALF - 1
        return self.power.limit(total >> FRACTION_BITS)

    def pack(self, codes: Codes) -> bytes:
        """Return the wire's bytes for `codes`."""
        return self._from_codes(np.ascontiguousarray(codes, "<i4").view(np.uint8))

    def unpack(self, wire: bytes) -> Codes:
        """Return the codes that `wire` carries."""
        octets = np.zeros(4 * self._inputs.size + 1, np.uint8)
        octets[self._wire] = np.frombuffer(wire, np.uint8)
        return octets[:-1].view("<i4").reshape(self._inputs.shape)

    def recorded(self, wire: bytes) -> NDArray[np.uint16]:
        """Return what `wire` carries as a recording has it: each real pixel's channels, 16-bit."""
        scaled: NDArray[np.uint16] = (self.unpack(wire) * (65535 // self._full)).astype(np.uint16)
        return scaled[self._exists]

    def screen_colours(self, codes: Codes) -> NDArray[np.uint8]:
        """Return each real pixel as 8-bit R, G, B, with its whites mixed in."""
        mixed = -(-self._colours.mixed(codes) * 255 // self._full)  # up, so that lit stays lit
        colours: NDArray[np.uint8] = np.minimum(mixed, 255).astype(np.uint8)
        return colours
