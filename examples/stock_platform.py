"""A PixelBuffer in a plain Amaranth design, with none of icestrand's build: a wipe of colour.

python examples/stock_platform.py builds it and programs an iCEBreaker, with Amaranth's own tools.
"""

from amaranth.build import Pins, Platform, Resource
from amaranth.hdl import Cat, Elaboratable, Module, Signal
from amaranth.lib import io
from amaranth_boards.icebreaker import ICEBreakerPlatform

from icestrand.gateware import PixelBuffer


class Wipe(Elaboratable):
    def elaborate(self, platform: Platform) -> Module:
        m = Module()
        m.submodules.leds = leds = PixelBuffer("ws2812b", pixels=60, clk_hz=12e6)
        m.submodules.pad = pad = io.Buffer("o", platform.request("strand", dir="-"))
        m.d.comb += pad.o.eq(leds.pins)

        # Each frame paints one more pixel, and each lap has a new colour.
        pixel, colour = leds.w.payload, Signal(6, init=1)
        m.d.comb += Cat(pixel.r[3:5], pixel.g[3:5], pixel.b[3:5]).eq(colour)
        m.d.comb += [leds.w.valid.eq(leds.show.ready), leds.show.valid.eq(1)]
        with m.If(leds.show.ready):
            m.d.sync += Cat(pixel.index, colour).eq(Cat(pixel.index, colour) + 1)
        return m


if __name__ == "__main__":
    platform = ICEBreakerPlatform()
    platform.add_resources([Resource("strand", 0, Pins("1", dir="o", conn=("pmod", 0)))])
    platform.build(Wipe(), do_program=True)
