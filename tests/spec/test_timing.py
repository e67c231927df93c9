import pytest

from icestrand.spec import PARTS, InputError, solve_timing
from tests.datasheets import BITS, FIVE, ORDER, RESET_US, WINDOWS, inside


def assert_legal(timing, name, hz):
    zero, one = timing.high_cycles[name]
    period = timing.period_cycles
    cycles = {"T0H": zero, "T1H": one, "T0L": period - zero, "T1L": period - one, "period": period}
    for kind, count in cycles.items():
        assert inside(name, kind, count * 1e9 / hz), (name, kind)
    assert timing.gap_bits * period / hz > 300e-6


def test_the_part_table_is_the_datasheets():
    assert list(PARTS) == list(WINDOWS)
    for name, part in PARTS.items():
        assert part.windows == WINDOWS[name]
        assert (part.reset_us, part.order, part.bits) == (RESET_US[name], ORDER[name], BITS[name])


@pytest.mark.parametrize("speed", ["standard", "fastest"])
@pytest.mark.parametrize("hz", [12_000_000, 25_000_000, 33_330_000, 47_916_667, 48_000_000])
def test_every_part_has_legal_pulses_at_every_boards_clock(hz, speed):
    for name, part in PARTS.items():
        assert_legal(solve_timing([part], hz, speed=speed), name, hz)


def test_five_parts_share_the_standard_period_with_safe_ones():
    timing = solve_timing([PARTS[name] for name in FIVE], 48_000_000)
    assert timing.period_cycles == 60
    for name in FIVE:
        assert_legal(timing, name, 48e6)
        assert timing.high_cycles[name][1] >= 31  # 640 ns, and over half of the period


def test_margins_are_the_widest():
    timing = solve_timing([PARTS["ws2812b"]], 48_000_000)
    assert timing.high_cycles["ws2812b"] == (14, 45)  # nearest to 300 ns high and to 320 ns low


def test_fastest_is_the_shortest_period_that_the_windows_allow():
    assert solve_timing([PARTS["ws2812b"]], 100_000_000, speed="fastest").period_cycles == 97
    assert solve_timing([PARTS["ws2812b"]], 48_000_000, speed="fastest").period_cycles == 47


def test_the_internal_oscillator_is_solved_for_both_ends():
    timing = solve_timing([PARTS["ws2812b"]], 48_000_000, 0.1)
    assert timing.period_cycles == 60
    for hz in (43.2e6, 52.8e6):
        assert_legal(timing, "ws2812b", hz)


@pytest.mark.parametrize("name", FIVE[1:])
def test_the_other_four_parts_need_a_crystal(name):
    with pytest.raises(InputError, match=r"must be .* ns.*nearest reachable is \d+ ns.*crystal"):
        solve_timing([PARTS[name]], 48_000_000, 0.1)


def test_parts_that_cannot_share_a_period_are_refused():
    with pytest.raises(InputError, match="board of its own"):
        solve_timing([PARTS["ws2812b"], PARTS["ws2811-400khz"]], 48_000_000)
