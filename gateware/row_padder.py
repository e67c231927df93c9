"""A guard that keeps a transmitter's rows in step with its frames."""

from amaranth.hdl import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .row_staging import BYTES


class RowPadder(wiring.Component):
    """Pass bytes from `i` to `o`, and fill up with zeros a last row that was left short.

    `last` may be high for a frame's final byte, or all through its final row. So a row is known to
    be short only when a byte without `last` follows one with it. That byte waits for the zeros.
    `row_end` is high while `o` is asked for a row's final byte.
    """

    i: In(BYTES)
    o: Out(BYTES)
    row_end: In(1)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        ending = Signal()  # this row has had a byte with `last`
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += ending.eq(self.o.p.last & ~self.row_end)

        wiring.connect(m, wiring.flipped(self.i), wiring.flipped(self.o))
        with m.If(ending & ~self.i.p.last):
            m.d.comb += [self.i.ready.eq(0), self.o.p.data.eq(0), self.o.p.last.eq(1)]
        return m
