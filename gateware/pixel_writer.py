"""The write side of a `PixelBuffer`: from a strand, an index and a colour to memory words."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from amaranth.hdl import Cat, Const, Module, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..spec.config.segments import Segment
from ..spec.parts import CHANNELS


@dataclass(frozen=True)
class MemoryMap:
    """Where each pixel lies in a memory that holds the bytes of the wire, strand after strand.

    Every strand takes as many words as the longest. Null pixels and the padding are never
    written, so they stay black.
    """

    strands: Sequence[Sequence[Segment]]

    @cached_property
    def segments(self) -> list[Segment]:
        return [segment for strand in self.strands for segment in strand]

    @cached_property
    def word_bytes(self) -> int:
        """The bytes in a word: one pixel's, or the greatest common divisor of the pixels' sizes."""
        return math.gcd(*(segment.pixel_bytes for segment in self.segments))

    @cached_property
    def strand_words(self) -> int:
        longest = max(sum(segment.wire_bytes for segment in strand) for strand in self.strands)
        return longest // self.word_bytes

    @property
    def depth(self) -> int:
        return len(self.strands) * self.strand_words

    @property
    def word(self) -> data.ArrayLayout:
        return data.ArrayLayout(8, self.word_bytes)

    @property
    def pixel(self) -> data.StructLayout:
        """A write's fields. `strand` and `index` are wide enough for one past the end."""
        longest = max(sum(segment.pixels for segment in strand) for strand in self.strands)
        channels = CHANNELS[: max(segment.channels for segment in self.segments)].lower()
        bits = max(segment.part.bits for segment in self.segments)
        place = {"strand": range(len(self.strands) + 1), "index": range(longest + 1)}
        return data.StructLayout(place | dict.fromkeys(channels, bits))

    def pixel_words(self, segment: Segment) -> int:
        return segment.pixel_bytes // self.word_bytes

    def places(self, strand: int) -> Iterator[tuple[Segment, range, int]]:
        """Yield a strand's segments, each with its pixels' indices and the first one's address."""
        index, address = 0, strand * self.strand_words
        for segment in self.strands[strand]:
            words = self.pixel_words(segment)
            yield segment, range(index, index + segment.pixels), address + segment.nulls * words
            index += segment.pixels
            address += segment.wire_pixels * words


def wire_bytes(pixel: data.View, segment: Segment) -> Value:
    """Return a pixel's bytes as `segment` takes them, the first in the lowest bits."""

    def channel(name: str) -> list[Value]:
        value = Const(0, 16) if name == "X" else pixel[name.lower()]
        high_first = [value[at : at + 8] for at in reversed(range(0, len(value), 8))]
        return high_first[: segment.part.bits // 8]

    return Cat(byte for name in segment.order for byte in channel(name))


class PixelWriter(wiring.Component):
    """Turn each pixel from `i` into writes of a memory, one word a cycle from the next cycle on.

    A pixel that no strand has is taken and dropped. After reset the whole memory is written with
    black before `i` is ready.
    """

    def __init__(self, memory_map: MemoryMap) -> None:
        self._map = memory_map
        super().__init__(
            {
                "i": In(stream.Signature(memory_map.pixel)),
                "en": Out(1, init=1),
                "addr": Out(range(memory_map.depth)),
                "data": Out(memory_map.word),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        memory_map, pixel = self._map, self.i.payload
        most_words = max(map(memory_map.pixel_words, memory_map.segments))

        clearing = Signal(init=1)
        words = Signal(data.ArrayLayout(memory_map.word, most_words))
        words_left = Signal(range(most_words))  # after the one being written
        m.d.comb += [self.data.eq(words[0]), self.i.ready.eq(~clearing & (words_left == 0))]

        # The pixel's address is `origin + offset`, where only `offset` depends on its index.
        origin, offset = Signal.like(self.addr), Signal.like(self.addr)
        exists = Signal()
        new_words, new_words_left = Signal.like(words), Signal.like(words_left)

        def choose(segment: Segment, indices: range, address: int) -> None:
            size = memory_map.pixel_words(segment)
            m.d.comb += [
                origin.eq(address - indices.start * size),
                offset.eq(pixel.index * size),
                new_words.eq(wire_bytes(pixel, segment)),
                new_words_left.eq(size - 1),
            ]

        choose(*next(memory_map.places(0)))  # for a pixel that does not exist, any will do
        with m.Switch(pixel.strand):
            for strand in range(len(memory_map.strands)):
                with m.Case(strand):
                    first, *others = places = list(memory_map.places(strand))
                    m.d.comb += exists.eq(~at_least(pixel.index, places[-1][1].stop))
                    choose(*first)
                    for segment, indices, address in others:
                        with m.If(at_least(pixel.index, indices.start)):
                            choose(segment, indices, address)

        with m.If(self.i.ready):
            m.d.sync += [self.en.eq(self.i.valid & exists), self.addr.eq(origin + offset)]
            m.d.sync += words.eq(new_words)
            with m.If(self.i.valid):
                m.d.sync += words_left.eq(new_words_left)
        with m.Else():
            m.d.sync += [self.addr.eq(self.addr + 1), words.eq(words[1:])]
            with m.If(~clearing):
                m.d.sync += words_left.eq(words_left - 1)
            with m.Elif(self.addr == memory_map.depth - 1):
                m.d.sync += [clearing.eq(0), self.en.eq(0)]
        return m


def at_least(value: Value, limit: int) -> Value:
    """Return `value >= limit` as plain gates. Yosys would spend a carry cell on each bit."""
    result = Const(1)
    for position, bit in enumerate(value):
        result = result & bit if limit >> position & 1 else result | bit
    return result
