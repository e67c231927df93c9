"""A configuration's board as an Amaranth platform, and the design that goes on it."""

from typing import Any

from amaranth.build import Attrs, Pins, Resource
from amaranth.hdl import ClockDomain, Elaboratable, Module, Signal
from amaranth.lib import io
from amaranth.vendor import LatticeICE40Platform

from ..gateware.core import Core
from ..gateware.reset import ResetGuard
from ..gateware.storage import Spram
from ..spec.config import Config
from ..spec.protocol import MAX_SCK_HZ
from . import primitives


def make_platform(config: Config) -> Any:
    """Return the board's platform with just the pins that the design uses.

    The resources of amaranth-boards are left out: they cover the link's pins with other
    directions, and mark a clock as global where the PLL needs its pad.
    """
    chip = config.board.chip

    def resource(name: str, pin: str, direction: str, number: int = 0, **attrs: int) -> Resource:
        return Resource(name, number, Pins(pin, dir=direction), Attrs(**attrs))

    resources = [
        resource("sck", config.spi.sck, "i"),
        resource("cs_n", config.spi.cs_n, "i", PULLUP=1),  # deselected while no host is there
        resource("copi", config.spi.copi, "i"),
        resource("cipo", config.spi.cipo, "oe"),
        *(resource("output", pin, "o", n) for n, pin in enumerate(config.output_pins)),
        *(resource("tied", pin, "o", n) for n, pin in enumerate(_tied_levels(config))),
    ]
    if config.clock.pin:
        resources.append(resource("oscillator", config.clock.pin, "i"))
    if config.led:
        resources.append(resource("activity", config.led, "o"))
    facts = {"device": chip.name, "package": chip.package.upper(), "resources": resources}
    return type("Platform", (LatticeICE40Platform,), facts | {"connectors": []})()


def _tied_levels(config: Config) -> dict[str, int]:
    """Return the pins that keep other things on the board quiet, and the level of each."""
    low = [pin for pin in config.board.keep_low if pin != config.clock.pin]
    return dict.fromkeys(config.board.keep_high, 1) | dict.fromkeys(low, 0)


class Top(Elaboratable):
    """The core with its clock, reset and pads."""

    def __init__(self, config: Config) -> None:
        self._config = config

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, design = self._config, self._config.design

        def pad(name: str, direction: str, number: int = 0, kind: type = io.Buffer) -> Any:
            buffer = kind(direction, platform.request(name, number, dir="-"))
            m.submodules[f"{name}{number}_pad"] = buffer
            return buffer

        m.domains.sync = sync = ClockDomain()
        m.submodules.guard = guard = ResetGuard(cycles=design.reset_cycles)
        clk, clock = Signal(name="sys_clk", attrs={"keep": 1}), config.clock
        if clock.pll:
            if clock.pin in config.board.chip.pll_pads:
                source = platform.request("oscillator", dir="-").io
            else:
                source = pad("oscillator", "i").i
            m.submodules.pll = primitives.pll(clock.pll, source, clk, guard.locked)
        else:
            m.d.comb += guard.locked.eq(1)
            if clock.pin:
                m.d.comb += clk.eq(pad("oscillator", "i").i)
            else:
                m.submodules.oscillator = primitives.internal_oscillator(clk)
        m.d.comb += sync.clk.eq(clk)

        m.submodules.core = core = Core(design, Spram(primitives.SbSpram) if design.spram else None)
        spi_clk = Signal(attrs={"keep": 1})
        cipo = pad("cipo", "o")
        m.d.comb += [
            spi_clk.eq(pad("sck", "i").i),
            core.sck.eq(spi_clk),
            core.cs_n.eq(pad("cs_n", "i").i),
            core.copi.eq(pad("copi", "i").i),
            cipo.o.eq(core.cipo),
            cipo.oe.eq(core.cipo_oe),
        ]
        # The shift registers' signals leave from the I/O cells' own registers, so that routing
        # adds no skew between them.
        for index, bit in enumerate(core.outputs):
            kind = io.FFBuffer if design.fanout else io.Buffer
            m.d.comb += pad("output", "o", index, kind).o.eq(bit)
        for index, level in enumerate(_tied_levels(config).values()):
            m.d.comb += pad("tied", "o", index).o.eq(level)

        open_drain = config.board.chip.open_drain
        if config.led in open_drain:
            led = platform.request("activity", dir="-").io
            m.submodules.led = primitives.led_driver(
                open_drain.index(config.led), led, core.activity
            )
        elif config.led:
            m.d.comb += pad("activity", "o").o.eq(core.activity ^ config.board.led_active_low)

        platform.add_clock_constraint(clk, clock.fastest_hz)
        platform.add_clock_constraint(spi_clk, MAX_SCK_HZ)
        return m
