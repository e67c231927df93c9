"""Execute the SPI commands: store each frame, and then commit or reject it."""

from amaranth.hdl import Module, Signal, Value
from amaranth.lib import enum, stream, wiring
from amaranth.lib.wiring import In, Out

from .checks import CrcCheck, LengthCheck
from .parser import TOKENS, Command, Role
from .status import FAULTS, CommandStatus, PlayoutStatus


class Frame(enum.Enum, shape=2):  # type: ignore[call-arg]
    """Where the newest frame stands."""

    NONE = 0  # it has been queued, rejected or flushed
    DISCARDING = 1  # it has begun, but its number is not accepted yet, or it has gone wrong
    OPEN = 2  # it is good so far, and its bytes go into the ring
    HELD = 3  # it is whole and checked, and waits for its TRIGGER


class Commands(wiring.Component):
    """Carry out the commands of `docs/protocol.md`, from a `Parser`'s tokens.

    A frame goes to `ring` as its two length bytes and its payload. Each byte is offered for one
    cycle, and its frame is rejected if the ring is not ready. `commit` pulses to queue a good
    frame, and `rollback` is high unless one is open or held. `flush` pulses for a good FLUSH.
    `playout` says whether there is a place in the queue.
    """

    tokens: In(TOKENS)
    playout: In(PlayoutStatus)
    ring: Out(stream.Signature(8))
    commit: Out(1)
    rollback: Out(1)
    flush: Out(1)
    status: Out(CommandStatus)

    def __init__(self, *, strands: int) -> None:
        self._length = LengthCheck(strands=strands)
        self._crc = CrcCheck()
        # The state that the steps of `elaborate` share.
        self._frame = Signal(Frame)
        self._faults = Signal(FAULTS)
        self._restarted = Signal(init=1)
        self._sequence = Signal(8)  # the number expected next
        self._in_order = Signal(reset_less=True)  # the last number given was `_sequence`
        self._reject = Signal()  # pulses to count a frame as rejected
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.length = self._length
        m.submodules.crc = self._crc
        wiring.connect(m, wiring.flipped(self.tokens), self._length.tokens)
        wiring.connect(m, wiring.flipped(self.tokens), self._crc.tokens)

        m.d.sync += [pulse.eq(0) for pulse in (self.commit, self.flush, self._reject)]
        self._admit_frame(m)
        self._store_frame(m)
        self._give_verdict(m)
        self._keep_status(m)
        return m

    def _after(self, m: Module, name: str, which: Value) -> Signal:
        """Return a pulse that follows certain tokens by a cycle, to keep the logic shallow."""
        pulse = Signal(name=name)
        m.d.sync += pulse.eq(self.tokens.valid & which)
        return pulse

    def _admit_frame(self, m: Module) -> None:
        """BEGIN drops the frame before, and opens its own if the number and the queue allow."""
        token, frame, faults = self.tokens.p, self._frame, self._faults
        with m.If(self.tokens.valid & token.role_is(Role.SEQUENCE)):
            m.d.sync += self._in_order.eq(token.data == self._sequence)

        begin = token.command_is(Command.BEGIN)
        with m.If(self._after(m, "begun", begin & token.role_is(Role.OPCODE))):
            m.d.sync += frame.eq(Frame.DISCARDING)
            with m.If((frame == Frame.DISCARDING) | (frame == Frame.OPEN)):
                m.d.sync += [self._reject.eq(1), faults.abandoned.eq(1)]
        with m.If(self._after(m, "numbered", begin & token.role_is(Role.SEQUENCE))):
            with m.If(~self._in_order | self._restarted | self.playout.flushing):
                m.d.sync += faults.sequence.eq(1)
            with m.Elif(self.playout.queue_full):
                m.d.sync += faults.overflow.eq(1)
            with m.Else():
                m.d.sync += frame.eq(Frame.OPEN)

    def _store_frame(self, m: Module) -> None:
        """An open frame's bytes go into the ring, until one is beyond its length or the room."""
        token, frame, faults = self.tokens.p, self._frame, self._faults
        to_store = self._after(
            m, "to_store", token.role_is(Role.ROWS_LOW, Role.ROWS_HIGH, Role.PAYLOAD)
        )
        m.d.sync += self.ring.valid.eq(to_store & (frame == Frame.OPEN))
        m.d.comb += self.ring.payload.eq(token.data)
        m.d.sync += self.rollback.eq((frame != Frame.OPEN) & (frame != Frame.HELD))

        with m.If(frame == Frame.OPEN):
            with m.If(self._length.excess):
                m.d.sync += [frame.eq(Frame.DISCARDING), faults.length.eq(1)]
            with m.If(self.ring.valid & ~self.ring.ready):
                m.d.sync += [frame.eq(Frame.DISCARDING), faults.overflow.eq(1)]

    def _give_verdict(self, m: Module) -> None:
        """Act on SHOW, HOLD, TRIGGER and FLUSH, once their CRC is in. Note any unknown opcode."""
        frame, faults = self._frame, self._faults
        command, crc_good = self._crc.checked.p.command, self._crc.checked.p.crc_good
        with m.If(self._crc.checked.valid), m.Switch(command):
            with m.Case(Command.SHOW, Command.HOLD):
                with m.If(frame == Frame.OPEN):
                    m.d.sync += frame.eq(Frame.NONE)
                    with m.If(~self._length.complete):
                        m.d.sync += [self._reject.eq(1), faults.length.eq(1)]
                    with m.Elif(~crc_good):
                        m.d.sync += [self._reject.eq(1), faults.crc.eq(1)]
                    with m.Elif(command == Command.HOLD):
                        m.d.sync += frame.eq(Frame.HELD)
                    with m.Else():
                        m.d.sync += self.commit.eq(1)
                with m.Elif(frame == Frame.DISCARDING):  # any fault of its own is already set
                    m.d.sync += [self._reject.eq(1), frame.eq(Frame.NONE)]
                with m.Else():  # there is no frame to finish
                    m.d.sync += [self._reject.eq(1), faults.command.eq(1)]
            with m.Case(Command.TRIGGER):
                with m.If(crc_good & self._in_order & (frame == Frame.HELD)):
                    m.d.sync += [self.commit.eq(1), frame.eq(Frame.NONE)]
                with m.Else():
                    m.d.sync += faults.command.eq(1)
            with m.Case(Command.FLUSH):
                with m.If(crc_good):
                    m.d.sync += self.flush.eq(1)
                with m.Else():
                    m.d.sync += faults.command.eq(1)
        with m.If(self._after(m, "unknown", self.tokens.p.command_is(Command.UNKNOWN))):
            m.d.sync += faults.command.eq(1)

    def _keep_status(self, m: Module) -> None:
        """Count the verdicts. A flush starts all afresh, except the count of rejections."""
        rejected = Signal(8)
        with m.If(self._reject):
            m.d.sync += rejected.eq(rejected + 1)
        with m.If(self.commit):
            m.d.sync += self._sequence.eq(self._sequence + 1)
        with m.If(self.flush):
            m.d.sync += [self._frame.eq(Frame.NONE), self._faults.eq(0)]
            m.d.sync += [self._sequence.eq(0), self._restarted.eq(0)]
        m.d.comb += [
            self.status.restarted.eq(self._restarted),
            self.status.open.eq(self._frame == Frame.OPEN),
            self.status.held.eq(self._frame == Frame.HELD),
            self.status.faults.eq(self._faults),
            self.status.sequence.eq(self._sequence),
            self.status.rejected.eq(rejected),
        ]
