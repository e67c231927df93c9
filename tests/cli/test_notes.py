"""`check` says what applies to this configuration's hardware, and nothing else."""

import json

import pytest

from icestrand.spec import PARTS, parse_config
from icestrand.spec.config.board_notes import board_notes, crystal_warning
from icestrand.spec.config.notes import config_notes
from tests.support import EXAMPLES, configure, toml, write

PI = "[spi]\nsck = 31\ncs_n = 43\ncopi = 38\ncipo = 34\n"
CRYSTAL = '[clock]\nsource = "external"\n'


@pytest.fixture
def check(cli, tmp_path):
    def run(text, *flags):
        status, output, errors = cli("check", write(tmp_path / "a.toml", text), *flags)
        assert status == 0, errors
        return output

    return run


@pytest.fixture
def about(check):
    """Return the notes that hold a phrase, as one text."""

    def run(phrase, text, *flags):
        found = json.loads(check(text, "--json", *flags))["notes"]
        return " ".join(note for note in found if phrase in note)

    return run


def test_each_part_with_a_backup_input_is_told_to_ground_it():
    configs = {name: configure(strand=f'part = "{name}"') for name in PARTS}
    named = {name for name in PARTS if f"{name} to ground" in " ".join(config_notes(configs[name]))}
    assert named == {"ws2805", "ws2813", "ws2815", "ws2815b", "ws2818", "ws2818b"}


def test_so_is_a_later_segment_a_part_of_ones_own_and_one_behind_registers(about):
    segment = '[[strand.segment]]\npixels = 1\npart = "{}"\n'.format
    text = (
        'board = "icebreaker"\n[fanout]\n[part.mine]\nlike = "ws2813"\n[[strand]]\n'
        f"{segment('ws2811')}{segment('mine')}"
    )
    assert "first pixel of each run of mine to ground" in about("(BI)", text)


@pytest.mark.parametrize(
    ("board", "clock", "remedy"),
    [
        ("upduino_v3", CRYSTAL, "solder the OSC jumper"),
        ("upduino_v3", "[clock]\nhz = 12e6", "solder the OSC jumper"),
        ("upduino_v3", '[clock]\npin = "gpio_20"', "solder the OSC jumper"),
        ("upduino_v2", CRYSTAL, "solder J8 to pin 12"),
    ],
)
def test_a_crystal_behind_a_jumper_is_the_first_note(about, board, clock, remedy):
    text = toml(board=board, rest=clock)
    assert remedy in about("not connected", text)
    assert remedy in next(board_notes(parse_config(text)))  # which `build` and `flash` print


def test_other_clocks_need_no_jumper():
    own = "[clock]\npin = 35\nhz = 12e6"
    for board, clock in (("upduino_v3", ""), ("upduino_v3", own), ("icebreaker", CRYSTAL)):
        assert crystal_warning(configure(board=board, rest=clock)) is None


@pytest.mark.parametrize(
    ("strands", "strand", "rest", "bare"),
    [
        (1, "", "", "J1"),
        (60, "", "", "J1, J3"),
        (1, 'pin = "J2:4"', "", None),  # the link's pins are on J1, but need no wire
        (1, 'pin = "J2:4"', '[spi]\ncs_n = "J4:4"', "J1, J4"),
        (9, "", '[fanout]\nclock = "J2:4"\nlatch = "J2:5"\ndata = ["J2:6", "J3:1"]', "J3"),
    ],
)
def test_the_hx8k_breakouts_bare_connectors_are_named(about, strands, strand, rest, bare):
    text = toml(strands, 1, "ice40_hx8k_b_evn", strand, rest)
    note = about("Only J2 comes with a header", text)
    assert f"Solder one to {bare}, or" in note if bare else not note
    assert "J7 off, and set J6 to 1-2 and 3-4" in about("SRAM", text)


