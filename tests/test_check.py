"""`icestrand.check` and `icestrand.starter_config`, as a program calls them."""

import dataclasses
import json
import logging

import pytest

import icestrand
from icestrand import InputError, parse_config
from tests.segments import UNHUNG
from tests.support import EXAMPLES, configure, toml, write

# Scripts read these from `check --json`.
KEYS = """
    board device package oscillator_hz system_hz max_spi_hz max_fps ram_bytes fingerprint pins
    strands pulses reset_us channels frame_bytes fps limited_by spi_hz latency_ms needed_spi_hz
    idle_milliamps full_milliamps max_milliamps notes
"""
STRAND_KEYS = """
    name pin connector on_board part pixels nulls order level_shifter full_milliamps max_milliamps
    segments
"""


@pytest.mark.parametrize("name", ["house", "fanout"])
def test_the_report_is_the_commands_json(cli, name):
    path = EXAMPLES / f"{name}.toml"
    report = icestrand.check(path, spi_hz=15e6, latency_ms=0.5)
    facts = json.loads(cli("check", path, "--json", "--spi-hz", "15M", "--latency-ms", 0.5)[1])
    assert report.as_dict() == facts
    assert facts.keys() >= set(KEYS.split())
    assert facts["strands"][0].keys() >= set(STRAND_KEYS.split())
    assert ("chip_pin" in facts["strands"][0]) == (name == "fanout")
    assert (report.spi_hz, report.latency_ms) == (15_000_000, 0.5)
    with pytest.raises(dataclasses.FrozenInstanceError):
        report.fps = 0


def test_the_library_prints_nothing_and_names_no_flag(capsys):
    report = icestrand.check(parse_config(icestrand.starter_config("upduino_v3")))
    assert capsys.readouterr() == ("", "")
    assert '`link="usb"`' in " ".join(report.notes) and "--" not in " ".join(report.notes)


@pytest.mark.parametrize(
    ("strand", "output", "pixel_ma"),
    [
        ("", "", 36),
        ("", "brightness = 0.5\ngamma = 2.2", 18),
        ("brightness = 0.25", "brightness = 0.5\nwhite_point = [1, 0.5, 0]", 4.5),
    ],
)
def test_the_current_is_also_given_as_dimmed(cli, tmp_path, strand, output, pixel_ma):
    """The part draws 12 mA a channel, and 0.6 mA when dark."""
    text = toml(2, 100, strand=f'part = "ws2812b-hs01"\n{strand}', rest=f"[output]\n{output}")
    report = icestrand.check(parse_config(text))
    assert report.full_milliamps == pytest.approx(200 * 36.6)
    assert report.dimmed_milliamps == pytest.approx(200 * (pixel_ma + 0.6))
    assert report.strands[1].segments[0].dimmed_milliamps == pytest.approx(100 * (pixel_ma + 0.6))
    said = cli("check", write(tmp_path / "a.toml", text))[1]
    assert (f"white_point, about {0.2 * (pixel_ma + 0.6):.2f} A" in said) == bool(output)


def test_dies_in_series_draw_what_the_brightest_does():
    config = configure(1, 10, strand='part = "ws2815"\nwhite_point = [0.2, 0.8, 0.4]')
    assert icestrand.check(config).dimmed_milliamps == pytest.approx(10 * (0.8 * 15 + 2.1))


def test_the_pins_of_ones_own_logic_are_listed(cli, tmp_path):
    pins = '[pins]\nbutton = { pin = "PMOD2:9", pull_up = true }\nbar = ["PMOD2:1", "PMOD2:2"]'
    said = " ".join(cli("check", write(tmp_path / "a.toml", toml(rest=pins)))[1].split())
    assert "button PMOD2:9 20 pulled up bar[0] PMOD2:1 27 bar[1] PMOD2:2 25" in said


@pytest.mark.parametrize(
    "rest",
    [
        "",
        "[fanout]",
        "[layout]\nwidth = 3\nheight = 2",
        '[[strand]]\nname = "Roof"\n[[strand.segment]]\npixels = 2\n[[strand.segment]]\npixels = 2',
        "[[strand]]\npixels = 0\nnulls = 1500\nstart_channel = 2",
    ],
)
def test_a_strand_that_is_not_hung_yet_is_listed(cli, tmp_path, rest):
    path = write(tmp_path / "a.toml", UNHUNG.replace("sk6812-rgbw", "ws2812b") + rest)
    report = icestrand.check(path)
    assert [strand.pixels for strand in report.strands[:5]] == [0, 4, 0, 3, 0]
    assert report.strands[0].full_milliamps == 0
    status, said, _ = cli("check", path)
    assert status == 0 and "more than one segment" not in said and " 1-0" not in said


def test_columns_line_up_beside_wide_letters(cli, tmp_path):
    text = toml(strand='name = "屋根"', rest='[[strand]]\npixels = 1\nname = "Roof"')
    said = cli("check", write(tmp_path / "a.toml", text))[1]
    assert '0 "屋根"  PMOD1A:1' in said and '1 "Roof"  PMOD1A:2' in said


@pytest.mark.parametrize(
    "keys", [{"spi_hz": "fast"}, {"spi_hz": 1e9}, {"latency_ms": -1}, {"latency_ms": float("nan")}]
)
def test_a_bad_argument_of_check_is_named(keys):
    with pytest.raises(InputError, match=f"`{next(iter(keys))}`"):
        icestrand.check(configure(), **keys)


def test_the_starter_is_what_init_prints(cli):
    text = icestrand.starter_config("icestick", strands=30, pixels=20, part="SK6812")
    flags = "--board icestick --strands 30 --pixels 20 --part sk6812"
    assert text == cli("init", *flags.split())[1]
    config = parse_config(text)
    assert config.fanout and config.pixels == 600 and "# pin =" not in text


def test_a_starter_that_needs_soldering_logs_a_warning(caplog):
    with caplog.at_level(logging.WARNING, "icestrand"):
        icestrand.starter_config("upduino_v3", part="ws2813")
    assert ["OSC jumper" in message for message in caplog.messages] == [True]


@pytest.mark.parametrize(
    "keys",
    [
        *({"board": value} for value in ("icebraker", 5)),
        *({"strands": value} for value in (0, 1.5, True)),
        *({"pixels": value} for value in (0, "60")),
        *({"part": value} for value in ("apa102", 2812)),
        *({"clock_hz": value} for value in (0, float("inf"))),
        {"xlights": 1},
        {"controller": "Box"},
        {"strands": 2, "xlights": "."},
    ],
    ids=str,
)
def test_a_bad_argument_of_the_starter_is_named(keys):
    with pytest.raises(InputError, match=f"`{next(iter(keys))}`"):
        icestrand.starter_config(**keys)
