"""The transmitter and the frame RAM inside a design of your own, with no SPI and no host.

A painter writes frames at its own pace. Only whole, committed frames reach the transmitter, so
that is never starved. Run this file to simulate it.
"""

from amaranth.hdl import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import Out
from amaranth.sim import Simulator, SimulatorContext

from icestrand.gateware import BlockRam, FrameRam, Ws2812Tx
from icestrand.spec import PARTS, StrandTiming, solve_timing

CLK_HZ = 12_000_000
STRANDS = 2
PIXELS = 3
ROWS = 3 * PIXELS  # bytes for each strand


class Chaser(wiring.Component):
    """One white pixel walks along every strand."""

    pins: Out(STRANDS)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        timing = solve_timing([PARTS["ws2812b"]], CLK_HZ)
        m.submodules.ram = ram = FrameRam(BlockRam(512))
        m.submodules.tx = tx = Ws2812Tx(
            strands=[StrandTiming(*timing.high_cycles["ws2812b"])] * STRANDS,
            period_cycles=timing.period_cycles,
            gap_bits=timing.gap_bits,
        )

        # Paint in wire order: byte 0 of every strand, then byte 1 of every strand, and so on.
        index = Signal(range(ROWS * STRANDS))
        lit = Signal(range(PIXELS))
        m.d.comb += ram.w.valid.eq(1)
        m.d.comb += ram.w.payload.eq((index // (3 * STRANDS) == lit) * 0x20)
        m.d.sync += ram.commit.eq(0)
        with m.If(ram.w.ready):
            m.d.sync += index.eq(index + 1)
            with m.If(index == ROWS * STRANDS - 1):
                m.d.sync += [index.eq(0), lit.eq((lit + 1) % PIXELS), ram.commit.eq(1)]

        # The RAM holds plain bytes, so count rows to mark each frame's last.
        row = Signal(range(ROWS))
        m.d.comb += [
            tx.i.valid.eq(ram.r.valid),
            tx.i.p.data.eq(ram.r.payload),
            tx.i.p.last.eq(row == ROWS - 1),
            ram.r.ready.eq(tx.i.ready),
            self.pins.eq(tx.pins),
        ]
        with m.If(tx.i.valid & tx.i.ready & tx.row_end):
            m.d.sync += row.eq((row + 1) % ROWS)
        return m


def simulate(seconds: float) -> list[float]:
    """Return the times, in nanoseconds, at which the first strand's pin changes."""
    design, edges = Chaser(), []

    async def watch(ctx: SimulatorContext) -> None:
        for cycle in range(round(seconds * CLK_HZ)):
            await ctx.tick()
            if ctx.get(design.pins[0]) != len(edges) % 2:
                edges.append(cycle * 1e9 / CLK_HZ)

    simulator = Simulator(design)
    simulator.add_clock(1 / CLK_HZ)
    simulator.add_testbench(watch)
    simulator.run()
    return edges


if __name__ == "__main__":
    print(len(simulate(0.0017)) // 2, "bits were sent")
