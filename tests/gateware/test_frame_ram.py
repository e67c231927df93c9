import random
from collections import deque

import pytest

from icestrand.gateware import BlockRam, FrameRam, Spram
from tests.support import run


@pytest.mark.parametrize("size", [2, 7, 8, 22])
def test_it_behaves_as_a_queue_with_commit(size):
    dut, rng = FrameRam(BlockRam(size, bank_bytes=8)), random.Random(size)

    async def testbench(ctx):
        committed, pending, delivered = deque(), [], 0
        for cycle in range(4000):
            odds = [(dut.w.valid, 0.7), (dut.commit, 0.1), (dut.rollback, 0.01), (dut.clear, 0.003)]
            odds.append((dut.r.ready, 0.9 if cycle // 200 % 2 else 0.05))
            for signal, chance in odds:
                ctx.set(signal, rng.random() < chance)
            ctx.set(dut.w.payload, rng.randrange(256))
            if ctx.get(dut.r.valid & dut.r.ready):
                assert ctx.get(dut.r.payload) == committed.popleft()
                delivered += 1
            if ctx.get(dut.clear):
                committed, pending = deque(), []
            elif ctx.get(dut.rollback):
                pending = []
            elif ctx.get(dut.commit):
                committed, pending = committed + deque(pending), []
            if ctx.get(dut.w.valid & dut.w.ready):
                pending.append(ctx.get(dut.w.payload))
            await ctx.tick()
        assert delivered > 100

    run(dut, testbench)


@pytest.mark.parametrize("size", [8, 13])
def test_it_takes_all_but_one_byte_and_says_so(size):
    dut = FrameRam(BlockRam(size))

    async def testbench(ctx):
        for written in range(size - 1):
            await ctx.tick().repeat(4)
            assert ctx.get(dut.free) == size - 1 - written
            ctx.set(dut.w.valid, 1)
            await ctx.tick().until(dut.w.ready)
            ctx.set(dut.w.valid, 0)
        await ctx.tick().repeat(4)
        assert (ctx.get(dut.free), ctx.get(dut.w.ready), ctx.get(dut.r.valid)) == (0, 0, 0)

    run(dut, testbench)


def test_spram_keeps_every_byte_lane_and_bank_apart_and_starts_as_junk():
    dut = Spram()
    addresses = [0, *(1 << bit for bit in range(17)), 0x18001, 0x1FFFF]

    async def access(ctx, address, byte=None):
        ctx.set(dut.addr, address)
        ctx.set(dut.w_en, byte is not None)
        ctx.set(dut.w_data, byte or 0)
        await ctx.tick()
        return ctx.get(dut.r_data)

    async def testbench(ctx):
        assert len({await access(ctx, address) for address in addresses}) > 8
        for number, address in enumerate(addresses):
            await access(ctx, address, 11 * number)
        for number, address in enumerate(addresses):
            assert await access(ctx, address) == 11 * number
            assert await access(ctx, address, 11 * number) != 11 * number, "a write reads junk"

    run(dut, testbench)
