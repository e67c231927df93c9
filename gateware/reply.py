"""The status reply, shifted out one bit at a time."""

from amaranth.hdl import Cat, Const, Module, ResetInserter, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.crc.catalog import CRC16_XMODEM
from amaranth.lib.wiring import In, Out

from ..spec.protocol import Identity
from .parser import TOKENS, Command, Role
from .status import CommandStatus, PlayoutStatus

# The reply's parts, in bytes after the opcode. The CRC follows them.
_IDENTITY = range(0, 16)  # its first byte is a pause
_STATUS = range(16, 26)


class Reply(wiring.Component):
    """Answer STATUS and unknown opcodes on `cipo`, a bit for each `sck_fell`. Else keep it low.

    The fields that change are copied in one cycle, so they agree with one another.
    """

    tokens: In(TOKENS)
    sck_fell: In(1)
    commands: In(CommandStatus)
    playout: In(PlayoutStatus)
    free: In(24)
    cipo: Out(1)

    def __init__(self, identity: Identity) -> None:
        self._identity = identity
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        token = self.tokens.p
        restart = self.tokens.valid & token.role_is(Role.OPCODE)
        crc = CRC16_XMODEM(data_width=1).create()
        m.submodules.crc = ResetInserter(restart)(crc)
        bits_sent = Signal(8, reset_less=True)
        bit_index, byte_index = bits_sent[:3], bits_sent[3:]

        # SCK is slow, so there is time to fetch a byte in one cycle and its bit in the next.
        identity = Const(int.from_bytes(b"\0" + self._identity.pack(), "little"), 128)
        identity_byte = Signal(8, reset_less=True)
        m.d.sync += identity_byte.eq(identity.word_select(byte_index[:4], 8))

        status = self._status()
        snapshot = Signal.like(status, reset_less=True)
        with m.If(byte_index.matches(*_IDENTITY)):
            m.d.sync += snapshot.eq(_first_byte_on_top(status))
        with m.Elif(self.sck_fell):
            m.d.sync += snapshot.eq(snapshot << 1)

        next_bit = Signal(reset_less=True)
        with m.Switch(byte_index):
            with m.Case(*_IDENTITY):
                m.d.sync += next_bit.eq(identity_byte.bit_select(~bit_index, 1))
            with m.Case(*_STATUS):
                m.d.sync += next_bit.eq(snapshot[-1])
            with m.Default():  # fed its own top bit, a CRC register simply shifts itself out
                m.d.sync += next_bit.eq(crc.crc[-1])
        m.d.comb += [crc.data.eq(next_bit), crc.valid.eq(self.sck_fell)]

        with m.If(restart):
            m.d.sync += [each.eq(0) for each in (bits_sent, identity_byte, next_bit, self.cipo)]
        with m.Elif(self.sck_fell):
            answering = token.command_is(Command.STATUS, Command.UNKNOWN)
            m.d.sync += [bits_sent.eq(bits_sent + 1), self.cipo.eq(next_bit & answering)]
        return m

    def _status(self) -> Value:
        """Return offsets 17 to 26 of the table in `docs/protocol.md`, lowest first."""
        commands, playout = self.commands, self.playout
        unheard = self.tokens.p.command_is(Command.UNKNOWN)
        state = [commands.restarted, playout.flushing, commands.open, commands.held]
        state += [playout.busy, playout.blanked, unheard]
        return Cat(
            Cat(state, Const(0, 1)),
            Cat(commands.faults, Const(0, 2)),
            commands.sequence,
            playout.queued,
            self.free,
            playout.shown,
            commands.rejected,
        )


def _first_byte_on_top(value: Value) -> Value:
    """Reverse the bytes, so that shifting left sends them in order, each highest bit first."""
    return Cat(value[at : at + 8] for at in reversed(range(0, len(value), 8)))
