"""The transmitter for strands behind shift registers, and its output stage."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Const, Module, Signal, Value
from amaranth.lib import data, enum, wiring
from amaranth.lib.wiring import In, Out

from ..spec.design import CHANGE_CYCLES, REGISTER_OUTPUTS, StrandTiming, count_registers
from .arguments import WrongValue
from .bit_timer import beat_layout
from .row_staging import Scan
from .ws2812_tx import Transmitter


class Change(enum.Enum, shape=2):  # type: ignore[call-arg]
    """The three changes that make a bit."""

    NONE = 0
    RISE = 1  # every strand goes high
    DATA = 2  # those that send a 0 go low
    FALL = 3  # the rest go low


class Ws2812Fanout(Transmitter):
    """A `Ws2812Tx` whose strands are the outputs of 74AHCT595s, one on each bit of `data`.

    `for_part` makes one from a part's name. It needs a clock of about 48 MHz or more for most
    parts. The arguments and the other ports are those of `Ws2812Tx`.

    Strand n is output n % 8 (QA is 0) of register n // 8, and spare outputs are low. `clock` goes
    to every SRCLK and `latch` to every RCLK. All three come straight from registers, and the other
    two never change as `clock` rises.

    The outputs change together, and no more often than every 16 cycles. So all strands must have
    the same high times, and these must be that far from each other and from the period's ends.
    The outputs stand still during reset; they go low just after it, and the reset gap follows.
    """

    _FANOUT = True

    def _check_strands(self, strands: Sequence[StrandTiming], period_cycles: int) -> None:
        super()._check_strands(strands, period_cycles)
        remedy = "Use Ws2812Fanout.for_part, which finds times that suit shift registers."
        highs = {(strand.zero_cycles, strand.one_cycles) for strand in strands}
        if len(highs) > 1:
            raise WrongValue(
                f"`strands` must all have the same high times, not {sorted(highs)}. {remedy}"
            )
        [(zero, one)] = highs
        if min(zero, one - zero, period_cycles - one) < CHANGE_CYCLES:
            raise WrongValue(
                f"0, zero_cycles, one_cycles and period_cycles must be at least {CHANGE_CYCLES} "
                f"apart, not 0, {zero}, {one} and {period_cycles}. {remedy}"
            )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.stage = stage = RegisterDriver(self.waveform.strands, self._scan)
        self._feed(m, platform, stage)
        m.d.comb += [
            self.clock.eq(stage.clock),
            self.latch.eq(stage.latch),
            self.data.eq(stage.data),
        ]
        return m


class RegisterDriver(wiring.Component):
    """Make each change by shifting eight levels into every register, and then latching them.

    Every change takes the same time to reach the outputs, so the pulses keep their widths.
    """

    def __init__(self, strands: Sequence[StrandTiming], scan: Scan) -> None:
        self._strands = tuple(strands)
        self._scan = scan
        # The cycle of `Change.DATA`: every bit has been read, and `Change.RISE` has room before it.
        self._data_at = max(scan.last_cycle, strands[0].zero_cycles) + 1
        super().__init__(
            {
                "beat": In(beat_layout(scan.period_cycles)),
                "lanes": In(scan.lanes),
                "clock": Out(1),
                "latch": Out(1),
                "data": Out(count_registers(len(strands))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        change, bits = self._time_changes(m), self._gather_bits(m)

        step = Signal(range(CHANGE_CYCLES + 1), init=CHANGE_CYCLES)
        with m.If(change != Change.NONE):
            m.d.sync += step.eq(0)
        with m.Elif(step < CHANGE_CYCLES):
            m.d.sync += step.eq(step + 1)
        m.d.comb += self.clock.eq(step[0])
        with m.If(self.clock):
            m.d.sync += self.latch.eq(step == CHANGE_CYCLES - 1)

        # The first level to be shifted in goes furthest, to QH.
        levels = Signal(data.ArrayLayout(REGISTER_OUTPUTS, len(self.data)), reset_less=True)
        low = Cat(Const(strand.invert, 1) for strand in self._strands)
        with m.Switch(change):
            with m.Case(Change.RISE):
                m.d.sync += levels.eq(~low)
            with m.Case(Change.DATA):
                m.d.sync += levels.eq(low ^ bits)
            with m.Case(Change.FALL):
                m.d.sync += levels.eq(low)
            with m.Case(Change.NONE), m.If(self.clock):
                m.d.sync += [word.eq(word << 1) for word in levels]
        m.d.comb += self.data.eq(Cat(word[-1] for word in levels))
        return m

    def _time_changes(self, m: Module) -> Signal:
        zero, one = self._strands[0].zero_cycles, self._strands[0].one_cycles

        def due(after: int) -> Value:
            """Whether the next cycle is this long after that of `Change.RISE`."""
            return self.beat.cycle == (self._data_at - zero + after - 1) % self._scan.period_cycles

        change = Signal(Change, init=Change.FALL)  # the registers power up holding junk
        pulsing = Signal()
        m.d.sync += change.eq(Change.NONE)
        with m.If(self.beat.sending & due(0)):
            m.d.sync += [change.eq(Change.RISE), pulsing.eq(1)]
        with m.If(pulsing & due(zero)):
            m.d.sync += change.eq(Change.DATA)
        with m.If(pulsing & due(one)):
            m.d.sync += [change.eq(Change.FALL), pulsing.eq(0)]
        return change

    def _gather_bits(self, m: Module) -> Value:
        """Return a value whose bit n is strand n's, in the cycle of `Change.DATA`."""
        lanes = len(self.lanes)
        trail = Signal(lanes * (self._data_at - 1), reset_less=True)
        m.d.sync += trail.eq(Cat(trail[lanes:], self.lanes))
        return trail[: len(self._strands)]
