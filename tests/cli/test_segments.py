import json

import numpy as np
import pytest

from icestrand.host.pixels.canvas import Canvas
from icestrand.host.pixels.pipeline import Pipeline
from icestrand.show.files import open_source
from icestrand.show.net.banner import banner
from icestrand.show.net.settings import Settings
from icestrand.spec import load_config, parse_config
from tests.datasheets import judge
from tests.segments import assert_carries, by_hand, display
from tests.support import EXAMPLES, Bench, compiled, toml, write

HOUSE = EXAMPLES / "house.toml"
HOSTILE = "\x1b[2J\x9b\n\u202eé"
STRANDS = [
    [
        {"pixels": 4, "part": "ws2811", "zigzag": 2, "end_nulls": 1, "name": "<b>"},
        {"pixels": 2, "part": "sk6812-rgbw", "nulls": 1, "reverse": True, "start_channel": 21},
        {"pixels": 1, "part": "ws2816"},
        {"pixels": 2, "part": "ws2805", "start_channel": 4},
    ],
    [{"pixels": 3, "part": "fw1906", "group": 2}],
]


def squeezed(text):
    return " ".join(text.split())


def test_check_lists_the_segments(cli):
    output = squeezed(cli("check", HOUSE)[1])
    assert '0 1 "Star" sk6812-rgbw 10 + 1 nulls GRBW 91-120 reversed' in output
    assert '0 "Roof"' in output and "ws2811 + sk6812-rgbw 40 + 1 nulls RGB, GRBW" in output
    assert "Channels 201-260 are shown by more than one segment." in output
    facts = json.loads(cli("check", HOUSE, "--json")[1])
    roof = facts["strands"][0]
    assert (facts["channels"], roof["name"], roof["pixels"]) == (260, "Roof", 40)
    assert [(s["name"], s["start_channel"], s["channels"]) for s in roof["segments"]] == [
        ("Gutter", 1, 90),
        ("Star", 91, 30),
    ]
    one_high = facts["pulses"][roof["part"]]["T1H"]
    assert (one_high["window_min_ns"], one_high["window_max_ns"]) == (580, 750)
    assert roof["full_milliamps"] == pytest.approx(30 * (3 * 16.5 + 0.3) + 10 * 47 + 11)
    assert "Not every current of sk6812-rgbw, ws2805" in " ".join(facts["notes"])


def test_check_says_which_waveforms_are_a_drivers(cli, tmp_path):
    mixed = display([{"pixels": 1, "part": part} for part in ("sk6812-rgbw", "ucs2903")])
    output = squeezed(cli("check", write(tmp_path / "a.toml", mixed))[1])
    assert "For ucs2903 the pulses follow a driver's waveform" in output
    plain = cli("check", write(tmp_path / "a.toml", toml()))[1]
    assert "driver's" not in plain and "segment" not in plain.lower()


def test_names_stay_text_in_the_terminal(cli, tmp_path):
    path = write(tmp_path / "a.toml", display([{"name": HOSTILE}, {"pixels": 1, "name": HOSTILE}]))
    lines = banner(Settings(3), Canvas([load_config(path)]), {})
    for text in (cli("check", path)[1], "\n".join(lines)):
        assert text.count(r'"\x1b[2J\x9b\n\u202eé"') == 2
    assert json.loads(cli("check", path, "--json")[1])["strands"][0]["name"] == HOSTILE


@pytest.mark.parametrize(
    "name",
    [
        "屋根\u3000左",
        "\u0686\u0631\u0627\u063a\u200c\u0647\u0627\u200f",  # Persian, with a non-joiner
        "Tür\u00a01\u202f:",
        "\U0001f9d1\u200d\U0001f384 \U0001fae9",  # a joined emoji, and one newer than Python 3.11
    ],
)
def test_names_in_any_script_come_out_as_typed(cli, tmp_path, name):
    strand = f'[[strand]]\nname = "{name}"\n[[strand.segment]]\npixels = 1\nname = "{name}"\n'
    path = write(tmp_path / "a.toml", f'board = "icebreaker"\n{strand}')
    lines = banner(Settings(3), Canvas([load_config(path)]), {})
    for text in (cli("check", path)[1], "\n".join(lines)):
        assert text.count(f'"{name}"') == 2


def test_check_says_when_a_name_could_not_be_read(cli, tmp_path):
    (tmp_path / "a.toml").write_text(toml(strand='name = "Tür"'), "cp1252")
    assert "Save the file as UTF-8" in squeezed(cli("check", "a.toml")[1])


def test_the_banner_places_each_segment_on_each_board():
    canvas = Canvas([load_config(HOUSE)] * 2)
    text = "\n".join(banner(Settings(canvas.channels), canvas, {}))
    assert 'strand 1 "Porch": channels 201-260' in text
    assert (
        'segment 1 "Star": channels 351-380 (from sACN universe 1 or Art-Net 0, channel 351' in text
    )


def test_identify_marks_where_each_segment_begins():
    second = [{"pixels": 7}, {"pixels": 9, "order": "RGBWC", "start_channel": 101}]
    canvas = Canvas([parse_config(display([{"pixels": 1}], second))])
    frame = next(iter(open_source("identify", canvas).frames())).frame

    def lit(channels, width):
        pixels = channels.reshape(-1, width)
        return ["".join("RGBWC"[n] for n in np.flatnonzero(pixel)) for pixel in pixels]

    assert lit(frame[3:24], 3) == ["R", "G", "B", "", "RG", "", "RB"]
    assert not frame[24:100].any()
    assert lit(frame[100:], 5) == ["R", "G", "B", "W", "C", "", "RG", "", "RB"]


@compiled
def test_mixed_parts_on_a_pin_through_the_gateware(cli, tmp_path):
    frame = list(range(1, 32))
    (tmp_path / "in.rgb").write_bytes(bytes(frame))
    wires, recording = by_hand(STRANDS, frame)
    path = write(tmp_path / "a.toml", display(*STRANDS))
    assert cli("sim", path, "in.rgb", "-o", "out")[0] == 0
    assert cli("play", path, "in.rgb", "--link", "sim", "--record", "played.rgb")[0] == 0
    for name in ("out/shown.rgb", "played.rgb"):
        assert list((tmp_path / name).read_bytes()) == [round(255 * each) for each in recording]
    report = json.loads((tmp_path / "out/report.json").read_text())
    assert list(report["pulses"]) == ["ws2811", "sk6812-rgbw", "ws2816", "ws2805", "fw1906"]
    assert (tmp_path / "out/shown.rgb16").exists()

    bench = Bench(display(*STRANDS))
    bench.play([Pipeline(bench.config.strands).encode(np.uint8(frame))])
    for index, strand in enumerate(STRANDS):
        for keys in strand:
            assert_carries(judge(keys["part"], bench.edges_ns(index)[1])[1], wires[index])

    arguments = "out/pins.vcd", "--channel", "strand1", "--part", "fw1906", "-o", "seen"
    assert cli("decode", *arguments, "--order", "grbwcx")[0] == 0
    swapped_whites = bytes([14, 15, 16, 18, 17] * 2 + [19, 20, 21, 23, 22])
    assert swapped_whites in (tmp_path / "seen/strand1.rgb").read_bytes()
