# amaranth: UnusedElaboratable=no
import pytest
from amaranth.hdl import ClockDomain, Module, Signal
from amaranth.lib import data
from amaranth.sim import Simulator
from PIL import Image

from icestrand import IcestrandError, InputError
from icestrand.sim.monitor import StrandMonitor
from icestrand.spec import PARTS

CLK_HZ = 10e6
GAP = [0] * 810  # just over the 80 µs of an SK6812
ORANGE = bytes([64, 255, 0])


def bits(octets, zero=3, one=7, period=12):
    """Return a line's level in each cycle of 100 ns, up to its last fall. It suits an SK6812."""
    levels = []
    for bit in "".join(f"{octet:08b}" for octet in octets):
        high = one if bit == "1" else zero
        levels += [1] * high + [0] * (period - high)
    return levels[: len(levels) - period + high + 1]


def bench(*lines, clock="sync", period=1 / CLK_HZ, part="sk6812", others=(), init=0, **options):
    """Return a simulator whose testbench ends with the last of `lines`' levels, and its monitor."""
    m, pins = Module(), Signal(len(lines), init=init)
    for name in (clock, *others):
        m.domains += ClockDomain(name)

    async def drive(ctx):
        for cycle in range(max(map(len, lines))):
            await ctx.tick(clock)
            levels = (line[min(cycle, len(line) - 1)] for line in lines)
            ctx.set(pins, sum(level << n for n, level in enumerate(levels)))

    monitor = StrandMonitor(pins, part, clk_hz=CLK_HZ, **options)
    simulator = Simulator(m)
    simulator.add_clock(period, domain=clock)
    for name in others:
        simulator.add_clock(0.7 * period, domain=name)
    simulator.add_testbench(drive)
    simulator.add_testbench(monitor.run, background=True)
    return simulator, monitor


def watch(*lines, **options):
    simulator, monitor = bench(*lines, **options)
    simulator.run()
    return monitor


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"period": 1e-6},
        {"clock": "led"},
        {"clock": "led", "domain": "led", "others": ["sync"], "period": 1e-6},
    ],
)
def test_the_last_frame_is_seen_though_the_testbench_ends_with_its_last_edge(options):
    monitor = watch(bits(ORANGE) + GAP + bits(b"\1\2\3\4\5\6"), **options)
    assert monitor.frames == [[[(255, 64, 0)]], [[(2, 1, 3), (5, 4, 6)]]]
    assert (monitor.data[0], monitor.breaches) == ([ORANGE], [])


@pytest.mark.parametrize("monitor_first", [False, True])
def test_a_design_with_no_clock_is_sampled(monitor_first):
    pins = Signal(data.ArrayLayout(1, 1))
    monitor = StrandMonitor(pins, "sk6812", clk_hz=1e8)

    async def drive(ctx):
        for level in bits(ORANGE):
            ctx.set(pins[0], level)
            await ctx.delay(100e-9)

    simulator = Simulator(Module())
    for testbench in (drive, monitor.run)[:: -1 if monitor_first else 1]:
        simulator.add_testbench(testbench, background=testbench is not drive)
    simulator.run()
    assert (monitor.frames, monitor.breaches) == ([[[(255, 64, 0)]]], [])


def test_a_testbench_can_wait_for_a_frame_and_never_sees_part_of_one():
    simulator, monitor = bench(bits(2 * ORANGE))
    seen = []

    async def poll(ctx):
        while not monitor.frames:
            await ctx.tick().repeat(7)
            assert not monitor.breaches
        seen.append(monitor.frames[0][0])

    simulator.add_testbench(poll)
    simulator.run()
    simulator.reset()
    simulator.run()
    assert seen == 2 * [2 * [(255, 64, 0)]] and len(monitor.frames) == 1


def test_each_strand_has_its_own_part_order_depth_and_inversion():
    monitor = watch(
        bits(b"\1\2\3\4"),
        bits(b"\1\2\3\4\5\6", period=13),
        [1 - level for level in bits(b"\1\2\3\4\5", period=13)],
        bits(b"\1\2\3\4"),
        [0],
        part=["SK6812_RGBW", "ws2816", PARTS["ws2805"], "sk6812", "sk6812"],
        order=[None, None, None, "bgr", None],
        invert=[False, False, True, False, False],
        init=0b00100,
    )
    assert monitor.frames == [
        [[(2, 1, 3, 4)], [(0x304, 0x102, 0x506)], [(1, 2, 3, 4, 5)], [(3, 2, 1)], []]
    ]
    assert not monitor.breaches


