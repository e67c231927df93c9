"""A frame is committed if and only if it is whole, checked and expected, and the status says so.

The parser and the commands are proved where they stand in `Core`. `Bus` gives them bytes, and the
ring and the playout do anything at all.
"""

from dataclasses import replace

import pytest
from amaranth.hdl import Assert, Cat, Cover

from icestrand.gateware.commands import Frame
from icestrand.gateware.parser import Command, Role
from icestrand.spec import protocol
from tests.formal.assembled import Assembled, small_design
from tests.formal.commands import (
    BEGIN,
    DATA,
    FLUSH,
    HOLD,
    SHOW,
    STATUS,
    TRIGGER,
    Bus,
    Monitor,
    answered,
    sent_as,
)
from tests.formal.frames import ChosenByte, Phase, Written, only_whole_frames
from tests.formal.inside import implies
from tests.formal.verdicts import Verdicts


def promise(board, bus, model, verdicts):
    m, ring, playout, status = board.m, board.ring, board.playout, board.reply.commands
    # A frame is due for one cycle in its life, and its commit moves the expected number on.
    m.d.comb += implies(ring.commit, model.due, model.good_so_far(), model.whole())
    m.d.comb += Assert((ring.commit == verdicts.accept) & (playout.committed == verdicts.accept))
    m.d.comb += Assert(playout.flush == model.flush)
    with m.If(bus.age.matches(4, 7) | answered(board.parser.tokens.p)):
        m.d.comb += [
            Assert(status.restarted == model.restarted),
            Assert(status.sequence == model.expected),
            Assert((status.open == verdicts.open) & (status.held == verdicts.held)),
            Assert(status.faults == verdicts.faults),
            Assert(status.rejected == verdicts.rejected),
        ]


def invariants(board, bus, model):
    """Tie the monitor to the registers, once a byte has done its work. These are proved too."""
    m, tokens, dut = board.m, board.parser.tokens, board.commands
    inside = vars(board.inside("commands"))
    opcode, offset, frame = model.opcode, model.offset, Frame(inside["_frame"])
    pulses = ("begun", "numbered", "to_store", "unknown", "payload_byte", "row_end", "low_half")
    busy = [inside[name] for name in (*pulses, "high_half", "checked__valid")]
    busy += [tokens.valid, dut.ring.valid, dut.commit, dut.flush, model.ended, model.flush]
    to_be_judged = (bus.age == 4) & model.at_end()
    m.d.comb += Assert(bus.age != 0)
    with m.If(bus.age.matches(4, 7)):
        m.d.comb += [
            Assert(Cat(*busy, model.due) == 0),
            Assert(inside["compare"] == to_be_judged),
            Assert(inside["keep_rows"] | model.restarted & (bus.age == 7)),
            Assert(~(model.arriving & model.held)),
        ]
        same_parse(m, tokens.p, opcode, offset)

        crc = inside["crc_reg"][::-1]
        own_crc, ending = opcode.matches(TRIGGER, FLUSH), opcode.matches(SHOW, HOLD)
        m.d.comb += implies(
            inside["only_frame"], crc == model.frame_crc, opcode.matches(BEGIN, DATA, STATUS)
        )
        m.d.comb += implies(own_crc, inside["unmixed"])
        m.d.comb += implies((own_crc | ending) & inside["unmixed"], crc == model.command_crc)
        with m.If((opcode == TRIGGER) & (offset.matches(1, 2, 3, 4) | to_be_judged)):
            m.d.comb += Assert(inside["_in_order"] == (model.trigger_number == model.expected))

        with m.If((opcode == BEGIN) & (offset < 3)):
            m.d.comb += Assert(model.arriving & ~model.has_header & inside["empty"])
            m.d.comb += Assert(~inside["stated"] & (model.sent.length == (offset == 2)))
            m.d.comb += Assert(Cat(model.column, model.rows_in) == 0)
            m.d.comb += implies(offset == 0, frame == Frame.DISCARDING, ~model.refused)
            m.d.comb += implies(offset == 2, inside["rows_left"][8:] == model.rows[:8])
        with m.If(frame == Frame.HELD):
            m.d.comb += Assert(model.held & ~dut.rollback & model.good_so_far() & model.whole())
        with m.If(frame == Frame.OPEN):
            m.d.comb += Assert(model.arriving & ~dut.rollback & model.good_so_far())
            m.d.comb += Assert(inside["stated"] == model.has_header)
            payload = Cat(model.column, model.rows_in)
            m.d.comb += Assert(inside["empty"] == (payload == 0))
            m.d.comb += Assert(model.sent.length <= 2 + payload)
            m.d.comb += implies(~model.has_header, inside["empty"])
            m.d.comb += implies(
                model.has_header,
                model.rows_in + inside["rows_left"] == model.rows,
                (inside["column"] == model.column) & (model.column < model.strands),
                (inside["rows_left"] != 0) | (model.column == 0),
            )


