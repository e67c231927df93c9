# amaranth: UnusedElaboratable=no
"""Strands behind shift registers, judged at the registers' outputs."""

import json
import random
import re

import numpy as np
import pytest

from icestrand.gateware import Ws2812Fanout
from icestrand.host import open_display
from icestrand.sim.engine import FIRST_STRAND
from icestrand.sim.link import make_engine
from icestrand.spec import StrandTiming, parse_config
from tests.datasheets import judge
from tests.faults import CRAMPED, KINDS, Campaign
from tests.gateware.test_ws2812_tx import GAP_BITS, pattern
from tests.support import FANOUT, Bench, compiled, run, toml, write


def transmit(strands, period, frames):
    """Return the waveform of each output of registers that start with ones, from their latch."""
    dut = Ws2812Fanout(strands=strands, period_cycles=period, gap_bits=GAP_BITS)
    waiting = [(byte, n == len(frame) - 1) for frame in frames for n, byte in enumerate(frame)]
    samples = []

    async def testbench(ctx):
        stages, outputs, before = [0xFF] * len(dut.data), None, (0, 0)
        while waiting or not ctx.get(dut.idle):
            ctx.set(dut.i.valid, bool(waiting))
            if waiting and ctx.get(dut.i.ready):
                ctx.set(dut.i.payload, dict(zip(("data", "last"), waiting.pop(0), strict=True)))
            *_, clock, latch, data = await ctx.tick().sample(dut.clock, dut.latch, dut.data)
            if latch > before[1]:
                outputs = int.from_bytes(bytes(stages), "little")
            if clock > before[0]:
                stages = [word << 1 & 0xFF | data >> n & 1 for n, word in enumerate(stages)]
            before = clock, latch
            samples.extend([outputs] * (outputs is not None))

    run(dut, testbench)
    return ["".join(str(each >> n & 1) for each in samples) for n in range(8 * len(dut.data))]


@pytest.mark.parametrize(
    ("count", "zero", "one", "period"),
    [(1, 16, 32, 48), (8, 17, 34, 51), (9, 24, 41, 70), (47, 16, 32, 48), (92, 16, 32, 48)],
)
def test_each_output_gets_its_own_bytes_and_spare_ones_stay_low(count, zero, one, period):
    rng = random.Random(count)
    strands = [StrandTiming(zero, one, invert=rng.random() < 0.5) for _ in range(count)]
    frames = [rng.randbytes(rows * count) for rows in (2, 1)]
    waves = transmit(strands, period, frames)
    for index, strand in enumerate(strands):
        wave = waves[index].translate({48: 49, 49: 48} if strand.invert else {})
        expected = pattern(strand, period, [frame[index::count] for frame in frames])
        assert re.fullmatch(expected, wave)
    assert "1" not in "".join(waves[count:])


def test_strands_that_cannot_share_the_changes_are_rejected():
    for highs in ([(16, 44), (16, 32)], [(15, 44)], [(16, 31)], [(16, 45)]):
        with pytest.raises(ValueError, match="must"):
            strands = [StrandTiming(*each) for each in highs]
            Ws2812Fanout(strands=strands, period_cycles=60, gap_bits=3)


def frames_at_the_leds(bench, strand):
    """Decode a strand with the tests' own decoder, from the moment that any junk is gone."""
    first, edges_ns = bench.edges_ns(strand)
    junk = int(first) ^ bench.config.strands[strand].invert
    start_ns = edges_ns[0] if junk else 0
    part = bench.config.strands[strand].part.name
    return judge(part, [ns - start_ns for ns in edges_ns[junk:]])


@compiled
def test_frames_reach_the_leds_from_junk_and_time_out():
    bench = Bench(FANOUT)
    frames, count = bench.frames(3), len(bench.config.strands)
    bench.play(frames, spi_hz=50e6)
    bench.link.sleep(0.012)
    black = bytes(bench.config.frame_bytes)
    assert bench.wires() == [*frames, black]
    for strand in range(count):
        expected = [frame[strand::count] for frame in (black, *frames, black)]
        assert frames_at_the_leds(bench, strand) == expected
    assert {int(bench.edges_ns(strand)[0]) for strand in range(count)} == {0, 1}


@compiled
def test_data_and_latch_keep_10_ns_from_the_clocks_rising_edge():
    config = parse_config(FANOUT)
    engine = make_engine(config, clk_hz=52_800_000, trace_spi=True)
    engine.advance(500_000_000)
    time_ps, pin, level = engine.take_edges()
    clock = FIRST_STRAND + len(config.strands)
    rises, moves = time_ps[(pin == clock) & (level == 1)], time_ps[pin > clock]
    assert len(rises) > 1000 and len(moves) > 300
    assert np.abs(moves[:, None] - rises).min() >= 10_000


@compiled
def test_no_fault_latches_a_wrong_frame():
    campaign = Campaign(12, f"{CRAMPED}[fanout]")
    for kind in KINDS * 2:
        campaign.run(kind)
    assert campaign.tally["frames sent again"] > 5


@compiled
def test_sim_traces_the_strands_as_the_leds_see_them(cli, tmp_path):
    config = write(tmp_path / "a.toml", FANOUT)
    assert cli("sim", config, "identify", "--frames", 2, "-o", "out")[0] == 0
    report = json.loads((tmp_path / "out" / "report.json").read_text())
    assert (report["ok"], report["frames_shown"]) == (True, 2)
    header, changes = (tmp_path / "out" / "pins.vcd").read_text().split("$enddefinitions $end\n")
    codes = {name: code for code, name in re.findall(r"wire 1 (\w+) (\w+)", header)}
    assert " ".join(codes).endswith("strand10 fanout_clock fanout_latch fanout_data0 fanout_data1")
    now, levels, edges_ns = 0, [], []
    for line in changes.split():
        now = int(line[1:]) if line[0] == "#" else now
        if line[1:] == codes["strand0"]:
            levels.append(int(line[0]))
            edges_ns.append(now)
    assert [len(frame) for frame in judge("ws2812b", edges_ns[1 + levels[0] :])] == [12] * 3


@pytest.mark.slow
@compiled
@pytest.mark.parametrize(
    ("board", "part", "count", "speed", "clk_hz"),
    [
        ("icebreaker", "ws2813", 116, "standard", None),
        ("icebreaker", "ws2812b", 100, "fastest", None),
        ("upduino_v3", "ws2812b", 112, "standard", 43_200_000),
        ("upduino_v3", "ws2812b", 112, "standard", 52_800_000),
    ],
)
def test_the_ram_feeds_the_most_strands_while_spi_runs_flat_out(board, part, count, speed, clk_hz):
    rest = f'[fanout]\n[output]\nspeed = "{speed}"'
    bench = Bench(toml(count, 20, board, f'part = "{part}"', rest), clk_hz=clk_hz, latency_s=0)
    frames = bench.random.integers(256, size=(6, count, 20, 3), dtype=np.uint8)
    with open_display(bench.config, bench.link, spi_hz=bench.config.max_write_hz) as display:
        for frame in frames:
            display.show(frame.reshape(-1, 3))
    assert bench.colours() == frames.reshape(6, -1).tolist()
    assert frames_at_the_leds(bench, count - 1)[-1] == frames[-1, -1][:, [1, 0, 2]].tobytes()
