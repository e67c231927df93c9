# amaranth: UnusedElaboratable=no
"""The cores on the platforms of amaranth-boards, with none of icestrand's own build."""

import json
import re

import pytest
from amaranth.build import Attrs, Pins, Resource
from amaranth.hdl import ClockDomain, ClockSignal, DomainRenamer, Elaboratable, Module, Signal
from amaranth.lib import io
from amaranth_boards.icebreaker import ICEBreakerPlatform
from amaranth_boards.icestick import ICEStickPlatform
from amaranth_boards.ulx3s import ULX3S_25F_Platform

from icestrand.gateware import Core, FrameRam, PixelBuffer, Spram, Ws2812Tx
from icestrand.gateware.compat import constrain_clock
from icestrand.platforms import SbSpram
from icestrand.platforms.tools import find_tool
from icestrand.spec import parse_config
from tests.support import configure, run

AT_48_MHZ = configure(8, 300)
PMOD = {"clock": "1", "sck": "2", "cs_n": "3", "copi": "4", "cipo": "7"}


class Top(Elaboratable):
    """A `Core` on an iCEBreaker's Pmods, clocked by the platform or else by 48 MHz at a pin."""

    def __init__(self, config, *, own_clock=False):
        self._core, self._own_clock = Core(config), own_clock

    def elaborate(self, platform):
        m = Module()
        m.submodules.core = core = self._core

        def pad(name, direction, pins, connector):
            resource = Resource(name, 0, Pins(pins, conn=("pmod", connector)), Attrs())
            platform.add_resources([resource])
            m.submodules[name] = buffer = io.Buffer(direction, platform.request(name, dir="-"))
            return buffer

        if self._own_clock:
            m.domains.sync = ClockDomain()
            clock = Signal(attrs={"keep": 1})
            m.d.comb += [clock.eq(pad("clock", "i", PMOD["clock"], 0).i), ClockSignal().eq(clock)]
            constrain_clock(platform, clock, 48e6)
        for name in ("sck", "cs_n", "copi"):
            m.d.comb += getattr(core, name).eq(pad(name, "i", PMOD[name], 0).i)
        cipo, strands = pad("cipo", "o", PMOD["cipo"], 0), pad("leds", "o", "1 2 3 4 7 8 9 10", 1)
        m.d.comb += [cipo.o.eq(core.cipo), cipo.oe.eq(core.cipo_oe), strands.o.eq(core.strands)]
        return m


def files(platform, design, **options):
    return platform.prepare(design, "top", **options).files


@pytest.mark.parametrize(
    "make",
    [
        lambda: Top(AT_48_MHZ),
        lambda: PixelBuffer.for_config(AT_48_MHZ),
        lambda: PixelBuffer("ws2812b", pixels=8, clk_hz=48e6),
        lambda: Ws2812Tx.for_part("ws2812b", clk_hz=48e6),
    ],
    ids=["Core", "for_config", "PixelBuffer", "Ws2812Tx"],
)
def test_a_core_timed_for_another_clock_than_the_platforms_is_refused(make):
    with pytest.raises(ValueError, match=r"timed for 48 MHz, but ICEBreakerPlatform .* at 12 MHz"):
        files(ICEBreakerPlatform(), make())


def test_a_core_timed_for_the_platforms_clock_is_accepted():
    text = '[board]\ndevice = "generic"\nram_bytes = 4096\n[clock]\nhz = 12e6\n'
    config = parse_config(text + "[[strand]]\npixels = 8\ncount = 8")
    assert "leds_0__io" in files(ICEBreakerPlatform(), Top(config))["top.pcf"]


def test_a_core_in_another_domain_is_not_compared_with_the_platforms_clock():
    m, leds = Module(), PixelBuffer("ws2812b", pixels=8, clk_hz=48e6)
    m.domains.fast = ClockDomain()
    m.submodules.leds = DomainRenamer("fast")(leds)
    m.d.sync += Signal().eq(leds.busy)
    assert "top.leds" in files(ICEBreakerPlatform(), m)["top.il"]


def test_the_callers_own_yosys_options_are_kept():
    script = files(ICEBreakerPlatform(), Top(AT_48_MHZ, own_clock=True), synth_opts="-abc9")
    assert re.search(r"synth_ice40 -device u .* -abc9 ", script["top.ys"])


@pytest.mark.slow
def test_core_meets_48_mhz_and_has_sck_constrained(tmp_path):
    ICEBreakerPlatform().prepare(Top(AT_48_MHZ, own_clock=True), "top").extract(tmp_path)
    find_tool("yosys").run("-q", "top.ys", folder=tmp_path)
    for seed in range(1, 4):
        find_tool("nextpnr-ice40").run(  # which fails if timing is missed
            *("--up5k", "--package", "sg48", "--json", "top.json", "--pcf", "top.pcf"),
            *("--seed", str(seed), "--report", "report.json"),
            folder=tmp_path,
        )
        report = json.loads((tmp_path / "report.json").read_text())
        assert sorted(round(each["constraint"]) for each in report["fmax"].values()) == [48, 50]
        assert report["utilization"]["ICESTORM_SPRAM"]["used"] == 4


@pytest.mark.parametrize("make", [Spram, lambda: Spram(SbSpram)], ids=["default", "SbSpram"])
def test_spram_is_the_primitive_on_an_ultraplus_and_works_in_a_simulation(make):
    netlist = files(ICEBreakerPlatform(), FrameRam(make()))["top.il"]
    assert (netlist.count("cell \\SB_SPRAM256KA"), netlist.count("memory width")) == (4, 0)

    storage = make()

    async def testbench(ctx):
        for w_en in (1, 0):
            ctx.set(storage.addr, 0x1ABCD)
            ctx.set(storage.w_data, 0x5A)
            ctx.set(storage.w_en, w_en)
            await ctx.tick()
        assert ctx.get(storage.r_data) == 0x5A

    run(storage, testbench)


@pytest.mark.slow
def test_spram_is_inferred_on_another_vendors_fpga():
    netlist = files(ULX3S_25F_Platform(), FrameRam(Spram()))["top.il"]
    assert "SB_SPRAM" not in netlist and "memory width 8 size 131072" in netlist


def test_spram_on_an_ice40_that_has_none_is_refused():
    with pytest.raises(ValueError, match=r"iCE40HX1K has no SPRAM\. Use a BlockRam"):
        files(ICEStickPlatform(), FrameRam(Spram()))
