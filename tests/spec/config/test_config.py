import codecs
import random

import pytest

from icestrand.spec import InputError, load_config, parse_config
from icestrand.spec.chips import find_chip
from tests.support import EXAMPLES, configure, toml, write

CUSTOM = """
[board]
device = "iCE40UP5K"
package = "SG48"
pins = [2, 3, 4, 6, 9, 10]
[clock]
pin = "20"
hz = 16e6
[[strand]]
pixels = 3
"""
PART = """
[part.mine]
t0h_ns = [200, 400]
t1h_ns = [700, 900]
t0l_ns = [700, 1100]
t1l_ns = [300, inf]
"""

BAD = [
    ('bord = "icebreaker"', 'unknown key "bord". Did you mean "board"'),
    (toml(strand="revers = true"), 'unknown key "revers". Did you mean "reverse"'),
    (toml(rest="[output]\nbrigthness = 1"), r'\[output\]: unknown key.*"brightness"'),
    (toml(board="icebraker"), 'board = "icebraker" is not known. Did you mean "icebreaker"'),
    (toml(strand='part = "ws2812x"'), 'part = "ws2812x" is not known. Did you mean "ws2812'),
    ("", "board is missing"),
    ('board = "icebreaker"', r"\[\[strand\]\] is missing"),
    ('board = "icebreaker"\nstrand = 3', "must be a table"),
    ("board = icebreaker", "not valid TOML.*quotes"),
    ("board = \u201cicebreaker\u201d", "curly quotes"),
    (toml(pixels=0), "pixels = 0 is not valid.*at least 1"),
    (toml(pixels=-5), "pixels = -5"),
    (toml(pixels="true"), "pixels = true"),
    (toml(pixels=2.5), "pixels = 2.5"),
    (toml(pixels='"60"'), "without quotes"),
    (toml(strands=0), "count = 0"),
    (toml(strand="Pixels = 3"), "pixels is given twice"),
    (toml(strand='reverse = "yes"'), "true or false"),
    (toml(strand='order = "RGG"'), "order = .*once each"),
    (toml(2, strand='pin = ["43", "pmod_1:1"]'), "used twice.*strand 0"),
    (toml(2, strand='pin = "43"'), "pin names 1 but count is 2"),
    (toml(strand='pin = "pmod_1:5"'), "not a pin of the icebreaker"),
    (toml(strand='pin = "35"'), "used twice.*the clock"),
    (toml(strand='pin = "15"'), "used twice.*SPI sck"),
    (toml(strand='pin = "16"'), "flash"),
    (toml(strand='pin = "37"'), "PSRAM"),
    (toml(strand='pin = "6"'), "on no connector"),
    *((toml(board="upduino_v3", strand=f"pin = {pin}"), "open-drain") for pin in (39, 40, 41)),
    (
        toml(board="upduino_v3", rest='[clock]\nsource = "external"\n[spi]\ncopi = 35'),
        "35.*PLL's pad",
    ),
    (toml(rest='[spi]\nsck = "14"'), "copi is missing"),
    (toml(25), "25 strands.*has pins for 24"),
    (toml(24, 2000), "144000 bytes.*131072.*at most 1820 pixels"),
    (toml(8, 320, "icestick"), "7680 bytes.*takes 7677"),
    (toml(1, 30000), "over the limit of 65535"),
    (toml(100, 1, "ice40_hx8k_b_evn", rest='[output]\nspeed = "fastest"'), "can feed 90"),
    (toml(board="upduino_v3", strand='part = "ws2813"'), "no timing.*crystal"),
    (toml(board="fomu_pvt"), "need 5 pins"),
    (toml(board="fomu_hacker"), "need 5 pins"),
    (toml(board="ice40_hx1k_blink_evn"), "too slow.*303 ns"),
    (toml(board="icestick", rest='[clock]\nsource = "internal"'), "no such oscillator"),
    (toml(board="upduino_v1", rest='[clock]\nsource = "external"'), "pin is missing"),
    (toml(rest="[output]\nbrightness = nan"), "brightness.*from 0 to 1"),
    (toml(rest="[output]\ntimeout_s = 0"), "timeout_s"),
    (toml(rest="[output]\nwhite_point = [1, 1]"), "white_point"),
    (toml(rest="[output]\nextract_white = true"), "needs a strand with a W"),
    (toml(1, 300, rest="[output]\nmax_milliamps = 299"), "below the 300 mA"),
    (toml(1, 300, strand='part = "ws2815"\nmax_milliamps = 600'), "below the 630 mA"),
    (toml(rest="[layout]\nwidth = 3\nheight = 2"), "6 pixels.*only 4"),
    (toml(rest=PART.replace("700, 900", "350, 900")), "wholly above"),
    (toml(rest=PART.replace("mine", "ws2812b")), "built-in part"),
    (CUSTOM.replace("[2,", "[1,"), "not an I/O pin"),
    (CUSTOM.replace("SG48", "SG84"), "package.*sg48"),
    (CUSTOM.replace("hz = 16e6", ""), "hz is missing"),
    (
        CUSTOM.replace("UP5K", "HX1K")
        .replace("SG48", "TQ144")
        .replace("[2, 3, 4, 6, 9, 10]", str(sorted(find_chip("hx1k", "tq144").pins)))
        + "count = 49",
        "has logic for 48",
    ),
    (CUSTOM + "count = 3", "has pins for 2"),
]


