"""The checks that follow a frame from byte to byte: its length, and its CRC."""

from amaranth.hdl import Cat, Module, Mux, ResetInserter, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.crc.catalog import CRC32_ISO_HDLC
from amaranth.lib.wiring import In, Out

from .arguments import check_count
from .counter import count_down_or_load
from .parser import TOKENS, Command, Role


class LengthCheck(wiring.Component):
    """Count a frame's payload against the rows that its BEGIN states.

    `excess` pulses, a cycle after its token, for a payload byte that no stated row has room for.
    Until one does, `complete` says that there are rows and that all are in, within four cycles.
    """

    tokens: In(TOKENS)
    excess: Out(1)
    complete: Out(1)

    def __init__(self, *, strands: int) -> None:
        self._strands = check_count("strands", strands, 1)
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        token = self.tokens.p
        stated = Signal()  # BEGIN has got as far as its rows
        empty = Signal()
        with m.If(self.tokens.valid):
            with m.If(token.role_is(Role.OPCODE) & token.command_is(Command.BEGIN)):
                m.d.sync += [stated.eq(0), empty.eq(1)]
            with m.If(token.role_is(Role.ROWS_HIGH)):
                m.d.sync += stated.eq(1)
            with m.If(token.role_is(Role.PAYLOAD)):
                m.d.sync += empty.eq(0)

        # A byte ends a row, which counts the rows down, which leaves none: a cycle for each.
        keep_rows = Signal()  # low while a byte of the length is shifted in
        payload_byte = Signal()
        row_end = Signal()
        column = Signal(range(self._strands), reset_less=True)
        rows_left = Signal(16, reset_less=True)
        none_left = Signal(reset_less=True)
        shifted_in = Cat(rows_left[8:], token.data)
        m.d.sync += [
            keep_rows.eq(~(self.tokens.valid & token.role_is(Role.ROWS_LOW, Role.ROWS_HIGH))),
            payload_byte.eq(self.tokens.valid & token.role_is(Role.PAYLOAD)),
            row_end.eq(payload_byte & (column == self._strands - 1)),
            rows_left.eq(count_down_or_load(rows_left, keep_rows, row_end, shifted_in)),
            none_left.eq(rows_left == 0),
        ]
        with m.If(row_end | ~stated):
            m.d.sync += column.eq(0)
        with m.Elif(payload_byte):
            m.d.sync += column.eq(column + 1)

        m.d.comb += [
            self.excess.eq(payload_byte & (none_left | ~stated)),
            self.complete.eq(none_left & ~empty),
        ]
        return m


class Checked(data.Struct):
    """A command that has come to the end of its CRC."""

    command: Command
    crc_good: 1


class CrcCheck(wiring.Component):
    """Put each SHOW, HOLD, TRIGGER and FLUSH on `checked`, four cycles after its last token.

    There is one CRC register. So a frame's CRC is never good if anything but DATA and STATUS has
    come between its BEGIN and its end.
    """

    tokens: In(TOKENS)
    checked: Out(stream.Signature(Checked, always_ready=True))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        token = self.tokens.p
        opcode = self.tokens.valid & token.role_is(Role.OPCODE)
        has_own_crc = token.command_is(Command.TRIGGER, Command.FLUSH)
        restart = opcode & (token.command_is(Command.BEGIN) | has_own_crc)
        left_out = token.command_is(Command.STATUS) | token.command_is(Command.DATA) & opcode

        only_frame = Signal()  # the register holds a BEGIN, its payload and nothing else
        unmixed = Signal()  # it holds just what this command's CRC is meant to cover
        with m.If(opcode & ~left_out):
            m.d.sync += only_frame.eq(token.command_is(Command.BEGIN))
            m.d.sync += unmixed.eq(only_frame | has_own_crc)

        # Half a byte a cycle takes less logic. The CRC's own four bytes go in like the rest,
        # which leaves a fixed residue if they are right.
        crc = CRC32_ISO_HDLC(data_width=4).create()
        m.submodules.crc = ResetInserter(restart)(crc)
        low_half = Signal()
        high_half = Signal()
        compare = Signal()
        crc_good = Signal(reset_less=True)
        m.d.sync += [
            low_half.eq(self.tokens.valid & ~left_out),
            high_half.eq(low_half),
            compare.eq(high_half & token.role_is(Role.CRC_3)),
            self.checked.valid.eq(compare),
            crc_good.eq(crc.match_detected & unmixed),
        ]
        m.d.comb += [
            crc.valid.eq(low_half | high_half),
            crc.data.eq(Mux(high_half, token.data[4:], token.data[:4])),
            self.checked.p.command.eq(token.command),
            self.checked.p.crc_good.eq(crc_good),
        ]
        return m
