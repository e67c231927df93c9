"""The command decoder: it turns SPI bytes into checked, committed frames."""

from amaranth.hdl import Cat, Module, ResetInserter, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.crc.catalog import CRC32_ISO_HDLC
from amaranth.lib.wiring import In, Out

from ..spec.protocol import Fault, Opcode
from .counter import count_down_or_load
from .spi_slave import RECEIVED

_OPCODES = data.StructLayout({opcode.name.lower(): 1 for opcode in Opcode})
_FAULTS = data.StructLayout({name.lower(): 1 for name in Fault.__members__})


class Commands(wiring.Component):
    """Carry out the commands of `docs/protocol.md`. Bytes must be at least five cycles apart.

    A frame goes to `ring` as its two length bytes and its payload. It is followed by `commit` if
    it proves good; `rollback` is high whenever there is no frame worth keeping. A byte that the
    ring is not ready for spoils its frame. `flush` pulses for a flush, and frames are refused
    while `flushing` or `queue_full`.

    `opcode` pulses at the start of each transaction, after which `replying` says whether it is
    to be answered. `heard` pulses for commands that show that the host is alive.
    """

    rx: In(RECEIVED)
    ring: Out(stream.Signature(8))
    commit: Out(1)
    rollback: Out(1)
    flush: Out(1)
    flushing: In(1)
    queue_full: In(1)
    opcode: Out(1)
    replying: Out(1)
    heard: Out(1)

    restarted: Out(1, init=1)
    open: Out(1)
    held: Out(1)
    unheard: Out(1)
    faults: Out(_FAULTS)
    sequence: Out(8)
    rejected: Out(8)

    def __init__(self, *, strands: int) -> None:
        if strands < 1:
            raise ValueError(f"strands must be at least 1, not {strands}")
        self._strands = strands
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        byte, first = self.rx.p.data, self.rx.p.first

        # `step[n]` pulses n + 1 cycles after a byte. `op` is the transaction's command, and
        # `at[n]` says that the byte is its nth; none is set past the sixth.
        step = Signal(4)
        op = Signal(_OPCODES, reset_less=True)
        at = Signal(6, reset_less=True)
        m.d.sync += step.eq(Cat(self.rx.valid, step))
        with m.If(self.rx.valid):
            m.d.sync += at.eq(Cat(first, at & ~first.replicate(len(at))))
            with m.If(first):
                m.d.sync += [op[each.name.lower()].eq(byte == each) for each in Opcode]
        m.d.sync += self.unheard.eq(op.as_value() == 0)
        m.d.comb += [
            self.opcode.eq(step[0] & at[0]),
            self.replying.eq(op.status | self.unheard),
            self.heard.eq(step[0] & (op.begin | op.data)),
        ]
        with m.If(step[1] & self.unheard):
            m.d.sync += self.faults.command.eq(1)

        crc_good = self._check_crc(m, step, op, at)
        in_order = Signal(reset_less=True)
        with m.If(step[0] & at[1]):
            m.d.sync += in_order.eq(byte == self.sequence)
        complete = self._receive_frame(m, step, op, at, in_order)
        self._give_verdicts(m, step, op, at, crc_good, in_order, complete)
        m.d.sync += self.rollback.eq(~(self.open | self.held))
        return m

    def _check_crc(self, m: Module, step: Signal, op: data.View, at: Signal) -> Value:
        """Feed the CRC half a byte a cycle. The result is ready after the byte's last step."""
        restart = Signal(reset_less=True)
        crc = CRC32_ISO_HDLC(data_width=4).create()
        m.submodules.crc = ResetInserter(restart)(crc)
        byte = self.rx.p.data
        good = Signal(reset_less=True)
        restarts = Cat(byte == each for each in (Opcode.BEGIN, Opcode.TRIGGER, Opcode.FLUSH)).any()
        covered = ~op.status & ~(op.data & at[0])
        m.d.sync += [
            restart.eq(self.rx.valid & self.rx.p.first & restarts),
            crc.valid.eq((step[0] | step[1]) & covered),
        ]
        with m.If(step[3]):
            m.d.sync += good.eq(crc.match_detected)
        m.d.comb += crc.data.eq(byte.word_select(step[2], 4))
        return good

    def _receive_frame(
        self, m: Module, step: Signal, op: data.View, at: Signal, in_order: Value
    ) -> Value:
        """Follow BEGIN and DATA, and return whether the frame has exactly its stated length."""
        rows = Signal(16, reset_less=True)  # still to come
        column = Signal(range(self._strands), reset_less=True)
        no_rows = Signal(reset_less=True)
        sized = Signal(reset_less=True)
        nonempty = Signal(reset_less=True)
        keep_rows, payload_byte, row_end = Signal(), Signal(), Signal()
        length_byte = ~keep_rows
        m.d.sync += [
            keep_rows.eq(~(step[0] & op.begin & at[2:4].any())),
            payload_byte.eq(step[0] & (op.begin & ~at[:4].any() | op.data & ~at[0])),
            row_end.eq(payload_byte & (column == self._strands - 1)),
            no_rows.eq(rows == 0),
            self.ring.valid.eq((length_byte | payload_byte) & self.open),
        ]
        m.d.comb += self.ring.payload.eq(self.rx.p.data)

        shifted = Cat(rows[8:], self.rx.p.data)
        m.d.sync += rows.eq(count_down_or_load(rows, keep_rows, row_end, shifted))
        with m.If(length_byte | row_end):
            m.d.sync += column.eq(0)
        with m.Elif(payload_byte):
            m.d.sync += column.eq(column + 1)
        with m.If(length_byte | payload_byte):
            m.d.sync += nonempty.eq(payload_byte)

        with m.If(step[1] & op.begin):
            m.d.sync += sized.eq(~at[:3].any())
            with m.If(at[0]):
                m.d.sync += [self.open.eq(0), self.held.eq(0)]
            with m.Elif(at[1]):
                with m.If(self.restarted | self.flushing | ~in_order):
                    m.d.sync += self.faults.sequence.eq(1)
                with m.Elif(self.queue_full):
                    m.d.sync += self.faults.overflow.eq(1)
                with m.Else():
                    m.d.sync += self.open.eq(1)
        with m.If(payload_byte & self.open & (no_rows | ~sized)):
            m.d.sync += [self.open.eq(0), self.faults.length.eq(1)]
        with m.If(self.ring.valid & ~self.ring.ready & self.open):
            m.d.sync += [self.open.eq(0), self.faults.overflow.eq(1)]
        return sized & nonempty & no_rows

    def _give_verdicts(
        self,
        m: Module,
        step: Signal,
        op: data.View,
        at: Signal,
        crc_good: Value,
        in_order: Value,
        complete: Value,
    ) -> None:
        """Act on the last byte of SHOW, HOLD, TRIGGER and FLUSH, and count refused frames."""
        finish, trigger, flush, whole = Signal(), Signal(), Signal(), Signal()
        unfinished = Signal()  # a frame has begun and has not been counted
        reject = Signal()
        m.d.sync += [
            finish.eq(step[3] & (op.show | op.hold) & at[4]),
            trigger.eq(step[3] & op.trigger & at[5]),
            flush.eq(step[3] & op.flush & at[4]),
            whole.eq(self.open & complete),
            self.commit.eq(0),
            self.flush.eq(flush & crc_good),
            reject.eq(0),
        ]
        with m.If(self.opcode & op.begin):
            m.d.sync += unfinished.eq(1)
            with m.If(unfinished):
                m.d.sync += [reject.eq(1), self.faults.abandoned.eq(1)]
        with m.If(finish):
            m.d.sync += [self.open.eq(0), unfinished.eq(0)]
            with m.If(whole & crc_good):
                # A frame that is shown is held for just the cycle of its commit.
                m.d.sync += [self.held.eq(1), self.commit.eq(op.show)]
            with m.Else():
                m.d.sync += reject.eq(1)
                with m.If(whole):
                    m.d.sync += self.faults.crc.eq(1)
                with m.Elif(self.open):
                    m.d.sync += self.faults.length.eq(1)
                with m.Elif(~unfinished):
                    m.d.sync += self.faults.command.eq(1)
        with m.If(trigger & crc_good & in_order & self.held):
            m.d.sync += self.commit.eq(1)
        with m.Elif(trigger | flush & ~crc_good):
            m.d.sync += self.faults.command.eq(1)

        with m.If(reject):
            m.d.sync += self.rejected.eq(self.rejected + 1)
        with m.If(self.commit):
            m.d.sync += [self.sequence.eq(self.sequence + 1), self.held.eq(0)]
        with m.If(self.flush):
            cleared = (self.open, self.held, unfinished, self.restarted, self.faults, self.sequence)
            m.d.sync += [Value.cast(each).eq(0) for each in cleared]
