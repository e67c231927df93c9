"""From a source's frame to the bytes on the wire: map, colour, dither, current limit, order."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...spec.strands import Colour, Strand
from .channels import groups, input_table, plain_copies, spans, wire_table
from .power import Codes, Power

# A source's frame: a flat array of 8-bit or 16-bit channels.
Frame = NDArray[Any]
# Like `Codes`, with FRACTION_BITS more bits: 16 in all for an 8-bit part, 24 for a 16-bit one.
Levels = NDArray[np.int32]
FRACTION_BITS = 8

_HALF = 1 << FRACTION_BITS - 1


class Pipeline:
    """Every step is a few whole-array operations, on tables that are made once."""

    def __init__(
        self, strands: Sequence[Strand], *, max_milliamps: float | None = None, dither: bool = False
    ) -> None:
        self.power = Power(strands, max_milliamps)
        lengths = [strand.pixels for strand in strands]
        self._places = list(zip(strands, spans(lengths), strict=True))
        # An index of -1 finds the zero that is put after the data.
        self._inputs = input_table(strands)[groups(strands)]
        carried, upper = wire_table(strands)
        self._wire = np.where(carried < 0, -1, 2 * carried + upper)
        self._full = np.repeat([2**strand.part.bits - 1 for strand in strands], lengths)[:, None]
        self._plain = not (dither or self.power.limited) and all(
            strand.colour == Colour() and strand.group == 1 for strand in strands
        )
        self._plain_wire = np.zeros(len(carried), np.uint8)
        self._plain_copies = list(plain_copies(strands))

        # Eight-bit input takes its curve from a table: one for each kind of strand and channel.
        kinds = list(dict.fromkeys((strand.colour, strand.part.bits) for strand in strands))
        ramp = np.repeat(np.arange(256)[:, None] / 255, 4, axis=1)
        self._table = np.concatenate([_curve(ramp, *kind).T.ravel() for kind in kinds])
        kind_of = [kinds.index((strand.colour, strand.part.bits)) for strand in strands]
        self._table_at = 256 * (4 * np.repeat(kind_of, lengths)[:, None] + np.arange(4))

        # Each channel carries its rounding error on to the next frame. They start at random, so
        # that equal pixels do not flicker in step.
        self._error: Levels | None = None
        if dither:
            random = np.random.default_rng(0)
            self._error = random.integers(0, 2 * _HALF, self._inputs.shape, np.int32)

    def encode(self, frame: Frame) -> bytes:
        """Return the wire's bytes for a frame."""
        if self._plain and frame.dtype == np.uint8:
            for target, source in self._plain_copies:
                self._plain_wire[target] = frame[source]
            return self._plain_wire.tobytes()
        return self.pack(self.codes(self.levels(frame)))

    def levels(self, frame: Frame) -> Levels:
        """Apply grouping, gamma, white extraction, brightness and the white point."""
        values = _gather(frame, self._inputs)
        if frame.dtype == np.uint8:
            levels: Levels = self._table.take(self._table_at + values)
        else:
            levels = np.empty(values.shape, np.int32)
            for strand, at in self._places:
                levels[at] = _curve(values[at] / 65535, strand.colour, strand.part.bits)
        for strand, at in self._places:
            if strand.colour.extract_white:
                pixels = levels[at]
                white = np.minimum(np.minimum(pixels[:, 0], pixels[:, 1]), pixels[:, 2])
                pixels -= white[:, None]
                pixels[:, 3] = white
                levels[at] = np.rint(pixels * _gain(strand.colour))
        return levels

    def codes(self, levels: Levels) -> Codes:
        """Round or dither to the parts' own depth, and apply the current limits."""
        if self._error is None:
            return self.power.limit(levels + _HALF >> FRACTION_BITS)
        total = levels + self._error
        self._error = total & 2 * _HALF - 1
        return self.power.limit(total >> FRACTION_BITS)

    def pack(self, codes: Codes) -> bytes:
        return _gather(codes.astype("<u2").ravel().view(np.uint8), self._wire).tobytes()

    def unpack(self, wire: bytes) -> Codes:
        """Return the codes that `wire` carries."""
        octets = np.zeros(2 * self._inputs.size + 1, np.uint8)
        octets[self._wire] = np.frombuffer(wire, np.uint8)
        return octets[:-1].view("<u2").astype(np.int32).reshape(-1, 4)

    def recorded(self, wire: bytes) -> NDArray[np.uint16]:
        """Return what `wire` carries as a recording has it: each real pixel's channels, 16-bit."""
        scaled = self.unpack(wire) * (65535 // self._full)
        return np.concatenate(
            [scaled[at, : strand.channels].ravel() for strand, at in self._places]
        ).astype(np.uint16)

    def screen_colours(self, codes: Codes) -> NDArray[np.uint8]:
        """Return each real pixel as 8-bit R, G, B, with its white mixed in."""
        mixed = (codes[:, :3] + codes[:, 3:]) * 255 // self._full
        colours: NDArray[np.uint8] = np.minimum(mixed, 255).astype(np.uint8)
        return colours


def _gather(values: NDArray[Any], indices: NDArray[np.intp]) -> NDArray[Any]:
    return np.concatenate((values, np.zeros(1, values.dtype))).take(indices)


def _gain(colour: Colour) -> NDArray[np.float64]:
    return np.multiply(colour.white_point, colour.brightness)


def _curve(fractions: NDArray[Any], colour: Colour, bits: int) -> Levels:
    """Turn (n, 4) fractions of full scale into levels. White extraction precedes the gain."""
    light = fractions**colour.gamma * (1 if colour.extract_white else _gain(colour))
    levels: Levels = np.rint(light * (2**bits - 1 << FRACTION_BITS)).astype(np.int32)
    return levels
