"""The read side of a `PixelBuffer`: from words in its memory to rows for a transmitter."""

from amaranth.hdl import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .pixel_writer import MemoryMap
from .row_staging import BYTES


class PixelReader(wiring.Component):
    """While `run` is high, send the memory to `tx` as a frame, a byte every three cycles.

    `data` is the word that was at `addr` a cycle ago, and `row_end` is the transmitter's. `done`
    is high as the frame's last byte is taken, and `run` must stay high until then.
    """

    def __init__(self, memory_map: MemoryMap) -> None:
        self._map = memory_map
        super().__init__(
            {
                "run": In(1),
                "done": Out(1),
                "addr": Out(range(memory_map.depth)),
                "data": In(memory_map.word),
                "tx": Out(BYTES),
                "row_end": In(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        memory_map, tx = self._map, self.tx
        byte = Signal(range(memory_map.word_bytes))
        last_byte = byte == memory_map.word_bytes - 1

        # A row takes the same byte of the same word of every strand. The step to the next address
        # is worked out while the memory is read, to keep it out of the adder's path.
        to_first_strand = memory_map.strand_words - memory_map.depth
        step = Signal.like(self.addr, reset_less=True)
        with m.If(self.row_end):
            m.d.sync += step.eq(Mux(last_byte, to_first_strand + 1, to_first_strand))
        with m.Else():
            m.d.sync += step.eq(memory_map.strand_words)

        taken, fetched = tx.valid & tx.ready, Signal()
        m.d.sync += [
            fetched.eq(self.run & ~taken),
            tx.valid.eq(fetched & ~taken),
            tx.p.data.eq(self.data[byte]),
            tx.p.last.eq(last_byte & (self.addr == memory_map.depth - 1)),
        ]
        m.d.comb += self.done.eq(taken & tx.p.last)
        with m.If(taken):
            m.d.sync += self.addr.eq(self.addr + step)
            with m.If(self.row_end):
                m.d.sync += byte.eq(Mux(last_byte, 0, byte + 1))
        with m.If(~self.run):
            m.d.sync += self.addr.eq(0)
        return m
