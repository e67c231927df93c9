"""Feed the transmitter with frames from the frame RAM (the ring), or with black."""

from amaranth.hdl import Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..spec.protocol import MAX_ROWS
from .arguments import check_count
from .row_staging import BYTES
from .rows import Longest, RowCounter
from .status import PlayoutStatus


class Playout(wiring.Component):
    """Start each frame of `ring` (two length bytes, then its rows) when the transmitter is idle.

    After reset it sends `startup_rows` of black. With `blanks`, it also sends black when `silent`
    (the host's timeout) is high and the last frame was the host's. That black is as long as the
    longest frame so far.

    `row_end` and `tx_idle` are the transmitter's. `committed` counts a frame into the queue, and
    `started` pulses as one leaves it. After `flush`, the frame being read is finished, and `clear`
    then pulses to empty the ring.

    With `controls`, `lit` says that the LEDs may be showing something. While `blank` is high, the
    next frame is black if they are, and all later ones go out with `mute` high.
    """

    def __init__(self, *, startup_rows: int, blanks: bool, controls: bool = False) -> None:
        self._startup_rows = check_count("startup_rows", startup_rows, 1, MAX_ROWS)
        self._blanks = blanks or controls
        self._controls = controls
        super().__init__(
            {
                "ring": In(stream.Signature(8)),
                "tx": Out(BYTES),
                "row_end": In(1),
                "tx_idle": In(1),
                "committed": In(1),
                "flush": In(1),
                "silent": In(1),
                "clear": Out(1),
                "started": Out(1),
                "status": Out(PlayoutStatus),
                **({"blank": In(1), "lit": Out(1, init=1), "mute": Out(1)} if controls else {}),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.rows = rows = RowCounter()
        idle = Signal()
        flushing = self._keep_queue(m, idle)

        fresh = Signal(init=1)  # nothing has been sent since reset
        black = Signal()  # this frame, or else the last, is our own black
        due = Signal()  # there is a frame or black to start
        wants_black = fresh | self.silent & ~black
        if self._controls:
            wants_black |= self.blank & self.lit
        m.d.sync += due.eq(idle & self.tx_idle & ~flushing & (self.ring.valid | wants_black))

        def offer(sink: stream.Interface) -> Value:
            """Offer `sink` the next byte, from the ring unless black. Return whether it goes."""
            m.d.comb += [
                sink.valid.eq(self.ring.valid | black),
                self.ring.ready.eq(sink.ready & ~black),
            ]
            return sink.valid & sink.ready

        m.d.sync += [self.started.eq(0), rows.row_done.eq(0)]
        with m.FSM() as fsm:
            with m.State("Idle"):
                m.d.comb += idle.eq(1)
                with m.If(due & ~flushing):
                    from_host = self.ring.valid & ~fresh
                    if self._controls:
                        from_host &= ~(self.blank & self.lit)
                        m.d.sync += self.mute.eq(self.blank & ~self.lit)
                        m.d.sync += self.lit.eq(from_host & ~self.blank)
                    m.d.sync += [self.started.eq(from_host), black.eq(~from_host), fresh.eq(0)]
                    m.next = "Length-Low"
            with m.State("Length-Low"):
                with m.If(offer(rows.length)):
                    m.next = "Length-High"
            with m.State("Length-High"):
                with m.If(offer(rows.length)):
                    m.next = "Count-Rows"
            with m.State("Count-Rows"):  # find out whether this row is the last
                with m.If(rows.settled):
                    m.next = "Send-Row"
            with m.State("Send-Row"):
                with m.If(~rows.row_done):
                    m.d.sync += rows.row_done.eq(offer(self.tx) & self.row_end)
                with m.Elif(rows.last):
                    m.next = "Idle"
                with m.Else():
                    m.next = "Count-Rows"

        black_rows = self._black_rows(m, rows.left, fsm.ongoing("Count-Rows") & rows.settled)
        black_length = black_rows.word_select(fsm.ongoing("Length-High"), 8)
        m.d.comb += [
            rows.length.payload.eq(Mux(black, black_length, self.ring.payload)),
            self.tx.p.data.eq(Mux(black, 0, self.ring.payload)),
            self.tx.p.last.eq(rows.last),
            self.status.busy.eq(~idle | ~self.tx_idle),
            self.status.blanked.eq(black),
        ]
        return m

    def _black_rows(self, m: Module, rows: Value, measure: Value) -> Value:
        """Return the length of a black frame: enough for any that the LEDs may be showing."""
        if not self._blanks:
            return Const(self._startup_rows, 16)
        m.submodules.longest = longest = Longest(at_least=self._startup_rows)
        m.d.comb += [longest.rows.eq(rows), longest.measure.eq(measure)]
        return longest.most

    def _keep_queue(self, m: Module, idle: Value) -> Value:
        """Count frames in and out, empty the ring between frames, and return `flushing`."""
        status = self.status
        flushing = Signal()
        queued = Signal.like(status.queued, name="queued")
        shown = Signal.like(status.shown, name="shown")
        m.d.sync += self.clear.eq(flushing & idle & ~self.clear)
        with m.If(self.clear):
            m.d.sync += [flushing.eq(0), queued.eq(0)]
        with m.Elif(self.committed != self.started):
            m.d.sync += queued.eq(queued + Mux(self.started, -1, 1))
        with m.If(self.flush):
            m.d.sync += flushing.eq(1)
        with m.If(self.started):
            m.d.sync += shown.eq(shown + 1)
        m.d.comb += [status.flushing.eq(flushing), status.queued.eq(queued), status.shown.eq(shown)]
        return flushing
