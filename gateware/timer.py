"""A long timer that is cheap and quick."""

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .arguments import check_count


class Timer(wiring.Component):
    """Raise `expired` once `restart` has been low for `cycles` edges, and then stand still.

    It may be late by a few cycles and a thousandth, never early. It has no reset: a power-up
    counts as a restart.
    """

    restart: In(1)
    expired: Out(1)

    def __init__(self, *, cycles: int) -> None:
        self._cycles = check_count("cycles", cycles, 1)
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # Two short carry chains, not one long one.
        fine_bits = max(0, min(self._cycles.bit_length() // 2, self._cycles.bit_length() - 11))
        ticks = -(-self._cycles >> fine_bits)
        fine = Signal(fine_bits, reset_less=True)
        tick = Signal(reset_less=True)
        coarse = Signal(ticks.bit_length(), reset_less=True)
        expired = Signal(reset_less=True)
        with m.If(self.restart):
            m.d.sync += [each.eq(0) for each in (fine, tick, coarse, expired)]
        with m.Elif(~expired):
            m.d.sync += [Cat(fine, tick).eq(fine + 1), coarse.eq(coarse + tick)]
            # Counting up, the first value to have all the target's ones is the target.
            m.d.sync += expired.eq((coarse & ticks) == ticks)
        m.d.comb += self.expired.eq(expired)
        return m
