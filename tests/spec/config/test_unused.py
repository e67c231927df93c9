"""A setting that has no effect says so."""

import pytest

from icestrand.spec import load_config, parse_config
from icestrand.spec.config.notes import config_notes, ignored_layout_note
from tests.support import EXAMPLES, configure, toml, write


def props(output="", strand="", roof="", door=""):
    return (
        f'board = "icebreaker"\n[output]\n{output}\n[[strand]]\n{strand}\n'
        f'[[strand.segment]]\nname = "Roof"\npixels = 8\n{roof}\n'
        f"[[strand.segment]]\npixels = 8\n{door}\n"
    )


RGBW = 'part = "sk6812-rgbw"'
DIM, PINK, TINT = "brightness = 0.5", "white_point = [1, 0.5, 1]", "white_colour = [255, 180, 105]"
CASES = [
    (props(DIM, roof=DIM), '[output]: brightness has no effect on "Roof",'),
    (props(DIM, door=DIM), "[output]: brightness has no effect on segment 1 of strand 0,"),
    (props(DIM, DIM), "[output]: brightness has no effect, as every"),
    (props("", DIM, DIM), '[[strand]]: brightness has no effect on "Roof",'),
    (props("gamma = 2", roof="gamma = 1"), '[output]: gamma has no effect on "Roof",'),
    (props(PINK, roof=PINK), '[output]: white_point has no effect on "Roof",'),
    (props("extract_white = true", f"{RGBW}\nextract_white = false"), "[output]: extract_white"),
    (props("", "nulls = 1", "nulls = 0", "nulls = 2"), "[[strand]]: nulls has no effect, as"),
    (props("", "start_channel = 4", "start_channel = 7"), "start_channel has no effect"),
    (props(TINT), "[output]: white_colour has no effect on W,"),
    (props("white_colour = [[255, 9, 9], [9, 9, 255]]", RGBW), "white_colour has no effect on C,"),
    (props(roof="white_point = [1, 1, 1, 0.5]"), '("Roof"): white_point has no effect on W,'),
    (props("gamma = [2, 2, 2, 2, 2]"), "gamma has no effect on W or C,"),
    (props(roof="zigzag = 8"), "zigzag = 8 has no effect"),
    (toml(strand="zigzag = 1"), "zigzag = 1 has no effect"),
    (toml(rest='[part.mine]\nlike = "ws2811"'), "[part.mine] has no effect"),
    (
        toml(2, rest=f"[[strand]]\npixels = 1\n{DIM}\n[output]\n{DIM}"),
        "brightness has no effect on strand 2,",
    ),
    (
        '[board]\ndevice = "up5k"\npackage = "sg48"\npins = [2, 3, 4, 6, 9]\n'
        "led_active_low = true\n[clock]\npin = 20\nhz = 12e6\n[[strand]]\npixels = 1",
        "led_active_low has no effect",
    ),
]


@pytest.mark.parametrize(("text", "note"), CASES, ids=[note for _, note in CASES])
def test_each_is_named_once(text, note):
    found = [each for each in config_notes(parse_config(text)) if "no effect" in each]
    assert len(found) == 1 and note in found[0]


@pytest.mark.parametrize(
    "text",
    [
        props(DIM, "gamma = 2", PINK),
        props("", 'part = "ws2811"\nzigzag = 4', RGBW, "start_channel = 99"),
        props(TINT, 'part = "ws2811"', RGBW),
        toml(strand='part = "b"', rest='[part.a]\nlike = "ws2811"\n[part.b]\nlike = "a"'),
        toml(strand="zigzag = 0", rest="[[strand]]\npixels = 0\nzigzag = 16"),
    ],
)
def test_settings_that_work_get_no_note(text):
    assert parse_config(text).unused == ()


def test_the_examples_have_none():
    assert not any(load_config(path).unused for path in EXAMPLES.glob("*.toml"))


def test_check_names_the_flag_that_dims_everything(cli, tmp_path):
    said = cli("check", write(tmp_path / "a.toml", props(DIM, roof=DIM)))[1]
    assert "give --brightness to play or serve" in " ".join(said.split())


@pytest.mark.parametrize(
    ("layout", "reorders"),
    [
        ("", False),
        ("[layout]\nwidth = 2\nheight = 2", False),
        ("[layout]\nwidth = 2\nheight = 2\nzigzag = true", True),
        ('[layout]\nledmap = "map.json"', True),
    ],
)
def test_a_layout_does_not_reorder_network_data(tmp_path, layout, reorders):
    write(tmp_path / "map.json", '{"map": [3, 2, 1, 0]}')
    note = ignored_layout_note(parse_config(toml(pixels=5, rest=layout), tmp_path))
    assert "no effect on network data" in note if reorders else note is None


def test_check_says_so_of_a_board_that_is_part_of_a_show():
    layout = "[layout]\nwidth = 2\nheight = 2\nzigzag = true\n"
    for show in ("", "[show]\nsacn_universe = 3"):
        assert ("[layout]" in " ".join(config_notes(configure(rest=layout + show)))) == bool(show)
