"""The frame queue's far end: it feeds the transmitter from the ring, or with black."""

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..spec.protocol import MAX_ROWS, QUEUE_LIMIT
from .counter import count_down_or_load


class Playout(wiring.Component):
    """Start each frame of `ring` (two length bytes, then its rows) when the transmitter is idle.

    After reset it sends `startup_rows` of black. With `blanks`, it also does so whenever `silent`
    is high and the last frame was the host's, for the most rows that it has ever sent.

    `committed` counts a frame in. `flush` sets `flushing` until the frame being read is out of
    the ring; `clear` then pulses to empty the ring.
    """

    ring: In(stream.Signature(8))
    tx: Out(stream.Signature(data.StructLayout({"data": 8, "last": 1})))
    row_end: In(1)
    tx_idle: In(1)
    committed: In(1)
    flush: In(1)
    silent: In(1)

    clear: Out(1)
    flushing: Out(1)
    started: Out(1)
    busy: Out(1)
    blanked: Out(1)
    queued: Out(range(QUEUE_LIMIT + 1))
    shown: Out(16)

    def __init__(self, *, startup_rows: int, blanks: bool) -> None:
        if not 1 <= startup_rows <= MAX_ROWS:
            raise ValueError(f"startup_rows must be from 1 to {MAX_ROWS}, not {startup_rows}")
        self._startup_rows = startup_rows
        self._blanks = blanks
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # One flag for each state: decoding a state number is too slow on the UP5K.
        idle = Signal(init=1)
        loading = Signal(2)  # the length's low byte, then its high byte
        settling = Signal(2)  # the flags that depend on `rows` catch up with it
        sending = Signal()
        row_done = Signal()
        fresh = Signal(init=1)
        may_start = Signal()
        keep_rows = Signal()
        last = self._count_rows(m, keep_rows, row_done, loading[1], fresh, settling[1])

        start = may_start & idle & ~self.flushing
        black = fresh | self.silent & ~self.blanked & ~self.ring.valid
        has_byte = self.ring.valid | self.blanked
        take_length = ~keep_rows & loading.any()
        m.d.sync += [
            may_start.eq(self.tx_idle & idle & ~self.flushing & (self.ring.valid | black)),
            keep_rows.eq(~(loading.any() & has_byte & keep_rows)),
            settling.eq(Cat(take_length & loading[1] | row_done & ~last, settling)),
            row_done.eq(self.tx.valid & self.tx.ready & self.row_end),
            self.started.eq(start & self.ring.valid & ~fresh),
            self.clear.eq(idle & self.flushing & ~self.clear),
        ]
        with m.If(start):
            m.d.sync += [idle.eq(0), loading.eq(1), fresh.eq(0)]
            m.d.sync += self.blanked.eq(fresh | ~self.ring.valid)
        with m.If(take_length):
            m.d.sync += loading.eq(loading << 1)
        with m.If(settling[1]):
            m.d.sync += sending.eq(1)
        # The transmitter takes no byte in the cycle after a row's last, so this is not too late.
        with m.If(row_done):
            m.d.sync += [sending.eq(0), idle.eq(last)]
        m.d.comb += [
            self.tx.valid.eq(sending & has_byte),
            self.tx.p.data.eq(Mux(self.blanked, 0, self.ring.payload)),
            self.tx.p.last.eq(last),
            self.ring.ready.eq((take_length | sending & self.tx.ready) & ~self.blanked),
            self.busy.eq(~idle | ~self.tx_idle),
        ]

        with m.If(self.clear):
            m.d.sync += [self.flushing.eq(0), self.queued.eq(0)]
        with m.Elif(self.started != self.committed):
            m.d.sync += self.queued.eq(self.queued + Cat(1, self.started.replicate(7)))
        with m.If(self.flush):
            m.d.sync += self.flushing.eq(1)
        with m.If(self.started):
            m.d.sync += self.shown.eq(self.shown + 1)
        return m

    def _count_rows(
        self, m: Module, keep: Signal, row_done: Signal, high: Value, fresh: Signal, measure: Value
    ) -> Signal:
        """Shift a length in, count it down, and return whether the last row is being sent."""
        rows = Signal(16, reset_less=True)  # still to go, the present one included
        longest = Const(self._startup_rows, 16)
        if self._blanks:
            # Kept inverted, so that comparing with it is a plain sum.
            not_longest = Signal(16, reset_less=True)
            longest = ~not_longest
            longer = Signal(reset_less=True)
            m.d.sync += longer.eq((rows + not_longest)[16])
            with m.If(fresh):
                m.d.sync += not_longest.eq(~self._startup_rows)
            with m.Elif(measure & longer):
                m.d.sync += not_longest.eq(~rows)

        length_byte = Signal(8, reset_less=True)
        last = Signal(reset_less=True)
        m.d.sync += [
            length_byte.eq(Mux(self.blanked, longest.word_select(high, 8), self.ring.payload)),
            rows.eq(count_down_or_load(rows, keep, row_done, Cat(rows[8:], length_byte))),
            last.eq(rows == 1),
        ]
        return last
