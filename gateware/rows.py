"""The playout's arithmetic on frame lengths, spread over cycles to suit the UP5K's slow logic."""

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from .counter import count_down_or_load


class RowCounter(wiring.Component):
    """Take a count of rows from `length`, low byte first, and take one off for each `row_done`.

    `left` includes the row being sent, and `last` says that it is the only one. In the cycle
    after either input has acted, `last` is out of date and `settled` is low.
    """

    length: In(stream.Signature(8))
    row_done: In(1)
    left: Out(16)
    last: Out(1)
    settled: Out(1)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # A byte is copied in the cycle of its offer, and taken in the next.
        byte = Signal(8, reset_less=True)
        keep = Signal()
        left = Signal(16, reset_less=True)
        m.d.sync += [
            byte.eq(self.length.payload),
            keep.eq(~self.length.valid | self.length.ready),
            left.eq(count_down_or_load(left, keep, self.row_done, Cat(left[8:], byte))),
            self.last.eq(left == 1),
            self.settled.eq(keep & ~self.row_done),
        ]
        m.d.comb += [self.length.ready.eq(~keep), self.left.eq(left)]
        return m


class Longest(wiring.Component):
    """Keep in `most` the most `rows` that there have been while `measure`, or else `at_least`.

    `rows` must be steady from the cycle before `measure`. `most` is right a cycle after reset.
    """

    rows: In(16)
    measure: In(1)
    most: Out(16)

    def __init__(self, *, at_least: int) -> None:
        self._at_least = at_least
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # Kept inverted, so that comparing with it is a plain sum. Its first value is loaded,
        # since an iCE40 register powers up at zero.
        not_most = Signal(16, reset_less=True)
        longer = Signal(reset_less=True)
        just_reset = Signal(init=1)
        m.d.sync += [just_reset.eq(0), longer.eq((self.rows + not_most)[16])]
        with m.If(just_reset):
            m.d.sync += not_most.eq(~self._at_least)
        with m.Elif(self.measure & longer):
            m.d.sync += not_most.eq(~self.rows)
        m.d.comb += self.most.eq(~not_most)
        return m