def same_parse(m, token, opcode, offset):
    crc = [Role.CRC_0, Role.CRC_1, Role.CRC_2, Role.CRC_3]
    header = [Role.SEQUENCE, Role.ROWS_LOW, Role.ROWS_HIGH]
    table = {
        STATUS: (Command.STATUS, []),
        BEGIN: (Command.BEGIN, header + [Role.PAYLOAD] * 3),
        DATA: (Command.DATA, [Role.PAYLOAD] * 6),
        SHOW: (Command.SHOW, crc),
        HOLD: (Command.HOLD, crc),
        TRIGGER: (Command.TRIGGER, [Role.SEQUENCE, *crc]),
        FLUSH: (Command.FLUSH, crc),
        "-" * 8: (Command.UNKNOWN, []),
    }
    m.d.comb += Assert(offset <= 6)
    with m.Switch(opcode):
        for pattern, (command, roles) in table.items():
            with m.Case(pattern):
                m.d.comb += Assert(token.command == command)
                for at, role in enumerate([Role.OPCODE, *roles, *[Role.SURPLUS] * 6][:7]):
                    m.d.comb += implies(offset == at, token.role == role)


def more_invariants(board, bus, model, verdicts, written, chosen):
    """The same for the verdicts, and for what the ring is given."""
    m, inside, opcode, offset = board.m, board.inside("commands"), model.opcode, model.offset
    frame, place = Frame(inside._frame), written.place
    with m.If(bus.age.matches(4, 7)):
        m.d.comb += [
            Assert(~inside._reject & ~verdicts.accept & ~chosen.on_its_way),
            Assert((frame == Frame.DISCARDING) == (model.arriving & ~verdicts.open)),
            Assert(inside.only_frame == verdicts.undisturbed),
            implies(opcode.matches(SHOW, HOLD), inside.unmixed == verdicts.was_undisturbed),
            implies(chosen.in_newest & (opcode == BEGIN), offset > 3),
        ]
        with m.If(verdicts.open | verdicts.held):
            m.d.comb += Assert(chosen.in_newest == chosen.stored)
            with m.If(model.whole()):
                m.d.comb += Assert(written.is_one_frame())
            with m.Elif(model.has_header):
                m.d.comb += Assert((place.phase == Phase.PAYLOAD) & (written.begun == 1))
                m.d.comb += Assert((place.left == inside.rows_left) & (place.row == model.rows_in))
                m.d.comb += Assert(place.strand == model.column)
            with m.Elif((opcode == BEGIN) & (offset == 2)):
                m.d.comb += Assert((place.phase == Phase.HIGH) & (written.begun == 1))
                m.d.comb += Assert(
                    (place.left == model.rows[:8]) & (Cat(place.row, place.strand) == 0)
                )
            with m.Elif(opcode == BEGIN):
                m.d.comb += Assert(Cat(place, written.begun) == 0)


def run(board, bus, chosen):
    """Yield the steps of good frames and of every kind of bad one."""
    row = bytes(range(len(board.design.strands)))
    first, held, third = (sent_as(board, number, row, hold=number == 1) for number in range(3))
    short, changed = ([third[0][:-1] + end, third[1]] for end in (b"", b"\xff"))

    yield [(board.ring.w.ready, 1), (chosen.choose, 1)]
    yield from bus.send(protocol.flush(), *first, *held, protocol.trigger(1))
    yield from bus.send(*first, *short, *changed, b"\0")
    yield [(board.ring.w.ready, 0)]
    yield from bus.send(third[0], *third, b"\0\0")


@pytest.mark.parametrize(
    "strands",
    [24, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2, 4, 26, 60, 64, 116, 255))],
)
def test_by_induction(strands, tmp_path):
    design = replace(small_design(strands=strands), period_cycles=130)  # long enough for any count
    board = Assembled(design, without=("spi", "ring", "playout", "tx", "reply"))
    bus = Bus(board)
    model, written = Monitor(board, bus), Written(board)
    verdicts = Verdicts(board, model)
    chosen = ChosenByte(board, model, verdicts)
    promise(board, bus, model, verdicts)
    only_whole_frames(board, written)
    chosen.is_stored_in_its_place(written)
    invariants(board, bus, model)
    more_invariants(board, bus, model, verdicts, written, chosen)
    board.m.d.comb += [
        Cover(verdicts.accept & (model.opcode == SHOW) & chosen.in_newest),
        Cover(verdicts.accept & (model.opcode == TRIGGER) & (model.number == 1)),
        Cover(verdicts.faults.as_value().all() & (verdicts.rejected == 5)),
    ]
    checker = board.checker(tmp_path)
    checker.prove(7, simplify=True)
    checker.cover(run(board, bus, chosen))
