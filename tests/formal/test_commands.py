"""Only a whole, checked frame with the expected number is committed, and only once.

The parser and the commands are proved together. Every input is free, except as `SpiSlave` promises:
bytes are five cycles apart or more, and each stays until the next.
"""

import pytest
from amaranth.hdl import Assert, Cat, Cover, Module, Mux, Signal
from amaranth.lib import wiring

from icestrand.gateware.commands import Commands, Frame
from icestrand.gateware.parser import Command, Parser, Role
from icestrand.spec import protocol
from tests.formal.inside import covers_reached, implies, opened_with_parts
from tests.formal.prover import check

STATUS, BEGIN, DATA, SHOW, HOLD, TRIGGER, FLUSH = b"\x0f\x33\x3c\x55\x5a\x96\xa5"
CRC_START = 0xFFFFFFFF
CRC_RESIDUE = 0xDEBB20E3  # what any message leaves, if its own CRC follows it


def crc_after(m, crc, byte):
    """The CRC-32 of zlib and Ethernet, a bit at a time."""
    for bit in byte:
        crc, before = Signal(32), crc
        m.d.comb += crc.eq(before[1:] ^ (0xEDB88320 & (before[0] ^ bit).replicate(32)))
    return crc


def count_up(m, counter):
    """It stops at its top bit, which is beyond any frame, so that it never wraps."""
    m.d.sync += counter.eq(counter + ~counter[-1])


class Bus:
    """Drive `rx` in any way that the SPI slave may. `age` counts the cycles since a byte, to 7."""

    def __init__(self, m, rx):
        self.offer, self.offered = Signal(), Signal(9)
        self.age = Signal(3, init=7)
        self.last = Signal.like(rx.payload)
        m.d.comb += rx.valid.eq(self.offer & (self.age >= 5))
        m.d.comb += rx.payload.eq(Mux(rx.valid, self.offered, self.last))
        m.d.sync += self.last.eq(rx.payload)
        m.d.sync += self.age.eq(Mux(rx.valid, 1, self.age + (self.age < 7)))


class Recording:
    """A run of bytes, by its length and by its byte at `place`, which may be any place."""

    def __init__(self, place, name):
        self.place = place
        self.length = Signal(25, name=f"{name}_length")
        self.byte = Signal(8, name=f"{name}_byte")

    def append(self, m, byte):
        count_up(m, self.length)
        with m.If(self.length == self.place):
            m.d.sync += self.byte.eq(byte)

    def equals(self, other):
        within = self.place < self.length
        return (self.length == other.length) & (~within | (self.byte == other.byte))


class Monitor:
    """What `docs/protocol.md` makes of the bytes. It sees only ports."""

    def __init__(self, m, bus, dut, strands):
        self.strands = strands
        self.opcode = Signal(8)
        self.offset = Signal(3, init=6)  # of the newest byte in its transaction, up to six
        self.command_crc = Signal(32)  # of what this command's CRC covers, and then of that CRC
        self.trigger_number = Signal(8)

        self.restarted = Signal(init=1)
        self.expected = Signal(8)
        self.flush = Signal()

        # The newest frame. It is arriving, then perhaps held, then due to be committed.
        self.arriving, self.held, self.due = Signal(), Signal(), Signal()
        self.number, self.rows, self.has_header = Signal(8), Signal(16), Signal()
        self.rows_in, self.column = Signal(17), Signal(8)  # its payload, in rows and bytes over
        self.admitted = Signal()  # the board was ready for a frame when it began
        self.frame_crc = Signal(32)
        self.any_place, place = Signal(24), Signal(24)
        self.sent = Recording(place, "sent")  # its rows field and its payload
        self.stored = Recording(place, "stored")  # what the ring has that is not committed
        self.refused = Signal()

        # The protocol sets no times. These two, for a byte and for its verdict, are the board's.
        with m.If(bus.age == 2):
            self._read_byte(m, bus.last, dut.playout)
        ended = self.ended = Signal()
        m.d.sync += [ended.eq((bus.age == 4) & self.at_end()), self.due.eq(0), self.flush.eq(0)]
        with m.If(ended):
            self._end_command(m)
        self._watch_ring(m, dut)

    def at_end(self):
        """Whether the newest byte is the last of a CRC."""
        short = self.opcode.matches(SHOW, HOLD, FLUSH) & (self.offset == 4)
        return short | (self.opcode == TRIGGER) & (self.offset == 5)

    def _read_byte(self, m, rx, playout):
        byte = rx.data
        opcode = Mux(rx.first, byte, self.opcode)
        offset = Mux(rx.first, 0, self.offset + (self.offset < 6))
        m.d.sync += [self.opcode.eq(opcode), self.offset.eq(offset)]

        before = Mux(opcode.matches(SHOW, HOLD), self.frame_crc, CRC_START)
        m.d.sync += self.command_crc.eq(crc_after(m, Mux(rx.first, before, self.command_crc), byte))
        with m.If((opcode == TRIGGER) & (offset == 1)):
            m.d.sync += self.trigger_number.eq(byte)

        with m.If((opcode == BEGIN) | (opcode == DATA) & (offset > 0)):
            before = Mux(rx.first, CRC_START, self.frame_crc)
            m.d.sync += self.frame_crc.eq(crc_after(m, before, byte))
            with m.If(self.arriving & ((opcode == DATA) | (offset > 1))):
                self.sent.append(m, byte)
            with m.If(self.arriving & ((opcode == DATA) | (offset > 3))):
                m.d.sync += self.column.eq(self.column + 1)
                with m.If(self.column == self.strands - 1):
                    count_up(m, self.rows_in)
                    m.d.sync += self.column.eq(0)
        with m.If(opcode == BEGIN), m.Switch(offset):
            with m.Case(0):
                m.d.sync += [self.arriving.eq(1), self.sent.place.eq(self.any_place)]
                m.d.sync += Cat(self.held, self.admitted, self.has_header, self.refused).eq(0)
                m.d.sync += Cat(self.sent.length, self.rows_in, self.column).eq(0)
            with m.Case(1):
                ready = ~self.restarted & ~playout.flushing & (playout.queued < 128)
                m.d.sync += [self.number.eq(byte), self.admitted.eq(ready)]
            with m.Case(2):
                m.d.sync += self.rows[:8].eq(byte)
            with m.Case(3):
                m.d.sync += [self.rows[8:].eq(byte), self.has_header.eq(1)]

    def _end_command(self, m):
        right = self.command_crc == CRC_RESIDUE
        with m.If(self.opcode.matches(SHOW, HOLD) & self.arriving):
            m.d.sync += self.arriving.eq(0)
            m.d.sync += self.due.eq(right & (self.opcode == SHOW))
            m.d.sync += self.held.eq(right & (self.opcode == HOLD))
        with m.If((self.opcode == TRIGGER) & right & (self.trigger_number == self.number)):
            m.d.sync += [self.due.eq(self.held), self.held.eq(0)]
        with m.If((self.opcode == FLUSH) & right):
            m.d.sync += [self.flush.eq(1), self.arriving.eq(0), self.held.eq(0)]
            m.d.sync += [self.restarted.eq(0), self.expected.eq(0)]

    def _watch_ring(self, m, dut):
        with m.If(dut.ring.valid & dut.ring.ready):
            self.stored.append(m, dut.ring.payload)
        with m.Elif(dut.ring.valid):
            m.d.sync += self.refused.eq(1)
        with m.If(dut.rollback | dut.commit):
            m.d.sync += self.stored.length.eq(0)
        with m.If(dut.commit):
            m.d.sync += self.expected.eq(self.expected + 1)

    def good_so_far(self):
        in_order = self.number == self.expected
        return self.admitted & in_order & self.stored.equals(self.sent) & ~self.refused

    def whole(self):
        all_in = (self.rows_in == self.rows) & (self.column == 0)
        return self.has_header & (self.rows != 0) & all_in & ~self.sent.length[-1]