@pytest.mark.parametrize(
    ("board", "part", "rest", "phrase"),
    [
        # 28 cycles of 48 MHz, and 7 of 12 MHz, are 583.3 ns. The limit is 580.
        ("icebreaker", "ws2811", "[fanout]", "T1L of ws2811 has a margin of only 3.3 ns"),
        ("icesugar_nano", "ws2813", "", "edges of a level shifter"),
        ("icebreaker", "ws2811", "", None),  # its period has no margin, and needs none
        ("icebreaker", "ws2812b", "[fanout]", None),
    ],
)
def test_a_margin_under_10_ns_gets_a_note(about, board, part, rest, phrase):
    note = about("margin of only", toml(1, 1, board, f'part = "{part}"', rest))
    assert phrase in note if phrase else not note


def test_the_manuals_remedy_for_a_thin_margin_works(about):
    own = '[fanout]\n[part.roomy]\nlike = "ws2811"\nt1l_ns = [590, 1000]'
    assert not about("margin of only", toml(strand='part = "roomy"', rest=own))


def test_a_busy_raspberry_pi_is_told_its_real_clock_and_what_to_set(about):
    said = about("Pi", (EXAMPLES / "fanout.toml").read_text())
    for phrase in ("28.57 on a Pi 3", "27.78 on a Pi 4", "25 on a Pi 5", "spidev.bufsiz=65536"):
        assert phrase in said
    assert "core_freq_min" in said
    fps = float(said.partition("Pi 5 (")[2].split()[0])
    assert fps == pytest.approx(25e6 / (64 * 320 * 24), rel=0.05)


@pytest.mark.parametrize(
    ("text", "flags", "expected"),
    [
        (toml(2, 300, rest=PI), [], set()),
        (toml(16, 1024, rest=PI), [], {"bufsiz", "core_freq_min"}),
        (toml(16, 80, rest=PI), ["--spi-hz", "15M"], {"core_freq_min"}),  # one transfer a frame
        (toml(16, 1024, rest=PI), ["--spi-hz", "100k"], set()),
        (toml(24, 1024), [], set()),
        (toml(24, 1024), ["--spi-hz", "25M"], {"FTDI makes 15 MHz"}),
        (toml(23, 1024, "pico_ice"), [], set()),
        (
            toml(64, 320, rest="[fanout]"),
            ["--spi-hz", "50M"],
            {"FTDI makes 30 MHz", "bufsiz", "core_freq_min"},
        ),
    ],
)
def test_advice_on_the_link_comes_only_where_it_matters(about, text, flags, expected):
    said = about("", text, *flags)
    phrases = ("bufsiz", "core_freq_min", "FTDI makes 15 MHz", "FTDI makes 30 MHz")
    assert {phrase for phrase in phrases if phrase in said} == expected


@pytest.mark.parametrize(
    ("board", "rows"),
    [
        ("pico_ice", "RP2040 GPIO sck ICE21 21 2 cs_n ICE25 25 1 copi ICE19 19 3 cipo ICE27 27 0"),
        ("pico2_ice", "sck ICE21 21 26 cs_n ICE23 23 25 copi ICE18 18 27 cipo ICE26 26 24"),
        ("ice_v_wireless", "ESP32-C3 GPIO sck - 15 5 cs_n - 16 6 copi - 17 7 cipo - 14 4"),
        ("alhambra_ii", "--link usb) signal on the board FPGA pin sck - 62 cs_n - 56 copi - 61"),
    ],
)
def test_a_link_that_is_on_the_board_is_shown_with_its_own_host(cli, check, board, rows):
    output = " ".join(check(cli("init", "--board", board)[1]).split())
    assert rows in output and "Raspberry" not in output


def test_a_link_that_is_moved_off_the_microcontroller_is_a_pis(check):
    output = check(toml(board="pico_ice", rest=PI))
    assert "Raspberry Pi pin" in output and "RP2040 GPIO" not in output


def test_only_registers_are_warned_of_the_alhambras_resistors(about):
    assert about("200 ohms", toml(8, 1, "alhambra_ii", rest="[fanout]"))
    assert not about("200 ohms", toml(8, 1, "alhambra_ii"))


def test_the_notes_of_a_configuration_with_every_trouble_fit_on_a_screen(check):
    text = toml(60, 320, "upduino_v3", 'part = "ws2813"', f"{CRYSTAL}{PI}[fanout]")
    said = check(text).partition("\nNotes\n")[2]
    assert "OSC jumper" in said and "bufsiz" in said and len(said.splitlines()) <= 24
