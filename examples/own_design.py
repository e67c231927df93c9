"""The transmitter and the frame RAM inside a design of your own, with no SPI and no host.

A painter writes frames at its own pace. Only whole, committed frames reach the transmitter, so
that is never starved. Run this file to simulate it.
"""

from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import Out
from amaranth.sim import Simulator, SimulatorContext

from icestrand.gateware import BlockRam, FrameRam, Ws2812Tx
from icestrand.spec import PARTS, StrandTiming, solve_timing

CLK_HZ = 12_000_000
STRANDS = 2
PIXELS = 3
ROWS = 3 * PIXELS  # bytes for each strand


def count(m: Module, counter: Signal, steps: int, *, when: Value) -> Value:
    """Step `counter` round from 0 to `steps - 1`, and return whether it is going back to 0.

    In hardware a comparison is small and quick, where `%` or `//` would build a divider.
    """
    at_end = counter == steps - 1
    with m.If(when):
        m.d.sync += counter.eq(Mux(at_end, 0, counter + 1))
    return when & at_end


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
        byte = Signal(range(3 * STRANDS))  # within one pixel of every strand
        pixel = Signal(range(PIXELS))
        lit = Signal(range(PIXELS))
        m.d.comb += [ram.w.valid.eq(1), ram.w.payload.eq(Mux(pixel == lit, 0x20, 0))]
        pixel_done = count(m, byte, 3 * STRANDS, when=ram.w.ready)
        frame_done = count(m, pixel, PIXELS, when=pixel_done)
        count(m, lit, PIXELS, when=frame_done)
        m.d.sync += ram.commit.eq(frame_done)

        # The RAM holds plain bytes, so count rows to mark each frame's last.
        row = Signal(range(ROWS))
        m.d.comb += [
            tx.i.valid.eq(ram.r.valid),
            tx.i.p.data.eq(ram.r.payload),
            tx.i.p.last.eq(row == ROWS - 1),
            ram.r.ready.eq(tx.i.ready),
            self.pins.eq(tx.pins),
        ]
        count(m, row, ROWS, when=tx.i.valid & tx.i.ready & tx.row_end)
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