def harness(strands, *, covers=False):
    m = Module()
    parser, dut = Parser(), Commands(strands=strands)
    m.submodules.parser = parser
    m.submodules.dut, inside = opened_with_parts(dut)
    wiring.connect(m, parser.tokens, dut.tokens)
    bus = Bus(m, parser.rx)
    model = Monitor(m, bus, dut, strands)

    if covers:
        faults = dut.status.faults
        m.d.sync += [
            Cover(dut.commit & (model.opcode == SHOW), "a frame shown"),
            Cover(dut.commit & (model.opcode == TRIGGER) & (model.number == 1), "one triggered"),
            Cover(faults.overflow & model.refused, "a byte refused"),
            Cover(faults.length, "a wrong length"),
            Cover(faults.crc, "a wrong CRC"),
            Cover(faults.sequence, "a wrong number"),
        ]
    else:
        promise(m, dut, model)
        invariants(m, parser.tokens, dut, inside, bus, model)
    return m, [bus.offer, bus.offered, dut.ring.ready, dut.playout.as_value(), model.any_place]


def promise(m, dut, model):
    # A frame is due for one cycle in its life, and its commit moves the expected number on.
    m.d.comb += implies(dut.commit, model.due, model.good_so_far(), model.whole())
    m.d.comb += implies(dut.commit, ~dut.rollback, ~dut.ring.valid)  # or the ring would differ
    m.d.comb += Assert(dut.flush == model.flush)


def invariants(m, tokens, dut, inside, bus, model):
    """Tie the monitor to the registers, once a byte has done its work. These are proved too."""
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
            Assert(dut.status.sequence == model.expected),
            Assert(dut.status.restarted == model.restarted),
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


@pytest.mark.parametrize(
    "strands", [24, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 64, 255))]
)
def test_by_induction(strands, tmp_path):
    assert "successful proof by k-induction" in check(*harness(strands), tmp_path, "prove", 7)


def test_frames_are_committed_and_refused_with_bytes_as_close_as_they_may_be():
    m, (offer, offered, ring_ready, *_) = harness(2, covers=True)

    def frame(number, payload, checked=b"ab", hold=False):
        header = protocol.begin(number, 1)
        return [header + payload, protocol.finish(header, checked, hold=hold)]

    good = [protocol.flush(), *frame(0, b"ab"), *frame(1, b"ab", hold=True), protocol.trigger(1)]
    bad = [*frame(1, b"ab"), *frame(2, b"a"), *frame(2, b"ac")]

    async def testbench(ctx):
        ctx.set(offer, 1)
        for ready, transactions in ((1, good + bad), (0, frame(2, b"ab"))):
            ctx.set(ring_ready, ready)
            for transaction in transactions:
                for offset, data in enumerate(transaction):
                    ctx.set(offered, data | (offset == 0) << 8)
                    await ctx.tick().repeat(5)

    assert len(covers_reached(m, testbench)) == 6
