# amaranth: UnusedElaboratable=no
import random
import re

import pytest
from amaranth.sim import Simulator

from icestrand.gateware import Ws2812Tx
from icestrand.spec import StrandTiming

GAP_BITS = 3


def transmit(strands, period, frames, stall_before=None):
    """Return each strand's waveform as a string of levels at the LED, and the starvations."""
    dut = Ws2812Tx(strands=strands, period_cycles=period, gap_bits=GAP_BITS)
    samples, starved = [], []

    async def watch(ctx):
        async for _, _, pins, hungry in ctx.tick().sample(dut.pins, dut.starved):
            samples.append(pins)
            starved.append(hungry)

    async def feed(ctx):
        for number, frame in enumerate(frames):
            for index, byte in enumerate(frame):
                if (number, index) == stall_before:
                    ctx.set(dut.i.valid, 0)
                    await ctx.tick().repeat(20 * period)
                ctx.set(dut.i.payload, {"data": byte, "last": index == len(frame) - 1})
                ctx.set(dut.i.valid, 1)
                await ctx.tick().until(dut.i.ready)
        ctx.set(dut.i.valid, 0)
        await ctx.tick().until(dut.idle)

    simulator = Simulator(dut)
    simulator.add_clock(1e-6)
    simulator.add_testbench(watch, background=True)
    simulator.add_testbench(feed)
    simulator.run()
    waves = [
        "".join(str(pins >> index & 1 ^ strand.invert) for pins in samples)
        for index, strand in enumerate(strands)
    ]
    return waves, sum(starved)


def pattern(strand, period, frames):
    """Return a regular expression for the exact waveform of `frames`, with gaps around them."""
    highs = {"0": strand.zero_cycles, "1": strand.one_cycles}
    waves = (
        "".join(("1" * highs[bit]).ljust(period, "0") for byte in frame for bit in f"{byte:08b}")
        for frame in frames
    )
    gap = f"0{{{GAP_BITS * period},}}"
    return gap + gap.join(waves).rstrip("0") + "0+"


@pytest.mark.parametrize(
    ("count", "period"), [(1, 3), (1, 8), (2, 5), (3, 15), (13, 15), (14, 15), (9, 5), (24, 60)]
)
def test_each_strand_gets_its_own_bytes_and_widths(count, period):
    rng = random.Random(count * period)
    strands = [
        StrandTiming(*sorted(rng.sample(range(1, period), 2)), invert=rng.random() < 0.5)
        for _ in range(count)
    ]
    frames = [rng.randbytes(rows * count) for rows in (1, 3, 2)]
    waves, starved = transmit(strands, period, frames)
    for index, strand in enumerate(strands):
        expected = pattern(strand, period, [frame[index::count] for frame in frames])
        assert re.fullmatch(expected, waves[index])
    assert starved == 0


@pytest.mark.parametrize("stall_at", [4, 5, 7])
def test_starved_it_discards_the_rest_of_the_frame(stall_at):
    strands = [StrandTiming(2, 5)] * 2
    frames = [bytes(range(0xA0, 0xA8)), b"\x12\x34"]
    waves, starved = transmit(strands, 8, frames, stall_before=(0, stall_at))
    for index, wave in enumerate(waves):
        sent = frames[0][index::2][: stall_at // 2]
        assert re.fullmatch(pattern(strands[0], 8, [sent, frames[1][index::2]]), wave)
    assert starved == 1


def test_bad_parameters_are_rejected():
    good = {"strands": [StrandTiming(2, 5)], "period_cycles": 8, "gap_bits": 3}
    for bad in ({"strands": []}, {"period_cycles": 5}, {"gap_bits": 0}):
        with pytest.raises(ValueError, match="must"):
            Ws2812Tx(**good | bad)
    with pytest.raises(TypeError, match="StrandTiming"):
        Ws2812Tx(**good | {"strands": [(2, 5)]})
