"""Logic as a user might write it, good and bad, for a board with a slow clock and one pixel."""

from amaranth.hdl import Assert, ClockDomain, ClockSignal, Instance, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from icestrand.gateware import PixelBuffer
from tests.support import toml

NANO = toml(1, 1, "icesugar_nano")  # 12 MHz
KNOB = NANO + '[pins]\nknob = ["B3", { pin = "C6", invert = true }]\necho = ["C5", "E2"]\n'

LAMP_FILE = """
from amaranth.hdl import Module
from amaranth.lib import wiring
from icestrand.gateware import PixelBuffer
from palette import RED

class Lamp(wiring.Component):
    strands: wiring.Out(1)

    def __init__(self, config):
        self.leds = PixelBuffer.for_config(config)
        super().__init__()

    def elaborate(self, platform):
        m = Module()
        m.submodules.leds = leds = self.leds
        m.d.comb += [leds.w.valid.eq(1), leds.w.p.r.eq(RED), leds.w.p.g.eq(1)]
        m.d.comb += [leds.show.valid.eq(1), self.strands.eq(leds.pins)]
        return m
"""


def logic(body, **ports):
    """Return a logic with a `strands` port and `ports`, which `body(m, self, config)` describes."""

    class Custom(wiring.Component):
        def __init__(self, config):
            self.config = config
            super().__init__({"strands": Out(len(config.strands)), **ports})

        def elaborate(self, platform):
            m = Module()
            body(m, self, self.config)
            return m

    return Custom


def add_lamp(m, config, **colours):
    """Add a buffer that keeps showing `colours` on the first pixel, and return it."""
    m.submodules.leds = leds = PixelBuffer.for_config(config)
    m.d.comb += [leds.w.valid.eq(1), leds.show.valid.eq(1)]
    m.d.comb += [leds.w.p[name].eq(value) for name, value in colours.items()]
    return leds


def _dimmer(m, self, config):
    m.submodules.levels = levels = Memory(shape=8, depth=4, init=[5, 0, 70, 200])
    read = levels.read_port()
    m.d.comb += [read.addr.eq(self.knob), self.echo.eq(~self.knob)]
    m.d.comb += self.strands.eq(add_lamp(m, config, r=read.data).pins)
    m.d.sync += Assert(self.knob != 1, "the knob is at 1")


def _falling_edge(m, self, config):
    m.domains.falling = falling = ClockDomain(clk_edge="neg", reset_less=True)
    colour = Signal(8)
    m.d.comb += falling.clk.eq(ClockSignal())
    m.d.falling += [colour.eq(colour + 1), self.strands.eq(add_lamp(m, config, g=colour).pins)]


def _divided_clock(m, self, config):
    m.domains.slow = slow = ClockDomain(reset_less=True)
    divider, colour = Signal(3), Signal(8)
    m.d.sync += divider.eq(divider + 1)
    m.d.slow += colour.eq(colour + 1)
    m.d.comb += [slow.clk.eq(divider[2]), self.strands.eq(add_lamp(m, config, g=colour).pins)]


def _primitive(m, self, config):
    m.submodules.gate = Instance("SB_LUT4", o_O=self.strands)


Dimmer = logic(_dimmer, knob=In(2), echo=Out(2))
FallingEdge = logic(_falling_edge)
DividedClock = logic(_divided_clock)
Primitive = logic(_primitive)
