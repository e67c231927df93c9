"""The playout hands on exactly each frame's bytes, and black only between frames.

It is proved behind the real ring, whose storage here reads anything. Every input is free, and
nothing is assumed.
"""

import pytest
from amaranth.hdl import Assert, Cat, Cover, Module, Mux, Signal
from amaranth.lib import wiring

from icestrand.gateware import FrameRam
from icestrand.gateware.playout import Playout
from icestrand.gateware.storage import Storage
from tests.formal.inside import covers_reached, implies, opened_with_parts
from tests.formal.prover import check


class Noise(Storage):
    def elaborate(self, platform):
        return Module()


class Monitor:
    """Read frames off the ring's port, and count the rows of black. It sees only ports."""

    def __init__(self, m, dut, startup_rows, blanks):
        self.taken, self.handed = dut.ring.valid & dut.ring.ready, dut.tx.valid & dut.tx.ready
        self.in_length = Signal()  # the ring has given a length's first byte
        self.in_frame = Signal()  # it has given both, and not yet all the rows
        self.in_black = Signal()
        self.between = ~(self.in_length | self.in_frame | self.in_black)
        self.stated = Signal(16)
        self.rows_done = Signal(16)
        self.longest = Signal(16, init=startup_rows)
        self.met_empty = Signal()  # the commands never queue such a frame; it would be 65,536 rows
        self.fresh = Signal(init=1)
        self.may_blank = Signal(init=1)  # there has been a reset or a silence since the last black
        self.last_row = (self.rows_done + 1)[:16] == Mux(self.in_frame, self.stated, self.longest)

        with m.If(self.taken & self.in_length):
            rows = Cat(self.stated[:8], dut.ring.payload)
            m.d.sync += [self.stated.eq(rows), self.in_length.eq(0), self.in_frame.eq(1)]
            with m.If(rows == 0):
                m.d.sync += self.met_empty.eq(1)
            with m.If(blanks & (rows > self.longest)):
                m.d.sync += self.longest.eq(rows)
        with m.Elif(self.taken & ~self.in_frame):
            m.d.sync += [self.stated.eq(dut.ring.payload), self.in_length.eq(1)]

        with m.If(self.handed):
            m.d.sync += [self.in_black.eq(~self.in_frame), self.fresh.eq(0)]
            with m.If(~self.in_frame & ~self.in_black):
                m.d.sync += self.may_blank.eq(0)
            with m.If(dut.row_end):
                m.d.sync += self.rows_done.eq(self.rows_done + 1)
                # A frame ends by its stated length, and black where the transmitter is told so.
                with m.If(Mux(self.in_frame, self.last_row, dut.tx.p.last)):
                    m.d.sync += Cat(self.in_frame, self.in_black, self.rows_done).eq(0)
        with m.If(dut.silent):
            m.d.sync += self.may_blank.eq(1)


def harness(startup_rows, blanks, *, covers=False):
    m = Module()
    storage, dut = Noise(4), Playout(startup_rows=startup_rows, blanks=blanks)
    m.submodules.ring = ring = FrameRam(storage)
    m.submodules.dut, inside = opened_with_parts(dut)
    wiring.connect(m, ring.r, dut.ring)
    m.d.comb += ring.clear.eq(dut.clear)
    model = Monitor(m, dut, startup_rows, blanks)

    if covers:
        ends = model.handed & dut.row_end & dut.tx.p.last
        m.d.sync += [
            Cover(ends & model.in_frame & (model.stated > 1), "a frame of several rows"),
            Cover(ends & model.in_frame & dut.status.flushing, "a frame that a flush waits for"),
            Cover(ends & model.in_black & (model.longest > startup_rows), "black, made longer"),
            Cover(dut.clear & (dut.status.shown == 1), "the ring cleared after it"),
        ]
    else:
        promise(m, dut, model)
        invariants(m, dut, inside, model, blanks)
    inputs = [dut.flush, dut.silent, ring.w.valid, ring.rollback, ring.commit, ring.w.payload]
    inputs += [storage.r_data, dut.committed, dut.tx.ready, dut.row_end, dut.tx_idle]
    return m, inputs


