"""A configuration's board as an Amaranth platform, and the top level that goes on it."""

from typing import Any

from amaranth.build import Attrs, Pins, Resource
from amaranth.hdl import ClockDomain, Const, Elaboratable, Module, Signal, Value
from amaranth.lib import io
from amaranth.vendor import LatticeICE40Platform

from ..gateware.compat import constrain_clock
from ..gateware.reset import ResetGuard
from ..spec.config import Config
from ..spec.protocol import MAX_SCK_HZ
from . import primitives
from .logic_ports import LogicInstance


def make_platform(config: Config, logic: LogicInstance) -> Any:
    """Return the board's platform with just the pins that the design uses.

    The resources of amaranth-boards are left out: they cover the link's pins with other
    directions, and mark a clock as global where the PLL needs its pad.
    """
    chip = config.board.chip

    def resource(name: str, pin: str, direction: str, number: int = 0, **attrs: int) -> Resource:
        return Resource(name, number, Pins(pin, dir=direction), Attrs(**attrs))

    resources = [
        *(resource("output", pin, "o", n) for n, pin in enumerate(config.output_pins)),
        *(resource("tied", pin, "o", n) for n, pin in enumerate(_tied_levels(config))),
    ]
    if logic.has_spi:
        resources += [
            resource("sck", config.spi.sck, "i"),
            resource("cs_n", config.spi.cs_n, "i", PULLUP=1),  # deselected while there is no host
            resource("copi", config.spi.copi, "i"),
            resource("cipo", config.spi.cipo, "oe"),
        ]
    for port in logic.pin_ports:
        direction = "i" if port.is_input else "o"
        resources += [
            resource(f"pin_{port.name}_", each.pin, direction, bit, PULLUP=int(each.pull_up))
            for bit, each in enumerate(port.pins)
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
    """Any logic, with the board's clock, reset and pads around it.

    The names and the order of what it adds decide the placement, and so the bitstream's bytes.
    """

    def __init__(self, config: Config, logic: LogicInstance) -> None:
        self._config = config
        self._logic = logic

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        self._add_clock_and_reset(m, platform)
        self._logic.add_to(m)
        if self._logic.has_spi:
            self._add_spi_pads(m, platform)
        self._add_output_pads(m, platform)
        self._add_port_pads(m, platform)
        self._add_led(m, platform)
        return m

    def _add_clock_and_reset(self, m: Module, platform: Any) -> None:
        clock = self._config.clock
        m.domains.sync = sync = ClockDomain()
        m.submodules.guard = guard = ResetGuard(cycles=self._config.design.reset_cycles)
        clk = Signal(name="sys_clk", attrs={"keep": 1})
        if clock.pll:
            if clock.pin in self._config.board.chip.pll_pads:
                source = platform.request("oscillator", dir="-").io
            else:
                source = _add_pad(m, platform, "oscillator", "i").i
            m.submodules.pll = primitives.pll(clock.pll, source, clk, guard.locked)
        else:
            m.d.comb += guard.locked.eq(1)
            if clock.pin:
                m.d.comb += clk.eq(_add_pad(m, platform, "oscillator", "i").i)
            else:
                m.submodules.oscillator = primitives.internal_oscillator(clk)
        m.d.comb += sync.clk.eq(clk)
        constrain_clock(platform, clk, clock.fastest_hz)

    def _add_spi_pads(self, m: Module, platform: Any) -> None:
        spi = self._logic.spi
        spi_clk = Signal(attrs={"keep": 1})
        cipo = _add_pad(m, platform, "cipo", "o")
        m.d.comb += [
            spi_clk.eq(_add_pad(m, platform, "sck", "i").i),
            spi["sck"].eq(spi_clk),
            spi["cs_n"].eq(_add_pad(m, platform, "cs_n", "i").i),
            spi["copi"].eq(_add_pad(m, platform, "copi", "i").i),
            cipo.o.eq(spi["cipo"]),
            cipo.oe.eq(spi["cipo_oe"]),
        ]
        constrain_clock(platform, spi_clk, MAX_SCK_HZ)

    def _add_output_pads(self, m: Module, platform: Any) -> None:
        # The shift registers' signals leave from the I/O cells' own registers, so that routing
        # adds no skew between them.
        kind = io.FFBuffer if self._config.fanout else io.Buffer
        for index, bit in enumerate(self._logic.outputs):
            m.d.comb += _add_pad(m, platform, "output", "o", index, kind).o.eq(bit)
        for index, level in enumerate(_tied_levels(self._config).values()):
            m.d.comb += _add_pad(m, platform, "tied", "o", index).o.eq(level)

    def _add_port_pads(self, m: Module, platform: Any) -> None:
        for port in self._logic.pin_ports:
            name = f"pin_{port.name}_"
            for bit, level in enumerate(port.level):
                if port.is_input:
                    m.d.comb += level.eq(_add_pad(m, platform, name, "i", bit).i)
                else:
                    m.d.comb += _add_pad(m, platform, name, "o", bit).o.eq(level)

    def _add_led(self, m: Module, platform: Any) -> None:
        led, board = self._config.led, self._config.board
        lit: Value = Const(0) if self._logic.activity is None else self._logic.activity
        if led in board.chip.open_drain:
            pad = platform.request("activity", dir="-").io
            m.submodules.led = primitives.led_driver(board.chip.open_drain.index(led), pad, lit)
        elif led:
            m.d.comb += _add_pad(m, platform, "activity", "o").o.eq(lit ^ board.led_active_low)


def _add_pad(
    m: Module, platform: Any, name: str, direction: str, number: int = 0, kind: type = io.Buffer
) -> Any:
    """Add the I/O buffer of one of the platform's resources, and return it."""
    buffer = kind(direction, platform.request(name, number, dir="-"))
    m.submodules[f"{name}{number}_pad"] = buffer
    return buffer
