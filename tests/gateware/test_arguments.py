# amaranth: UnusedElaboratable=no
"""A wrong argument to a core is refused at once, with its name, its value and the remedy."""

import pytest
from amaranth.back import rtlil
from amaranth.hdl import ClockDomain, DomainRenamer, Module

from icestrand.gateware import (
    BlockRam,
    Core,
    FrameRam,
    PixelBuffer,
    SpiSlave,
    Spram,
    Ws2812Fanout,
    Ws2812Tx,
)
from icestrand.gateware.compat import duration
from icestrand.spec import PARTS, InputError, StrandTiming, solve_timing
from tests.support import configure, run

CONFIG = configure()


def buffer(part="ws2812b", **changes):
    return PixelBuffer(part, **{"pixels": 8, "clk_hz": 12e6} | changes)


def tx(kind=Ws2812Tx, **changes):
    return kind(**{"strands": [StrandTiming(4, 10)], "period_cycles": 15, "gap_bits": 4} | changes)


WRONG_VALUES = {
    "`part` is 'ws2812bb'. Did you mean \"ws2812b\"": lambda: buffer("ws2812bb"),
    "`clk_hz` is 12. .* 12e6 for 12 MHz": lambda: buffer(clk_hz=12),
    "`clk_hz` is nan": lambda: buffer(clk_hz=float("nan")),
    "2 MHz cannot make the pulses .* such as 3e6": lambda: buffer(clk_hz=2e6),
    "`strands` .* 1 to 26, not 0": lambda: buffer(strands=0),
    "`strands` .* 1 to 26, not 27. Use a second core": lambda: buffer(strands=27),
    "`pixels` .* 1 to 21845, not 21846": lambda: buffer(pixels=21846),
    "`strands` must be a list .* not \\[\\]": lambda: tx(strands=[]),
    "`strands` .* at most 119 .* not 130": lambda: tx(strands=[StrandTiming(4, 10)] * 130),
    "one_cycles < period_cycles, which is 10": lambda: tx(period_cycles=10),
    "`gap_bits` .* at least 1, not 0": lambda: tx(gap_bits=0),
    "16 apart, not 0, 4, 10 and 15. Use Ws2812Fanout.for_part": lambda: tx(Ws2812Fanout),
    "`storage` must have 131072 bytes, not 100": lambda: Core(CONFIG, BlockRam(100)),
    "`frame_bytes` .* 1 to 99, not 100": lambda: FrameRam(BlockRam(100), frame_bytes=100),
    "`size` .* not 0": lambda: BlockRam(0),
    "`bank_bytes` must be a power of two, not 3": lambda: BlockRam(8, bank_bytes=3),
}
WRONG_TYPES = {
    "`part` is a Config.*for_config": lambda: buffer(CONFIG),
    "`pixels` .* not 8.0": lambda: buffer(pixels=8.0),
    "`strands` .* not True": lambda: buffer(strands=True),
    "`config` must be a Config.* not 'a.toml'": lambda: PixelBuffer.for_config("a.toml"),
    "`strands` .* not 8. Ws2812Tx.for_part takes a count": lambda: tx(strands=8),
    "`strands` .* StrandTiming, not \\[\\(2, 5\\)\\]": lambda: tx(strands=[(2, 5)]),
    "`zero_cycles` .* not 4.5": lambda: tx(strands=[StrandTiming(4.5, 10)]),
    "`invert` .* not 'no'": lambda: tx(strands=[StrandTiming(4, 10, "no")]),
    "`design` must be a Config.* not 'a.toml'": lambda: Core("a.toml"),
    "`controls` .* not 'no'": lambda: Core(CONFIG, controls="no"),
    "`storage` .* not 4096": lambda: FrameRam(4096),
    "`block` .* not 4": lambda: Spram(4),
}


@pytest.mark.parametrize("message", [*WRONG_VALUES, *WRONG_TYPES])
def test_a_core_refuses(message):
    with pytest.raises(
        ValueError if message in WRONG_VALUES else TypeError, match=message
    ) as error:
        (WRONG_VALUES | WRONG_TYPES)[message]()
    assert isinstance(error.value, InputError)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((["ws2812b"], 12), "`clk_hz` is 12. "),
        (("ws2812b", 12e6), "`parts` is 'ws2812b'. Give a list"),
        (([], 12e6), "`parts` is \\[\\]"),
        ((["ws2812b"], 12e6, 10), "`tolerance` is 10. Give a fraction"),
        ((["ws2812b"], 12e6, 0, "fast"), "`speed` is 'fast'. Did you mean \"fastest\""),
    ],
)
def test_the_solver_refuses(arguments, message):
    with pytest.raises(InputError, match=message):
        solve_timing(*arguments)


def test_a_part_may_be_given_by_its_name_in_any_letter_case():
    assert solve_timing(["WS2812B"], 48e6) == solve_timing([PARTS["ws2812b"]], 48_000_000)


def test_a_config_makes_the_same_core_as_its_design():
    config = configure(board="icestick")
    first, second = (rtlil.convert(Core(each), emit_src=False) for each in (config, config.design))
    assert first == second


@pytest.mark.parametrize("name", ["sck", "selected"])
def test_the_spi_slave_works_in_a_domain_with_the_name_of_one_of_its_own(name):
    m, spi, received = Module(), SpiSlave(), []
    m.domains.sync = sync = ClockDomain()
    m.domains += (domain := ClockDomain(name))
    m.d.comb += domain.clk.eq(sync.clk)
    m.submodules.spi = DomainRenamer(name)(spi)

    async def testbench(ctx):
        for bit in f"{0xA6:08b}":
            ctx.set(spi.copi, int(bit))
            for level in (0, 1):
                ctx.set(spi.sck, level)
                await ctx.delay(duration(0.4e-6))
        received.extend(await ctx.tick().sample(spi.rx.p.data).until(spi.rx.valid))

    run(m, testbench)
    assert received == [0xA6]
