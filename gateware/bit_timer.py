"""The transmitter's clock: which cycle of which bit it is, and when a frame begins and ends."""

from amaranth.hdl import Module, Signal
from amaranth.lib import data, enum, stream, wiring
from amaranth.lib.wiring import In, Out

# The handshake for a whole row, and whether it is its frame's last. Its bytes stay in `RowStaging`.
ROW = stream.Signature(data.StructLayout({"last": 1}))


def beat_layout(period_cycles: int) -> data.StructLayout:
    """Return the timer's position: whether a row is being sent, which bit, and which cycle."""
    return data.StructLayout({"sending": 1, "bit": 3, "cycle": range(period_cycles)})


class State(enum.Enum, shape=2):  # type: ignore[call-arg]
    GAP = 0  # also after reset, which may have cut a frame short
    SEND = 1
    REST = 2


class BitTimer(wiring.Component):
    """Give each `row` eight bit periods, and each frame a gap of `gap_bits` more.

    A row is taken on the edge before its first cycle. If the next one is not there in time,
    `starved` pulses and the gap begins; the frame's other rows are then taken and not sent.
    After the gap `beat.cycle` rests at 0, and `idle` is high unless a row waits.
    """

    def __init__(self, *, period_cycles: int, gap_bits: int) -> None:
        self._period = period_cycles
        self._gap_bits = gap_bits
        super().__init__(
            {
                "row": In(ROW),
                "beat": Out(beat_layout(period_cycles)),
                "idle": Out(1),
                "starved": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        state = Signal(State)
        cycle = Signal(range(self._period))
        bits = Signal(range(max(8, self._gap_bits)))  # bit periods since the row or gap began
        m.d.comb += [
            self.beat.sending.eq(state == State.SEND),
            self.beat.bit.eq(bits),
            self.beat.cycle.eq(cycle),
        ]

        # The comparisons are made a cycle ahead, to keep them out of the paths below.
        bit_end, byte_end, gap_end = Signal(), Signal(), Signal()
        nearly = cycle == self._period - 2
        m.d.sync += [
            bit_end.eq(nearly),
            byte_end.eq(nearly & self.beat.sending & (self.beat.bit == 7)),
            gap_end.eq(nearly & (bits == self._gap_bits - 1)),
            cycle.eq(cycle + 1),
        ]
        with m.If(bit_end):
            m.d.sync += [cycle.eq(0), bits.eq(bits + 1)]

        last = Signal()  # the row being sent ends its frame
        discarding = Signal()
        with m.Switch(state):
            with m.Case(State.GAP):
                with m.If(gap_end):
                    m.d.sync += state.eq(State.REST)
            with m.Case(State.REST):
                m.d.comb += self.idle.eq(~self.row.valid)
                m.d.sync += [cycle.eq(0), bits.eq(0), last.eq(self.row.p.last)]
                with m.If(self.row.valid & ~discarding):
                    m.d.sync += state.eq(State.SEND)
            with m.Case(State.SEND):
                with m.If(byte_end):
                    m.d.sync += [bits.eq(0), last.eq(self.row.p.last)]
                    m.d.comb += self.starved.eq(~last & ~self.row.valid)
                    with m.If(last | self.starved):
                        m.d.sync += [state.eq(State.GAP), discarding.eq(self.starved)]

        m.d.comb += self.row.ready.eq((state == State.REST) | byte_end & ~last | discarding)
        with m.If(discarding & self.row.valid & self.row.p.last):
            m.d.sync += discarding.eq(0)
        return m
