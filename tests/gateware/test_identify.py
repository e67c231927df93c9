import numpy as np
import pytest

import icestrand
from icestrand import parse_config
from icestrand.gateware import identify
from icestrand.spec.boards import listed_boards
from tests.support import STICK, compiled, toml, write

MIXED = """
board = "icebreaker"
[[strand]]
pixels = 6
nulls = 2
order = "BRG"
invert = true
[[strand]]
[[strand.segment]]
pixels = 8
order = "GRBW"
reverse = true
end_nulls = 1
[[strand.segment]]
pixels = 7
zigzag = 2
[[strand]]
pixels = 0
[[strand]]
pixels = 2
[[strand]]
pixels = 40
part = "ws2816"
"""
COLOURS = {"r": "R", "g": "G", "b": "B", "w": "W", "y": "RG", "c": "GB", "m": "RB", ".": ""}


def frame(text, channels="RGB"):
    """Return which channels are lit, for a letter for each pixel."""
    return [name in COLOURS[letter] for letter in text for name in channels]


def simulate(text, folder, frames):
    report = icestrand.simulate(parse_config(text), out=folder, logic="identify", frames=frames)
    assert report.ok
    return np.fromfile(folder / "shown.rgb", np.uint8).reshape(frames, -1)


@compiled
def test_each_segment_shows_its_marks_whatever_its_wiring(tmp_path, monkeypatch):
    monkeypatch.setattr(identify, "_PHASE_S", 2 * parse_config(MIXED).frame_s)

    def expected(*ends):
        return [
            *frame("rgb.." + ends[0]),
            *frame("rgbw.y." + ends[0], "RGBW"),
            *frame("rgb..." + ends[0]),
            *frame("r" + ends[1]),
            *frame("rgb.yyyy".ljust(39, ".") + ends[0]),
        ]

    on, off = expected("m", "m"), expected(".", "g")
    assert (simulate(MIXED, tmp_path, 5) / 32).tolist() == [on, on, off, off, on]


@compiled
@pytest.mark.slow
def test_many_strands_behind_shift_registers_keep_up_and_stay_dim(tmp_path):
    [shown] = simulate(toml(112, 30, rest="[fanout]"), tmp_path, 1)
    marks = ("rgb." + "c" * (n // 10) + "y" * (n % 10) for n in range(112))
    assert (shown > 0).tolist() == frame("".join(each.ljust(29, ".") + "m" for each in marks))
    assert shown.sum() / 255 * 12 <= 150  # a WS2812B's channel draws 12 mA


@compiled
def test_a_group_counts_as_one_pixel_even_a_short_last_one(tmp_path):
    [shown] = simulate(toml(1, 11, strand="group = 2\nreverse = true\nzigzag = 3"), tmp_path, 1)
    assert (shown > 0).tolist() == frame("rrggbb....m")


def test_groups_too_large_for_the_rom_are_marked_pixel_by_pixel():
    flood, plain = (parse_config(toml(2, 2000, strand=f"group = {n}")) for n in (2000, 1))
    assert list(identify._runs(flood)) == list(identify._runs(plain))


def test_a_current_limit_dims_it():
    idle_ma = parse_config(toml(1, 10)).strands[0].idle_ma
    limited = parse_config(toml(1, 10, strand=f"max_milliamps = {idle_ma + 2}"))
    assert 1 <= identify._level(limited) * 5 * 12 / 255 <= 2  # five channels of 12 mA are lit


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in listed_boards() if "fomu" not in name])
def test_it_builds_on_every_board(cli, tmp_path, name):
    faster = ["--clock-hz", "33.33M"] * ("blink" in name)
    write(tmp_path / "a.toml", cli("init", "--board", name, "--pixels", 2500, *faster)[1])
    status, _, errors = cli("build", "a.toml", "--logic", "identify")
    assert status == 0, errors


@pytest.mark.slow
def test_long_strands_on_an_hx1k_need_one_block_ram_beside_the_transmitters(tmp_path):
    assert icestrand.build(parse_config(STICK), tmp_path, logic="identify").block_rams == 2