def promise(m, dut, model):
    # Within a frame, bytes leave the ring for the transmitter one for one, and the end is marked.
    m.d.comb += implies(model.in_frame, model.taken == model.handed)
    m.d.comb += implies(
        model.in_frame & dut.tx.valid,
        dut.ring.valid,
        dut.tx.p.data == dut.ring.payload,
        dut.tx.p.last == model.last_row,
    )
    # Anything else that is sent is black, has its cause and its length, and splits no frame.
    m.d.comb += implies(
        ~model.in_frame & dut.tx.valid,
        dut.tx.p.data == 0,
        model.in_black | model.between & model.may_blank,
        (dut.tx.p.last == model.last_row) | model.met_empty,
    )
    m.d.comb += implies(model.taken, ~model.in_black, ~model.fresh)
    m.d.comb += implies(dut.clear, model.between, ~model.taken)


def invariants(m, dut, inside, model, blanks):
    """Tie the monitor to the playout's registers. These are proved too, not assumed."""
    state, black, left = inside["fsm_state"], inside["black"], inside["left"]
    numbers = {state.decoder(number).split("/")[0]: number for number in range(5)}
    idle, high, count, send = (
        state == numbers[name] for name in ("Idle", "Length-High", "Count-Rows", "Send-Row")
    )
    done = inside["row_done"]
    ended = done & inside["last"]
    in_rows = count | send & ~ended
    to_go = (Mux(black, model.longest, model.stated) - model.rows_done)[:16]
    sure = ~black | ~model.met_empty

    m.d.comb += Assert(state < len(numbers))
    m.d.comb += implies(done, send)
    m.d.comb += Assert(model.in_length == (high & ~black))
    m.d.comb += Assert(model.in_frame == (in_rows & ~black))
    m.d.comb += implies(model.in_black, in_rows & black)
    m.d.comb += implies(~model.in_frame & ~model.in_black, model.rows_done == 0)
    m.d.comb += implies(black & ~idle & ~ended, model.in_black | model.may_blank)
    m.d.comb += implies(model.fresh, model.may_blank, inside["fresh"] | black & ~idle & ~ended)
    m.d.comb += implies(inside["fresh"], model.fresh, idle)
    m.d.comb += implies(dut.clear, idle, dut.status.flushing)

    m.d.comb += implies(high & sure, left[8:] == to_go[:8])
    m.d.comb += implies(in_rows & sure, (left - done)[:16] == to_go)
    m.d.comb += implies(send, inside["last"] == (left == 1))
    if blanks:
        m.d.comb += implies(inside["just_reset"], idle, model.longest == model.longest.init)
        most = ~inside["not_most"]
        measuring = count & ~black & (model.rows_done == 0)
        with m.If(~model.met_empty & ~inside["just_reset"]):
            m.d.comb += implies(~measuring, most == model.longest)
            m.d.comb += implies(measuring, Mux(left > most, left, most) == model.longest)
            m.d.comb += implies(in_rows, left != 0, left <= model.longest)
    else:
        m.d.comb += Assert(model.longest == model.longest.init)
    m.d.comb += Assert(model.longest != 0)


@pytest.mark.parametrize(("startup_rows", "blanks"), [(3072, True), (900, False)])
def test_by_induction(startup_rows, blanks, tmp_path):
    log = check(*harness(startup_rows, blanks), tmp_path, "prove", 4)
    assert "successful proof by k-induction" in log


def test_frames_black_and_flushes_can_happen():
    m, (flush, silent, writing, _rollback, *others) = harness(1, True, covers=True)

    async def testbench(ctx):
        for each in (writing, *others):
            ctx.set(each, 1)  # so every frame has 257 rows, of one byte
        await ctx.tick().repeat(50)
        ctx.set(flush, 1)
        await ctx.tick().repeat(1200)
        ctx.set(writing, 0)
        ctx.set(silent, 1)
        await ctx.tick().repeat(5)
        ctx.set(flush, 0)
        await ctx.tick().repeat(1200)

    assert len(covers_reached(m, testbench)) == 4
