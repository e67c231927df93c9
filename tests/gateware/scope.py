"""Run a core in Amaranth's simulator, and record when each of its strands changes."""

from amaranth.hdl import ClockDomain, Module
from amaranth.sim import Simulator

from icestrand.gateware.compat import duration
from tests.datasheets import judge


class ShiftRegisters:
    """74AHCT595s as logic. They take a core's clock, latch and data as one number."""

    def __init__(self, count):
        self._stages, self._outputs, self._before = [0] * count, 0, 0

    def outputs(self, wires):
        rising, self._before = wires & ~self._before, wires
        if rising & 2:
            self._outputs = int.from_bytes(bytes(self._stages), "little")
        if rising & 1:
            self._stages = [
                (stages << 1 | wires >> 2 + n & 1) & 0xFF for n, stages in enumerate(self._stages)
            ]
        return self._outputs


class Scope:
    """Watches `dut`, which is the whole `design` unless that is given."""

    def __init__(self, dut, clk_hz, *, design=None):
        self.dut, self._clk_hz = dut, clk_hz
        has_registers = "latch" in dut.signature.members
        self._levels = ShiftRegisters(len(dut.data)).outputs if has_registers else int
        self.edges_ns = [
            [] for _ in range(8 * len(dut.data) if has_registers else len(dut.outputs))
        ]
        self.first_levels, self.now_ns = None, 0
        self._top = Module()
        self._top.domains.sync = self.sync = ClockDomain()
        self._top.submodules.design = design or dut

    def run(self, testbench, *watchers):
        async def watch(ctx):
            cycle, before = 0, self._levels(ctx.get(self.dut.outputs))
            self.first_levels = before
            async for _, _, wires in ctx.tick().sample(self.dut.outputs):
                cycle, levels = cycle + 1, self._levels(wires)
                self.now_ns = cycle * 1e9 / self._clk_hz
                for strand, edges in enumerate(self.edges_ns if levels != before else ()):
                    if (levels ^ before) >> strand & 1:
                        edges.append(self.now_ns)
                before = levels

        simulator = Simulator(self._top)
        simulator.add_clock(duration(1 / self._clk_hz))
        for watcher in (watch, *watchers):
            simulator.add_testbench(watcher, background=True)
        simulator.add_testbench(testbench)
        simulator.run()

    def frames(self, strand, part="ws2812b"):
        """Return the strand's frames. Any pulse outside the part's datasheet fails the test."""
        return judge(part, self.edges_ns[strand])
