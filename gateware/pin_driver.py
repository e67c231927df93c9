"""The output stage that gives each strand a pin of its own."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..spec.design import StrandTiming
from .bit_timer import beat_layout
from .row_staging import Scan


class PinDriver(wiring.Component):
    """Raise all `pins` together; lower each after its short time for a 0, else after its long.

    Each lane's bits run down a shift register that never stops, and a strand taps it at the place
    that its own bit has reached when its short time is up. So a strand costs two registers.
    """

    def __init__(self, strands: Sequence[StrandTiming], scan: Scan) -> None:
        self._strands = tuple(strands)
        self._scan = scan
        # The pins rise at the end of this cycle: late enough for the last bit to have been read.
        self._rise_at = max(1, scan.last_cycle + 1 - min(each.zero_cycles for each in strands))
        super().__init__(
            {
                "beat": In(beat_layout(scan.period_cycles)),
                "lanes": In(scan.lanes),
                "pins": Out(len(strands)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        strands, scan, rise_at = self._strands, self._scan, self._rise_at

        rise = Signal()
        m.d.sync += rise.eq(self.beat.sending & (self.beat.cycle == rise_at - 1))
        after = {}
        for high in sorted({h for each in strands for h in (each.zero_cycles, each.one_cycles)}):
            after[high] = Signal(name=f"after_{high}")
            m.d.sync += after[high].eq(self.beat.cycle == (rise_at + high - 1) % scan.period_cycles)

        taps = [rise_at + each.zero_cycles - scan.cycle(n) - 1 for n, each in enumerate(strands)]
        trails = [
            Signal(max(taps) + 1, name=f"trail{n}", reset_less=True) for n in range(scan.lanes)
        ]
        for trail, lane in zip(trails, self.lanes, strict=True):
            m.d.sync += trail.eq(Cat(lane, trail))

        for index, (strand, tap) in enumerate(zip(strands, taps, strict=True)):
            pin = Signal(init=strand.invert, name=f"pin{index}")
            bit = trails[scan.lane(index)][tap]
            short, long = after[strand.zero_cycles], after[strand.one_cycles]
            with m.If(rise | short | long):
                m.d.sync += pin.eq((rise | short & bit & (pin ^ strand.invert)) ^ strand.invert)
            m.d.comb += self.pins[index].eq(pin)
        return m
