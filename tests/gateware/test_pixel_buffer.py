# amaranth: UnusedElaboratable=no
"""`PixelBuffer`, judged at its pins against the datasheets."""

import random

import pytest

from icestrand.gateware import PixelBuffer
from icestrand.spec import parse_config
from tests.datasheets import BITS, ORDER
from tests.gateware.scope import Scope

CLK_HZ = 12e6


class Rig(Scope):
    async def write(self, ctx, strand, index, **colour):
        ctx.set(self.dut.w.payload, {"strand": strand, "index": index, **colour})
        ctx.set(self.dut.w.valid, 1)
        await ctx.tick().until(self.dut.w.ready)
        ctx.set(self.dut.w.valid, 0)

    async def show(self, ctx):
        ctx.set(self.dut.show.valid, 1)
        await ctx.tick().until(self.dut.show.ready)
        ctx.set(self.dut.show.valid, 0)

    def run(self, testbench):
        async def finish(ctx):
            await testbench(ctx)
            await ctx.tick().until(~self.dut.busy)

        super().run(finish)


def on_the_wire(colour, order, bits=8):
    return b"".join(colour.get(name.lower(), 0).to_bytes(bits // 8) for name in order)


def random_colour(pick, order, bits=8):
    return {name.lower(): pick.getrandbits(bits) for name in order if name != "X"}


def shows_what_is_written(part, strands, pixels, clk_hz):
    rig = Rig(PixelBuffer(part, strands=strands, pixels=pixels, clk_hz=clk_hz), clk_hz)
    pick, order, bits = random.Random(part), ORDER[part], BITS[part]
    colours = [[random_colour(pick, order, bits) for _ in range(pixels)] for _ in range(strands)]

    async def testbench(ctx):
        for strand, row in enumerate(colours):
            for index, colour in enumerate(row):
                await rig.write(ctx, strand, index, **colour)
        await rig.show(ctx)

    rig.run(testbench)
    for strand, row in enumerate(colours):
        assert rig.frames(strand, part) == [b"".join(on_the_wire(c, order, bits) for c in row)]


@pytest.mark.parametrize(
    ("part", "strands", "pixels"),
    [("ws2812b", 1, 1), ("ws2812b", 26, 2), ("ws2814a", 2, 3), ("ucs8904", 3, 2), ("fw1906", 2, 2)],
)
def test_each_pixel_reaches_its_place_in_the_parts_own_order(part, strands, pixels):
    shows_what_is_written(part, strands, pixels, CLK_HZ)


@pytest.mark.slow
@pytest.mark.parametrize("part", ORDER)
def test_every_part(part):
    shows_what_is_written(part, 2, 2, 16e6)


def test_pixels_start_black_keep_their_colour_and_ignore_writes_past_the_end():
    rig = Rig(PixelBuffer("ws2812b", strands=2, pixels=2, clk_hz=CLK_HZ), CLK_HZ)

    async def testbench(ctx):
        await rig.show(ctx)
        await rig.write(ctx, 1, 1, r=1, g=2, b=3)
        await rig.show(ctx)
        await rig.write(ctx, 0, 0, r=4, g=5, b=6)  # offered while that frame goes out
        for strand, index in ((0, 2), (0, 3), (1, 2), (2, 0), (3, 1)):
            await rig.write(ctx, strand, index, r=255, g=255, b=255)
        await rig.show(ctx)

    rig.run(testbench)
    assert rig.frames(0) == [bytes(6), bytes(6), bytes([5, 4, 6, 0, 0, 0])]
    assert rig.frames(1) == [bytes(6), *[bytes([0, 0, 0, 2, 1, 3])] * 2]


def test_a_write_in_the_cycle_of_the_show_is_in_the_frame():
    rig = Rig(dut := PixelBuffer("ws2812b", pixels=1, clk_hz=CLK_HZ), CLK_HZ)

    async def testbench(ctx):
        await ctx.tick().until(~dut.busy)
        ctx.set(dut.show.valid, 1)
        await rig.write(ctx, 0, 0, r=1, g=2, b=3)
        ctx.set(dut.show.valid, 0)

    rig.run(testbench)
    assert rig.frames(0) == [bytes([2, 1, 3])]


def test_a_reset_makes_every_pixel_black_again():
    rig = Rig(dut := PixelBuffer("ws2812b", strands=2, pixels=2, clk_hz=CLK_HZ), CLK_HZ)

    async def testbench(ctx):
        for strand, index in ((0, 0), (0, 1), (1, 0), (1, 1)):
            await rig.write(ctx, strand, index, r=255, g=255, b=255)
        await rig.show(ctx)
        await ctx.tick().until(~dut.busy)
        ctx.set(rig.sync.rst, 1)
        await ctx.tick()
        ctx.set(rig.sync.rst, 0)
        await rig.show(ctx)

    rig.run(testbench)
    assert rig.frames(0) == rig.frames(1) == [b"\xff" * 6, bytes(6)]


def test_nothing_is_taken_while_block_ram_may_still_be_waking_up():
    rig = Rig(dut := PixelBuffer("ws2812b", pixels=1, clk_hz=CLK_HZ), CLK_HZ)

    async def testbench(ctx):
        for _ in range(round(100e-6 * CLK_HZ)):
            assert not ctx.get(dut.w.ready | dut.show.ready)
            await ctx.tick()

    rig.run(testbench)
    assert rig.edges_ns == [[]]


MIXED = """
board = "icestick"
[[strand]]
part = "sk6812"
pixels = 2
order = "BRG"
nulls = 1
invert = true
[[strand]]
[[strand.segment]]
part = "ws2813"
pixels = 1
end_nulls = 1
[[strand.segment]]
part = "ws2814a"
pixels = 2
[[strand]]
pixels = 0
part = "ws2813"
[[strand]]
part = "ws2816"
pixels = 1
"""


def test_a_configuration_gives_each_strand_its_own_parts_order_nulls_and_inversion():
    rig = Rig(PixelBuffer.for_config(parse_config(MIXED)), 48e6)

    async def testbench(ctx):
        for strand in range(4):
            for index in range(4):
                red = 0x10 * (strand + 1) + index
                await rig.write(ctx, strand, index, r=red << 8 | 1, g=0xA002, b=0xB003, w=0xC004)
        await rig.show(ctx)

    rig.run(testbench)
    assert rig.first_levels == 0b0001
    wires = {
        0: ("sk6812", "000000 b010a0 b011a0"),
        1: ("ws2813", "a020b0 000000 c021a0b0 c022a0b0"),
        2: ("ws2813", ""),
        3: ("ws2816", "a002 4001 b003"),
    }
    for strand, (part, wire) in wires.items():
        assert rig.frames(strand, part) == [bytes.fromhex(wire).ljust(14, b"\0")]


@pytest.mark.slow
def test_a_configuration_with_fanout_goes_through_the_registers():
    config = parse_config('board = "icebreaker"\n[[strand]]\npixels = 1\ncount = 9\n[fanout]')
    rig = Rig(PixelBuffer.for_config(config), 48e6)

    async def testbench(ctx):
        for strand in range(9):
            await rig.write(ctx, strand, 0, r=strand, g=0x80, b=0xFF)
        await rig.show(ctx)

    rig.run(testbench)
    assert [rig.frames(n) for n in range(9)] == [[bytes([0x80, n, 0xFF])] for n in range(9)]


def test_settings_that_only_a_host_applies_are_named(caplog):
    plain = 'board = "icebreaker"\n[[strand]]\npixels = 8\n'
    PixelBuffer.for_config(parse_config(plain))
    assert not caplog.text
    settings = "reverse = true\n[output]\nbrightness = 0.5\nmax_milliamps = 500"
    PixelBuffer.for_config(parse_config(plain + settings))
    assert "no effect: reverse, brightness, max_milliamps." in caplog.text
