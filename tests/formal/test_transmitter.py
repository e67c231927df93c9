"""Whatever its input does, the transmitter makes only legal pulses."""

import math

import pytest
from amaranth.hdl import Array, Assert, Cover, Module, Mux, Signal

from icestrand.gateware import Ws2812Tx
from icestrand.spec import StrandTiming, load_config
from tests.formal.prover import check, opened
from tests.support import EXAMPLES


def harness(strands, period, gap_bits, *, invariants):
    m = Module()
    dut = Ws2812Tx(strands=strands, period_cycles=period, gap_bits=gap_bits)
    m.submodules.dut, inside = opened(dut)
    gap = gap_bits * period

    # One monitor serves every pin: the solver picks which, once. It sees only that pin: how long
    # it was last high, and how long it has been low since.
    pick, chosen, started = Signal(range(len(strands))), Signal(range(len(strands))), Signal()
    with m.If(~started & (pick < len(strands))):
        m.d.sync += chosen.eq(pick)
    m.d.sync += started.eq(1)
    level = Array(pin ^ strand.invert for pin, strand in zip(dut.pins, strands, strict=True))[
        chosen
    ]
    zero = Array(strand.zero_cycles for strand in strands)[chosen]
    one = Array(strand.one_cycles for strand in strands)[chosen]
    was, high, low = Signal(), Signal(range(period + 1)), Signal(range(gap + 1))
    m.d.sync += was.eq(level)
    with m.If(level):
        m.d.sync += [high.eq(Mux(was, high + 1, 1)), low.eq(0)]
    with m.Else():
        m.d.sync += low.eq(low + (low < gap))

    with m.If(was & level):
        m.d.comb += Assert(high < one)
    with m.If(was & ~level):
        m.d.comb += Assert((high == zero) | (high == one))
    with m.If(level & ~was):
        m.d.comb += Assert((high + low == period) & (high != 0) | (low == gap))

    if invariants:
        m.d.comb += Assert(chosen < len(strands))
        timer_invariants(m, inside, period, gap_bits)
        pin_invariants(m, inside, strands, period, gap, level, was, high, low)
    else:
        m.d.comb += [
            Cover(level & ~was & (high == zero) & (low < gap)),
            Cover(level & ~was & (high == one) & (low < gap)),
            Cover(level & ~was & (high != 0) & (low == gap)),
            Cover(dut.starved),
        ]
    return m, [dut.i.valid, dut.i.payload.as_value(), pick]


def timer_invariants(m, inside, period, gap_bits):
    cycle, bits, sending, rested = (inside[name] for name in ("cycle", "bits", "sending", "rested"))
    m.d.comb += [
        Assert(cycle < period),
        Assert(~rested | ~sending & (cycle == 0)),
        Assert(sending | rested | (bits < gap_bits)),
    ]


def pin_invariants(m, inside, strands, period, gap, level, was, high, low):
    """Tie the monitor to the transmitter's counters. They are proved too, not assumed."""
    cycle, bits, sending, rested = (inside[name] for name in ("cycle", "bits", "sending", "rested"))
    slots = math.ceil(
        len(strands) / 2 ** math.ceil(math.log2(math.ceil(len(strands) / (period - 2))))
    )
    first = max(1, slots + 1 - min(strand.zero_cycles for strand in strands)) + 1  # of a pulse
    age = Mux(cycle >= first, cycle - first, cycle + period - first)[: len(cycle)]
    since_rise = Mux(was, high, high + low)
    in_step = (high != 0) & (since_rise == Mux(age == 0, period, age))
    waited = low + first >= gap + cycle
    with m.If(was):
        m.d.comb += Assert(
            ~rested & in_step & (low == 0) & (sending | (bits == 0) & (cycle <= first))
        )
    with m.If(level & ~was):
        m.d.comb += Assert(sending & (cycle == first))
    m.d.comb += Assert(low <= gap)
    with m.If(sending):
        m.d.comb += Assert(in_step | (cycle <= first) & waited & ~was)
    with m.Elif(rested):
        m.d.comb += Assert(waited)
    with m.Else():
        m.d.comb += Assert((low == gap) | (low + first >= bits * period + cycle))


SMALL = ([StrandTiming(1, 3), StrandTiming(2, 3, invert=True)], 4, 2)


@pytest.mark.parametrize("example", ["five_parts", "full_scale"])
def test_by_induction_as_it_is_built(example, tmp_path):
    design = load_config(EXAMPLES / f"{example}.toml").design
    proof = harness(design.strands, design.period_cycles, design.gap_bits, invariants=True)
    assert "successful proof by k-induction" in check(*proof, tmp_path, "prove", 4)


def test_by_induction_with_two_lanes(tmp_path):
    strands = [StrandTiming(4, 11), StrandTiming(3, 8, invert=True)] * 8
    proof = harness(strands, 15, 241, invariants=True)
    assert "successful proof by k-induction" in check(*proof, tmp_path, "prove", 4)


def test_every_legal_pulse_and_starvation_can_happen(tmp_path):
    log = check(*harness(*SMALL, invariants=False), tmp_path, "cover", 64)
    assert log.count("Reached cover statement") == 4
