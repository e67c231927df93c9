"""The parallel WS2812 transmitter."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Module, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from ..spec.design import StrandTiming

# Cycles from a staging address to its bit at the head of a lane's shift register.
_FETCH_CYCLES = 2


class Ws2812Tx(wiring.Component):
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
        if not strands:
            raise ValueError("strands must hold at least one StrandTiming")
        if period_cycles < _FETCH_CYCLES + 1:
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
        self._period = period_cycles
        self._gap_bits = gap_bits
        # One strand's bit is fetched each cycle on each lane, and all must be within one period.
        self._lanes = 1 << ceil_log2(-(-len(strands) // (period_cycles - _FETCH_CYCLES)))
        self._slots = -(-len(strands) // self._lanes)
        super().__init__(
            {
                "i": In(stream.Signature(data.StructLayout({"data": 8, "last": 1}))),
                "row_end": Out(1),
                "pins": Out(len(strands)),
                "idle": Out(1),
                "starved": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()

        # Two rows lie in RAM rather than in registers, which is what keeps a strand cheap: the
        # one being sent in `bank`, and the next in the other half.
        slot_bits = ceil_log2(self._slots)
        m.submodules.staging = staging = Memory(
            shape=8 * self._lanes,
            depth=2 << slot_bits,
            init=[],
            attrs={"ram_style": "block", "no_rw_check": 1},
        )
        bank = Signal()
        staged = Signal()
        staged_last = Signal()
        self._stage_rows(m, staging, bank, staged, staged_last)

        cycle = Signal(range(self._period))
        bits = Signal(range(max(8, self._gap_bits)))  # bit periods since the frame or gap began
        sending = self._keep_time(m, cycle, bits, bank, staged, staged_last)

        # An asynchronous port and a register become one block RAM port. Unlike a synchronous
        # port it promises nothing about a read during a write, which would cost logic.
        read = staging.read_port(domain="comb")
        word = Signal.like(read.data, reset_less=True)
        m.d.comb += read.addr.eq(Cat(cycle[:slot_bits], bank))
        m.d.sync += word.eq(read.data)
        heads = [word.word_select(lane, 8).bit_select(~bits[:3], 1) for lane in range(self._lanes)]
        self._drive_pins(m, cycle, sending, heads)
        return m

    def _stage_rows(
        self, m: Module, staging: Memory, bank: Signal, staged: Signal, staged_last: Signal
    ) -> None:
        column = Signal(range(len(self._strands)))
        lane_bits = ceil_log2(self._lanes)
        write = staging.write_port(granularity=8)
        m.d.comb += [
            self.i.ready.eq(~staged),
            self.row_end.eq(column == len(self._strands) - 1),
            write.addr.eq(Cat(column[lane_bits:], ~bank)),
            write.data.eq(self.i.p.data.replicate(self._lanes)),
        ]
        with m.If(self.i.valid & self.i.ready):
            m.d.comb += write.en.eq(1 << column[:lane_bits])
            m.d.sync += column.eq(column + 1)
            with m.If(self.row_end):
                m.d.sync += [column.eq(0), staged.eq(1), staged_last.eq(self.i.p.last)]

    def _keep_time(
        self,
        m: Module,
        cycle: Signal,
        bits: Signal,
        bank: Signal,
        staged: Signal,
        staged_last: Signal,
    ) -> Value:
        """Count cycles and bits, take rows as they fall due, and return whether bits are sent."""
        sending = Signal()
        rested = Signal()  # the gap is over. Reset clears it, as it may have cut a frame short.
        last = Signal()
        discarding = Signal()
        bit_end = Signal()
        byte_end = Signal()
        gap_end = Signal()
        m.d.sync += [
            bit_end.eq(cycle == self._period - 2),
            byte_end.eq((cycle == self._period - 2) & (bits[:3] == 7) & sending),
            gap_end.eq(bits == self._gap_bits - 1),
            cycle.eq(cycle + 1),
        ]
        with m.If(bit_end | rested):
            m.d.sync += cycle.eq(0)
        with m.If(rested | byte_end):
            m.d.sync += bits.eq(0)
        with m.Elif(bit_end):
            m.d.sync += bits.eq(bits + 1)

        with m.If(staged & discarding):
            m.d.sync += [staged.eq(0), discarding.eq(~staged_last)]
        with m.Elif(staged & (rested | byte_end & ~last)):
            m.d.sync += [staged.eq(0), last.eq(staged_last), bank.eq(~bank)]
            m.d.sync += [sending.eq(1), rested.eq(0)]
        with m.Elif(byte_end):
            m.d.sync += [sending.eq(0), discarding.eq(~last)]
            m.d.comb += self.starved.eq(~last)
        with m.If(bit_end & gap_end & ~sending):
            m.d.sync += rested.eq(1)
        m.d.comb += self.idle.eq(rested & ~staged)
        return sending

    def _drive_pins(self, m: Module, cycle: Signal, sending: Value, heads: list[Value]) -> None:
        """Raise all pins together; lower each after its short time for a 0, else after its long.

        Each lane's bits run through a shift register that never stops, and a strand taps it at
        the place that its own bit has reached when its short time is up.
        """
        shortest = min(strand.zero_cycles for strand in self._strands)
        rise_at = max(1, self._slots - 1 + _FETCH_CYCLES - shortest)
        rise = Signal()
        m.d.sync += rise.eq(sending & (cycle == rise_at - 1))
        after = {}
        for high in sorted({h for s in self._strands for h in (s.zero_cycles, s.one_cycles)}):
            after[high] = Signal(name=f"after_{high}")
            m.d.sync += after[high].eq(cycle == (rise_at + high - 1) % self._period)

        taps = [
            rise_at + strand.zero_cycles - _FETCH_CYCLES - index // self._lanes
            for index, strand in enumerate(self._strands)
        ]
        lanes = [Signal(max(taps) + 1, name=f"lane{n}", reset_less=True) for n in range(len(heads))]
        for lane, head in zip(lanes, heads, strict=True):
            m.d.sync += lane.eq(Cat(head, lane))

        for index, (strand, tap) in enumerate(zip(self._strands, taps, strict=True)):
            pin = Signal(init=strand.invert, name=f"pin{index}")
            bit = lanes[index % self._lanes][tap]
            short, long = after[strand.zero_cycles], after[strand.one_cycles]
            with m.If(rise | short | long):
                m.d.sync += pin.eq((rise | short & bit & (pin ^ strand.invert)) ^ strand.invert)
            m.d.comb += self.pins[index].eq(pin)
