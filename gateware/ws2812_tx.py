"""The parallel WS2812 transmitter: rows are staged, time is kept, and an output stage follows."""

from collections.abc import Mapping, Sequence

from amaranth.hdl import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..spec.design import StrandTiming
from .bit_timer import BitTimer
from .pin_driver import PinDriver
from .row_staging import BYTES, RowStaging, Scan


class Transmitter(wiring.Component):
    """What every transmitter has: a `RowStaging` and a `BitTimer`, and their ports.

    A subclass names its `outputs`, and adds the stage that drives them.
    """

    def __init__(
        self,
        strands: Sequence[StrandTiming],
        period_cycles: int,
        gap_bits: int,
        outputs: Mapping[str, wiring.Member],
    ) -> None:
        if not strands:
            raise ValueError("strands must hold at least one StrandTiming")
        if period_cycles < 3:
            raise ValueError(f"period_cycles must be at least 3, not {period_cycles}")
        if gap_bits < 1:
            raise ValueError(f"gap_bits must be at least 1, not {gap_bits}")
        for strand in strands:
            if not isinstance(strand, StrandTiming):
                raise TypeError(f"strands must hold StrandTiming objects, not {strand!r}")
            if not 0 < strand.zero_cycles < strand.one_cycles < period_cycles:
                raise ValueError(
                    f"high times must obey 0 < zero_cycles < one_cycles < {period_cycles}, "
                    f"not {strand}"
                )
        self._strands = tuple(strands)
        self._scan = Scan(len(strands), period_cycles)
        self._gap_bits = gap_bits
        super().__init__(
            {"i": In(BYTES), "row_end": Out(1), **outputs, "idle": Out(1), "starved": Out(1)}
        )

    def _feed(self, m: Module, stage: wiring.Component) -> None:
        """Add the staging and the timer, and give `stage` its `beat` and its `lanes` from them."""
        m.submodules.staging = staging = RowStaging(self._scan)
        m.submodules.timer = timer = BitTimer(
            period_cycles=self._scan.period_cycles, gap_bits=self._gap_bits
        )
        wiring.connect(m, wiring.flipped(self.i), staging.i)
        wiring.connect(m, staging.row, timer.row)
        m.d.comb += [
            staging.beat.eq(timer.beat),
            stage.beat.eq(timer.beat),
            stage.lanes.eq(staging.lanes),
            self.row_end.eq(staging.row_end),
            self.idle.eq(timer.idle),
            self.starved.eq(timer.starved),
        ]


class Ws2812Tx(Transmitter):
    """Send one byte stream to several strands at once, most significant bit first.

    `i` carries rows: one byte for each strand, in order. `row_end` is high while the byte asked
    for is the last strand's, and `i.p.last` counts only on that byte, where it ends the frame.
    A frame starts as soon as its first row is in; each later row must be in within the eight bit
    periods of the one before. If it is not, `starved` pulses, the frame is cut at that byte
    boundary, and the rest of it is taken and thrown away.

    Every frame, and reset, is followed by at least `gap_bits` bit periods of low. `idle` is high
    when that is over and no row waits. `pins` come straight from registers.
    """

    def __init__(
        self, *, strands: Sequence[StrandTiming], period_cycles: int, gap_bits: int
    ) -> None:
        super().__init__(strands, period_cycles, gap_bits, {"pins": Out(len(strands))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.stage = stage = PinDriver(self._strands, self._scan)
        self._feed(m, stage)
        m.d.comb += self.pins.eq(stage.pins)
        return m
