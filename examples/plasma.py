"""A plasma on a 16 x 16 panel, drawn by the FPGA alone.

icestrand sim examples/plasma.toml --logic examples/plasma.py:Plasma --frames 256
icestrand flash examples/plasma.toml --logic examples/plasma.py:Plasma
"""

import math

from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import Out

from icestrand import Config
from icestrand.gateware import PixelBuffer

# A turn is 256 steps. Values stop at 127, so that the sum of two spans one turn.
SINE = [round(63.5 + 63.5 * math.sin(step * math.tau / 256)) for step in range(256)]
# The same wave cubed, for the eye, and dim enough for a panel on a 3 A supply.
GLOW = [round(96 * (value / 127) ** 3) for value in SINE]


class Plasma(wiring.Component):
    strands: Out(1)

    def __init__(self, config: Config) -> None:
        self.leds = PixelBuffer.for_config(config)
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.leds = leds = self.leds
        m.submodules.sine = sine = Memory(shape=7, depth=256, init=SINE)
        m.submodules.glow = glow = Memory(shape=8, depth=256, init=GLOW)

        def look_up(table: Memory, angle: Value) -> Value:
            """Takes two cycles."""
            port = table.read_port()
            m.d.sync += port.addr.eq(angle)
            return port.data

        time, index, cycle = Signal(8), Signal(8), Signal(3)
        y = index[4:]
        x = Mux(y[0], ~index[:4], index[:4])  # the panel is wired as a zigzag
        hue = Signal(8)
        m.d.sync += hue.eq(look_up(sine, x * 12 + time) + look_up(sine, y * 10 - time) + time)
        m.d.comb += [
            leds.w.p.index.eq(index),
            leds.w.p.r.eq(look_up(glow, hue)),
            leds.w.p.g.eq(look_up(glow, hue + 85)),
            leds.w.p.b.eq(look_up(glow, hue + 171)),
            self.strands.eq(leds.pins),
        ]

        with m.FSM():
            with m.State("Look-Up"):
                m.d.sync += cycle.eq(cycle + 1)
                with m.If(cycle.all()):
                    m.next = "Write"
            with m.State("Write"):
                m.d.comb += leds.w.valid.eq(1)
                with m.If(leds.w.ready):
                    m.d.sync += index.eq(index + 1)
                    with m.If(index.all()):
                        m.next = "Show"
                    with m.Else():
                        m.next = "Look-Up"
            with m.State("Show"):
                m.d.comb += leds.show.valid.eq(1)
                with m.If(leds.show.ready):
                    m.d.sync += time.eq(time + 1)
                    m.next = "Look-Up"
        return m
