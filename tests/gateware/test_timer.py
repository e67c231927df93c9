import pytest
from amaranth.hdl import ClockDomain, Module

from icestrand.gateware.compat import duration
from icestrand.gateware.reset import ResetGuard
from icestrand.gateware.timer import Timer
from tests.support import configure, run


@pytest.mark.parametrize("cycles", [1, 720, 2047, 2048, 12345])
def test_a_timer_is_never_early_and_hardly_late(cycles):
    dut = Timer(cycles=cycles)

    async def testbench(ctx):
        for _ in range(2):
            await ctx.tick().repeat(cycles)
            assert not ctx.get(dut.expired)
            await ctx.tick().repeat(cycles // 1000 + 3)
            assert ctx.get(dut.expired)
            ctx.set(dut.restart, 1)
            await ctx.tick()
            ctx.set(dut.restart, 0)

    run(dut, testbench)


@pytest.mark.parametrize(
    ("board", "hz", "seconds"), [("icestick", 48e6, 15e-6), ("upduino_v3", 52.8e6, 100e-6)]
)
def test_reset_outlasts_the_plls_lock_and_block_rams_wake_up(board, hz, seconds):
    m = Module()
    m.domains.sync = sync = ClockDomain()
    m.submodules.guard = guard = ResetGuard(cycles=configure(board=board).design.reset_cycles)

    async def testbench(ctx):
        await ctx.delay(duration(1.2 * seconds))
        assert ctx.get(sync.rst), "the PLL is not locked"
        ctx.set(guard.locked, 1)
        await ctx.delay(duration(seconds))
        assert ctx.get(sync.rst)
        await ctx.delay(duration(1e-6))
        assert not ctx.get(sync.rst)

    run(m, testbench, hz)
