# amaranth: UnusedElaboratable=no
"""`Core`'s `blank`, `busy` and `frame_start`, with frames sent over its SPI pins."""

import zlib

from icestrand.gateware import Core
from icestrand.gateware.compat import duration
from icestrand.spec import parse_config
from tests.gateware.scope import Scope

CLK_HZ = 12e6
CONFIG = """
[board]
device = "generic"
ram_bytes = 16
[clock]
hz = 12e6
[[strand]]
pixels = 1
"""
BLACK, A, B, C = bytes(3), b"abc", b"def", b"ghi"


class Rig(Scope):
    def __init__(self):
        super().__init__(Core(parse_config(CONFIG), controls=True), CLK_HZ)
        self.starts_ns, self._sequence = [], 0

    async def _transaction(self, ctx, data):
        ctx.set(self.dut.cs_n, 0)
        for bit in "".join(f"{byte:08b}" for byte in data):
            ctx.set(self.dut.copi, int(bit))
            for level in (0, 1):
                ctx.set(self.dut.sck, level)
                await ctx.delay(duration(50e-9))
        ctx.set(self.dut.sck, 0)
        ctx.set(self.dut.cs_n, 1)
        await ctx.tick().repeat(20)

    async def send(self, ctx, pixel):
        begin = bytes([0x33, self._sequence, 3, 0]) + pixel
        self._sequence += 1
        await self._transaction(ctx, begin)
        await self._transaction(ctx, b"\x55" + zlib.crc32(begin + b"\x55").to_bytes(4, "little"))

    def run(self, testbench):
        async def whole(ctx):
            await ctx.tick().repeat(round(700e-6 * CLK_HZ))  # a reset gap, black, and its gap
            await self._transaction(ctx, bytes.fromhex("A5 EA B8 BE 74"))  # FLUSH
            await testbench(ctx)
            await ctx.tick().until(~self.dut.busy)

        async def note_starts(ctx):
            async for _ in ctx.posedge(self.dut.frame_start):
                self.starts_ns.append(self.now_ns)

        super().run(whole, note_starts)


def test_they_are_absent_unless_asked_for():
    config = parse_config(CONFIG)
    plain, controlled = (Core(config, controls=on) for on in (False, True))
    added = controlled.signature.members.keys() - plain.signature.members.keys()
    assert added == {"blank", "busy", "frame_start"}


def test_black_follows_the_frame_on_the_wire_and_the_host_is_not_left_waiting():
    rig = Rig()

    async def testbench(ctx):
        await rig.send(ctx, A)
        assert ctx.get(rig.dut.busy) and len(rig.starts_ns) == 1
        ctx.set(rig.dut.blank, 1)
        await rig.send(ctx, B)
        await ctx.tick().until(~rig.dut.busy)
        assert rig.frames(0) == [BLACK, A, BLACK]
        for _ in range(3):  # with the one before, more than the RAM holds
            await rig.send(ctx, B)
            await ctx.tick().repeat(round(340e-6 * CLK_HZ))
            assert not ctx.get(rig.dut.busy)
        await ctx.tick().repeat(round(340e-6 * CLK_HZ))
        ctx.set(rig.dut.blank, 0)
        await rig.send(ctx, C)  # which is refused if an earlier one was

    rig.run(testbench)
    assert rig.frames(0) == [BLACK, A, BLACK, C]
    first_rises = rig.edges_ns[0][48::96]
    assert len(rig.starts_ns) == 2
    assert all(
        0 < rise - start < 2500 for start, rise in zip(rig.starts_ns, first_rises, strict=True)
    )


def test_leds_that_are_lit_and_at_rest_go_dark_at_once():
    rig = Rig()

    async def testbench(ctx):
        await rig.send(ctx, A)
        await ctx.tick().until(~rig.dut.busy)
        ctx.set(rig.dut.blank, 1)
        assert ctx.get(rig.dut.busy)
        await ctx.tick().repeat(round(35e-6 * CLK_HZ))
        assert rig.frames(0) == [BLACK, A, BLACK]

    rig.run(testbench)
    assert len(rig.starts_ns) == 1
