"""`PixelBuffer`: its logic cells, its Fmax on a UP5K, and its share of the wire's frame rate."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from amaranth.back import rtlil
from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator

from icestrand.gateware import PixelBuffer
from icestrand.gateware.compat import duration
from icestrand.platforms.tools import find_tool

from .figure import Figure

PART = "ws2812b"
PIXEL_S, RESET_S = 24 * 1.25e-6, 300e-6  # on the wire, by the datasheet


class Registered(wiring.Component):
    """A buffer with a register on every input, so that the paths from its inputs are timed too."""

    serial: In(1)
    ready: Out(2)
    pins: Out(8)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.leds = leds = PixelBuffer(PART, strands=8, pixels=300, clk_hz=48e6)
        inputs = Cat(leds.w.payload, leds.w.valid, leds.show.valid)
        m.d.sync += [
            inputs.eq(Cat(self.serial, inputs)),
            self.ready.eq(Cat(leds.w.ready, leds.busy)),
        ]
        m.d.comb += self.pins.eq(leds.pins)
        return m


class Painter(wiring.Component):
    """Write every pixel, one a cycle, then show them, and start again."""

    pins: Out(8)
    shows: Out(1)

    def __init__(self, pixels: int, clk_hz: float) -> None:
        self._pixels, self._clk_hz = pixels, clk_hz
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.leds = leds = PixelBuffer(
            PART, strands=8, pixels=self._pixels, clk_hz=self._clk_hz
        )
        count = Signal(range(8 * self._pixels + 1))
        m.d.comb += [
            leds.w.p.strand.eq(count[:3]),
            leds.w.p.index.eq(count[3:]),
            leds.w.valid.eq(count < 8 * self._pixels),
            leds.show.valid.eq(~leds.w.valid),
            self.pins.eq(leds.pins),
            self.shows.eq(leds.show.valid & leds.show.ready),
        ]
        with m.If(self.shows):
            m.d.sync += count.eq(0)
        with m.Elif(leds.w.valid & leds.w.ready):
            m.d.sync += count.eq(count + 1)
        return m


def on_a_up5k(design: wiring.Component, *runs: tuple[str, ...]) -> list[dict[str, Any]]:
    """Synthesise with Yosys's default options, and return nextpnr's report for each of `runs`."""
    with tempfile.TemporaryDirectory() as name:
        folder, reports = Path(name), []
        (folder / "top.il").write_text(rtlil.convert(design, name="top", emit_src=False))
        script = "read_rtlil top.il; synth_ice40 -top top -json top.json"
        find_tool("yosys").run("-q", "-p", script, folder=folder)
        for options in runs:
            find_tool("nextpnr-ice40").run(
                *("--up5k", "--package", "sg48", "--json", "top.json", "--report", "report.json"),
                *options,
                folder=folder,
            )
            reports.append(json.loads((folder / "report.json").read_text()))
        return reports


def logic_cells(strands: int) -> int:
    buffer = PixelBuffer(PART, strands=strands, pixels=256, clk_hz=12e6)
    [report] = on_a_up5k(buffer, ("--pack-only",))
    return int(report["utilization"]["ICESTORM_LC"]["used"])


def lowest_fmax_mhz(seeds: range) -> float:
    runs = [("--freq", "48", "--timing-allow-fail", "--seed", str(seed)) for seed in seeds]
    reports = on_a_up5k(Registered(), *runs)
    return float(min(clock["achieved"] for each in reports for clock in each["fmax"].values()))


def share_of_the_wires_rate(pixels: int, clk_hz: float) -> float:
    painter, shown_at = Painter(pixels, clk_hz), []

    async def watch(ctx: Any) -> None:
        cycle = 0
        async for _, _, shows in ctx.tick().sample(painter.shows):
            cycle += 1
            if shows:
                shown_at.append(cycle)
            if len(shown_at) == 2:
                return

    simulator = Simulator(painter)
    simulator.add_clock(duration(1 / clk_hz))
    simulator.add_testbench(watch)
    simulator.run()
    first, second = shown_at
    return float((pixels * PIXEL_S + RESET_S) * clk_hz / (second - first))


def figures() -> Iterator[Figure]:
    yield Figure("PixelBuffer, 1 x 256 at 12 MHz", logic_cells(1), "cells", at_most=190)
    yield Figure("PixelBuffer, 8 x 256 at 12 MHz", logic_cells(8), "cells", at_most=263)
    name = "PixelBuffer, 8 x 300: Fmax on a UP5K, lowest of five seeds"
    yield Figure(name, lowest_fmax_mhz(range(1, 6)), "MHz", at_least=48)
    for mhz in (12, 48):
        name = f"PixelBuffer, 8 x 300 at {mhz} MHz: of the wire's rate"
        yield Figure(name, 100 * share_of_the_wires_rate(300, mhz * 1e6), "%", at_least=95)