def test_a_signal_may_be_wider_than_a_machine_word():
    monitor = watch(*(bits([0, n, 0]) for n in range(70)))
    assert monitor.frames == [[[(n, 0, 0)] for n in range(70)]]


def test_a_breach_names_its_strand_time_pulse_width_and_window():
    monitor = watch(bits(ORANGE), [0] * 9 + bits(b"\x7f\xff\xfe", zero=1))
    first, second = monitor.breaches
    assert str(first) == "strand 1 at 1.000 µs: T0H is 100 ns and must be 200-400 ns"
    assert str(first) in repr(monitor.breaches)
    assert (second.strand, second.name, second.width_ns) == (1, "T0H", 100)
    assert (second.time_ns, second.window) == (1000 + 23 * 1200, (200, 400))


@pytest.mark.parametrize(
    ("line", "names"),
    [
        ([1] * 100, ["stuck"]),
        ([*bits(ORANGE), *GAP, 1], ["stuck"]),
        ([*bits(ORANGE), *GAP[:100], *bits(ORANGE)], ["reset"]),
        (bits(ORANGE)[:-12], ["byte"]),
        ([1] * 100 + GAP + bits(ORANGE), []),
        ([1, *GAP[:100], *bits(ORANGE)], ["reset"]),
    ],
)
def test_faults_between_pulses(line, names):
    assert [breach.name for breach in watch(line).breaches] == names


def test_a_line_that_never_rests_is_checked_and_lets_the_simulation_end():
    m, count = Module(), Signal(2)
    m.d.sync += count.eq(count + 1)
    monitor = StrandMonitor([count[1]], "sk6812", clk_hz=CLK_HZ)

    async def wait(ctx):
        await ctx.tick().repeat(100)

    simulator = Simulator(m)
    simulator.add_clock(1 / CLK_HZ)
    simulator.add_testbench(wait)
    simulator.add_testbench(monitor.run, background=True)
    simulator.run()
    assert not monitor.frames
    assert {breach.name for breach in monitor.breaches} == {"T0L", "period"}


def test_strands_that_never_rest_together_still_give_frames():
    monitor = watch(3 * (bits(ORANGE) + GAP), bits(ORANGE * 12))
    assert [[len(strand) for strand in frame] for frame in monitor.frames] == [
        [1, 0],
        [1, 0],
        [1, 12],
    ]


def test_pictures(tmp_path):
    monitor = watch(bits(b"\0\xff\0") + GAP + bits(b"\0\0\xff"), [0])
    monitor.write_gif(tmp_path / "leds.gif")
    monitor.write_timing(str(tmp_path / "timing.png"))
    with Image.open(tmp_path / "leds.gif") as gif, Image.open(tmp_path / "timing.png") as plot:
        assert (gif.n_frames, plot.format) == (2, "PNG")
        assert (255, 0, 0) in {colour for _, colour in gif.convert("RGB").getcolors()}
    with pytest.raises(IcestrandError, match="cannot write"):
        monitor.write_gif(tmp_path / "missing" / "leds.gif")
    with pytest.raises(IcestrandError, match="no pixel has latched"):
        watch([0, 0]).write_gif(tmp_path / "dark.gif")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pins": 3}, "`pins` is 3"),
        ({"pins": Signal(0)}, "one bit for each strand"),
        ({"part": "ws2812bb"}, 'Did you mean "ws2812b"'),
        ({"part": "apa102"}, "clock wire"),
        ({"part": None}, "`part` is None"),
        ({"part": ["ws2812b"]}, "a list of 2"),
        ({"order": "RG"}, "`order`"),
        ({"clk_hz": 12}, "`clk_hz` is 12"),
        ({"clk_hz": float("nan")}, "`clk_hz` is nan"),
        ({"invert": "no"}, "True or False"),
        ({"domain": "comb"}, "`domain`"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(InputError, match=message):
        StrandMonitor(**{"pins": Signal(2), "clk_hz": 12e6} | options)


def test_a_monitor_that_did_not_run_does_not_pass_for_a_clean_one():
    simulator, monitor = bench([0], domain="missing")
    with pytest.raises(InputError, match="`domain` is 'missing'"):
        simulator.run()
    with pytest.raises(IcestrandError, match="add_testbench"):
        _ = monitor.breaches