@pytest.mark.parametrize(("text", "message"), BAD, ids=[message for _, message in BAD])
def test_bad_input_names_the_key_and_the_remedy(text, message):
    with pytest.raises(InputError, match=message):
        parse_config(text)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("utf-16-le"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("utf-32"),
        lambda text: ("# Küche\n" + text).encode("cp1252"),
        lambda text: text.upper().replace("TRUE", "true").encode(),
    ],
)
def test_files_as_people_save_them_read_like_clean_ones(tmp_path, save):
    clean = EXAMPLES / "five_parts.toml"
    (tmp_path / "saved.toml").write_bytes(save(clean.read_text()))
    assert load_config(tmp_path / "saved.toml") == load_config(clean)


def test_files_that_are_missing_binary_or_huge_are_refused(tmp_path):
    (tmp_path / "binary").write_bytes(b"\xff\x7e\0\0\xaa")
    write(tmp_path / "huge", "#" * 5_000_000)
    for name, message in (("none", "cannot read"), ("binary", "not a text"), ("huge", "4 MiB")):
        with pytest.raises(InputError, match=message):
            load_config(tmp_path / name)


def test_any_value_for_any_key_is_accepted_or_refused_cleanly():
    text = (EXAMPLES / "five_parts.toml").read_text() + (
        "[output]\ngamma = 2\ntimeout_s = 1\nwhite_point = [1, 1, 1]\nmax_milliamps = 900\n"
        "[layout]\nwidth = 2\nheight = 2\nx = 1\n[spi]\nsck = 28\n[clock]\nhz = 12e6\n"
    )
    values = ["0", "-1", "1e99", "9" * 400, "inf", '""', "[]", "[[]]", "{}", "true", "1979-05-27"]
    rng, refused = random.Random(1), 0
    for _ in range(600):
        lines = rng.choice([text + PART, CUSTOM]).splitlines()
        place = rng.choice([n for n, line in enumerate(lines) if " = " in line])
        lines[place] = f"{lines[place].split(' = ')[0]} = {rng.choice(values)}"
        try:
            parse_config("\n".join(lines))
        except InputError:
            refused += 1
    assert 500 < refused < 600


def test_the_fingerprint_follows_what_is_built_in():
    def fingerprint(**keys):
        return configure(**keys).design.fingerprint

    same = [
        {"pixels": 99},
        {"strand": 'order = "RGB"\nreverse = true\nnulls = 2\npin = "pmod_0:1"'},
        {"rest": "[output]\ngamma = 2.2\nbrightness = 0.5\ndither = true"},
    ]
    different = [
        {},
        {"strand": "pin = 43"},
        {"strand": "invert = true"},
        {"strand": 'part = "ws2813"'},
        {"rest": "[spi]\ncs_n = 43"},
        {"rest": "[output]\ntimeout_s = 1"},
        {"rest": '[output]\nspeed = "fastest"'},
    ]
    assert {fingerprint(**keys) for keys in same} == {fingerprint()}
    assert len({fingerprint(**keys) for keys in different}) == len(different)


def test_fingerprints_of_flashed_boards_do_not_change():
    released = {"five_parts": "0b957f59", "full_scale": "0353db89", "raspberry_pi": "45fab451"}
    for name, fingerprint in released.items():
        assert load_config(EXAMPLES / f"{name}.toml").summary()["fingerprint"] == fingerprint


def test_a_described_board_and_part():
    config = parse_config(CUSTOM + 'part = "mine"\n' + PART)
    assert (config.spi, config.strands[0].pin) == (("2", "3", "4", "6"), "9")
    assert config.clock.hz == 48_000_000
    assert config.timing.high_cycles == {"mine": (14, 38)}  # the middles: 300 and 800 ns


def test_a_configuration_knows_its_file_but_does_not_depend_on_it(tmp_path):
    path = tmp_path / "porch.toml"
    path.write_text(CUSTOM)
    loaded, parsed = load_config(str(path)), parse_config(CUSTOM)
    assert (loaded.path, parsed.path) == (path, None)
    assert loaded == parsed
    assert loaded.design.fingerprint == parsed.design.fingerprint
