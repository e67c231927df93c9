"""The ring never overwrites an unsent byte, and never hands out an uncommitted one."""

from itertools import combinations
from types import SimpleNamespace

import pytest
from amaranth.hdl import Assert, Cat, Cover, Module, Mux, Signal

from icestrand.gateware import BlockRam, FrameRam
from icestrand.gateware.storage import Storage
from tests.formal.prover import check, opened


class OneCell(Storage):
    """Storage that remembers only the address written while `watch`, and elsewhere reads anything.

    It promises less than any real storage, so what holds with it holds with those.
    """

    def __init__(self, size):
        super().__init__(size)
        self.watch, self.noise = Signal(), Signal(8)
        self.where, self.cell, self.hit = Signal.like(self.addr), Signal(8), Signal()

    def elaborate(self, platform):
        m = Module()
        with m.If(self.w_en & (self.watch | (self.addr == self.where))):
            m.d.sync += [self.where.eq(self.addr), self.cell.eq(self.w_data)]
        m.d.sync += self.hit.eq(~self.w_en & (self.addr == self.where))
        m.d.comb += self.r_data.eq(Mux(self.hit, self.cell, self.noise))
        return m


class Places:
    """Places in the stream of bytes, modulo twice the size: an index, and a lap above it."""

    def __init__(self, size):
        self.size = size

    def new(self, name):
        return Signal((self.size - 1).bit_length() + 1, name=name)

    def after(self, place):
        index, lap = place[:-1], place[-1]
        return Mux(index == self.size - 1, ~lap << len(index), place + 1)[: len(place)]

    def within_a_lap(self, earlier, later):
        """Whether `later` is from 0 to size - 1 places after `earlier`."""
        return (later[:-1] >= earlier[:-1]) == (later[-1] == earlier[-1])


def harness(storage, *, covers=False):
    """Follow any one byte through a model queue, which sees only the ports."""
    m = Module()
    dut, places = FrameRam(storage), Places(storage.size)
    m.submodules.dut, inside = opened(dut)
    model = SimpleNamespace(**{name: places.new(name) for name in ("put", "kept", "got", "mine")})
    choose, model.following, model.safe, model.byte = Signal(), Signal(), Signal(), Signal(8)
    putting, getting = dut.w.valid & dut.w.ready, dut.r.valid & dut.r.ready
    begin = putting & choose & ~model.following
    my_turn = model.following & (model.got == model.mine)

    with m.If(dut.rollback):
        m.d.sync += [model.put.eq(model.kept), model.following.eq(model.following & model.safe)]
    with m.Elif(dut.commit):
        m.d.sync += [model.kept.eq(model.put), model.safe.eq(1)]
    with m.If(putting):
        m.d.sync += model.put.eq(places.after(model.put))
    with m.If(begin):
        m.d.sync += [model.following.eq(1), model.safe.eq(0)]
        m.d.sync += [model.mine.eq(model.put), model.byte.eq(dut.w.payload)]
    with m.If(getting):
        m.d.sync += model.got.eq(places.after(model.got))
        with m.If(my_turn):
            m.d.sync += model.following.eq(0)
    with m.If(dut.clear):
        m.d.sync += [each.eq(0) for each in (model.put, model.kept, model.got, model.following)]

    with m.If(dut.r.valid):
        m.d.comb += Assert(model.got != model.kept)
        with m.If(my_turn):
            m.d.comb += Assert(model.safe & (dut.r.payload == model.byte))
    # The model's places could not tell more than this apart. One byte may be waiting at `r`.
    full = model.put == Cat(model.got[:-1], ~model.got[-1])
    m.d.comb += Assert(places.within_a_lap(model.got, model.put) | full)

    inputs = [dut.w.valid, dut.w.payload, dut.commit, dut.rollback, dut.clear, dut.r.ready, choose]
    if covers:
        m.d.comb += [
            Cover(getting & my_turn & model.got[-1]),  # on the second lap
            Cover(full),
            Cover(dut.rollback & (model.put != model.kept) & (model.kept != model.got)),
        ]
    if isinstance(storage, OneCell):
        m.d.comb += storage.watch.eq(begin)
        invariants(m, dut, storage, inside, places, model)
        inputs.append(storage.noise)
    return m, inputs


def invariants(m, dut, storage, inside, places, model):
    """Tie the model to the ring's pointers. They are proved too, not assumed."""
    fetching, within = inside["fetching"], places.within_a_lap
    written, committed = ~inside["not_written"], ~inside["not_committed"]
    out = fetching | dut.r.valid  # a byte that has left the RAM
    fetched = places.new("fetched")
    m.d.comb += fetched.eq(Mux(out, places.after(model.got), model.got))

    def in_order(*each):
        return Cat(within(a, b) for a, b in combinations(each, 2)).all()

    m.d.comb += [Assert(place[:-1] < storage.size) for place in (model.put, model.kept, model.got)]
    with m.If(~inside["fresh"]):
        m.d.comb += Assert((inside["fetched"] == fetched[:-1]) & (committed == model.kept[:-1]))
    with m.If(inside["fresh"] | inside["cleared"]):
        moved = (model.put, model.kept, model.got, model.following, out)
        m.d.comb += Assert(Cat(*moved, inside["has_room"], inside["has_data"]) == 0)
    with m.Else():
        m.d.comb += [
            Assert(written == model.put[:-1]),
            Assert(in_order(fetched, model.kept, model.put) & ~(fetching & dut.r.valid)),
            Assert(~inside["has_room"] | within(fetched, places.after(model.put))),
            Assert(~inside["has_data"] | out | (fetched != model.kept)),
        ]
    with m.If(model.following):
        mine, stored = model.mine, storage.cell == model.byte
        with m.If(out & (mine == model.got)):
            m.d.comb += Assert(model.safe & (~fetching | storage.hit & stored))
        with m.Else():
            m.d.comb += Assert(stored & (storage.where == mine[:-1]) & (mine[:-1] < storage.size))
            with m.If(model.safe):
                m.d.comb += Assert(in_order(fetched, mine, model.kept) & (mine != model.kept))
            with m.Else():
                m.d.comb += Assert(in_order(model.kept, mine, model.put) & (mine != model.put))


@pytest.mark.parametrize("size", [13, 7680, 15872, 131072])
def test_by_induction(size, tmp_path):
    assert "successful proof by k-induction" in check(*harness(OneCell(size)), tmp_path, "prove", 4)


@pytest.mark.parametrize("size", [3, pytest.param(4, marks=pytest.mark.slow)])
def test_bounded_with_real_block_ram(size, tmp_path):
    log = check(*harness(BlockRam(size)), tmp_path, "bmc", 24)
    assert "Checking assertions in step 23" in log


def test_it_can_fill_wrap_and_roll_back(tmp_path):
    log = check(*harness(BlockRam(3), covers=True), tmp_path, "cover", 30)
    assert log.count("Reached cover statement") == 3
