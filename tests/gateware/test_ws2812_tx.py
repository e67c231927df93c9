# amaranth: UnusedElaboratable=no
import random
import re

import pytest
from amaranth.hdl import Module
from amaranth.lib import wiring
from amaranth.sim import Simulator

from icestrand.gateware import BlockRam, FrameRam, Ws2812Fanout, Ws2812Tx
from icestrand.gateware.compat import duration
from icestrand.spec import StrandTiming
from tests.datasheets import WINDOWS
from tests.gateware.scope import Scope

GAP_BITS = 3


def transmit(strands, period, frames, stall_before=None, stall=20):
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
                    await ctx.tick().repeat(stall * period)
                ctx.set(dut.i.payload, {"data": byte, "last": index == len(frame) - 1})
                ctx.set(dut.i.valid, 1)
                await ctx.tick().until(dut.i.ready)
        ctx.set(dut.i.valid, 0)
        await ctx.tick().until(dut.idle)

    simulator = Simulator(dut)
    simulator.add_clock(duration(1e-6))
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


@pytest.mark.parametrize(("count", "length"), [(2, 1), (2, 5), (2, 7), (5, 6), (5, 9)])
def test_a_frame_that_ends_in_mid_row_is_padded_and_harms_no_other(count, length):
    strands, rng = [StrandTiming(2, 5)] * count, random.Random(length)
    frames = [rng.randbytes(size) for size in (2 * count, length, 2 * count, count)]
    waves, _ = transmit(strands, 8, frames)
    frames[1] += bytes(-length % count)
    for index, wave in enumerate(waves):
        assert re.fullmatch(pattern(strands[0], 8, [frame[index::count] for frame in frames]), wave)


def test_a_short_frame_with_a_pause_after_it_harms_no_other():
    strands = [StrandTiming(2, 5)] * 2
    waves, starved = transmit(strands, 8, [b"abcde", b"fghi", b"jk"], stall_before=(1, 0), stall=60)
    assert re.fullmatch(pattern(strands[0], 8, [b"ac", b"fh", b"j"]), waves[0])
    assert starved == 1


async def send(ctx, stream, payloads):
    for payload in payloads:
        ctx.set(stream.payload, payload)
        ctx.set(stream.valid, 1)
        await ctx.tick().until(stream.ready)
    ctx.set(stream.valid, 0)


def keeps_the_datasheet(kind, part, clk_hz):
    strands, frame = 3, random.Random(part).randbytes(6)
    scope = Scope(dut := kind.for_part(part, strands=strands, clk_hz=clk_hz), clk_hz)

    async def testbench(ctx):
        await send(ctx, dut.i, ({"data": byte, "last": n == 5} for n, byte in enumerate(frame)))
        await ctx.tick().repeat(round(50e-6 * clk_hz))  # two rows, at the slowest part's pace

    scope.run(testbench)
    for strand in range(strands):
        assert scope.frames(strand, part) == [frame[strand::strands]]


PARTS = [
    pytest.param(part, marks=() if part == "ws2812b" else pytest.mark.slow) for part in WINDOWS
]


@pytest.mark.parametrize("part", PARTS)
def test_for_part_keeps_each_parts_datasheet(part):
    keeps_the_datasheet(Ws2812Tx, part, 12e6)


@pytest.mark.parametrize("part", PARTS)
def test_for_part_keeps_it_behind_shift_registers_too(part):
    keeps_the_datasheet(Ws2812Fanout, part, 50e6 if part == "ws2816" else 48e6)


def test_a_part_whose_pulse_is_shorter_than_a_shift_is_refused_with_a_clock_that_works():
    assert WINDOWS["ws2816"]["T0H"][1] < 16 / 48e6 * 1e9
    with pytest.raises(ValueError, match=r"48 MHz .*ws2816.*T0H 200-320.*such as 50e6"):
        Ws2812Fanout.for_part("ws2816", strands=8, clk_hz=48e6)


def test_a_frame_ram_feeds_it_with_one_connect():
    m, frames = Module(), [b"abcdef", b"ghijkl"]
    m.submodules.ram = ram = FrameRam(BlockRam(32), frame_bytes=6)
    m.submodules.tx = tx = Ws2812Tx.for_part("ws2812b", strands=2, clk_hz=12e6)
    wiring.connect(m, ram.r, tx.i)
    scope = Scope(tx, 12e6, design=m)

    async def pulse(ctx, signal):
        ctx.set(signal, 1)
        await ctx.tick()
        ctx.set(signal, 0)

    async def testbench(ctx):
        for frame, verdict in (
            (frames[0], ram.commit),
            (b"bad", ram.rollback),
            (frames[1], ram.commit),
        ):
            await send(ctx, ram.w, frame)
            await pulse(ctx, verdict)
        await ctx.tick().repeat(round(700e-6 * 12e6))

    scope.run(testbench)
    assert [scope.frames(n) for n in range(2)] == [[b"ace", b"gik"], [b"bdf", b"hjl"]]
