"""The fixed arrangement, and the GIF that is drawn from it."""

import json

import numpy as np
import pytest
from PIL import Image

from icestrand.host.pixels.canvas import Canvas
from icestrand.host.view.sheet import Sheet
from icestrand.sim.pictures import Preview
from icestrand.spec import parse_config
from tests.host.view.screen import luminance, srgb
from tests.support import toml, write

SEGMENTS = """
board = "icebreaker"
[[strand]]
name = "<b>Roof</b>"
segment = [
  {name = "Gutter", pixels = 150},
  {pixels = 3},
  {name = "Stern über\\n<img src=x> the door, with a name that goes on and on", pixels = 2},
  {name = "Arch", pixels = 40},
]
"""


def sheet_of(*texts, folder="."):
    return Sheet(Canvas([parse_config(text, folder) for text in texts]))


def numbered(sheet):
    """Give the pixels 200 colours in turn, none of them a grey."""
    numbers = np.arange(len(sheet.corners)) % 200
    return np.column_stack((50 + numbers, 0 * numbers + 20, 255 - numbers)).astype(np.uint8)


def gif(sheet, folder, *frames):
    preview = Preview(sheet)
    for frame in frames:
        preview.add(frame)
    preview.save(folder / "a.gif")
    return Image.open(folder / "a.gif")


def centres(sheet, picture):
    x, y = (sheet.corners + sheet.side // 2).T
    return np.asarray(picture.convert("RGB"))[y, x]


@pytest.mark.parametrize(
    ("boards", "strands", "pixels", "side"),
    [(1, 1, 5, 30), (1, 8, 300, 10), (1, 24, 1024, 5), (4, 16, 320, 5), (1, 1, 20000, 5)],
)
def test_each_pixel_can_be_seen_and_each_strand_is_labelled(
    tmp_path, boards, strands, pixels, side
):
    sheet = sheet_of(*[toml(strands, pixels)] * boards)
    assert sheet.side >= side and sheet.size[0] <= 1100 and sheet.size[1] <= 1600
    for places in (sheet.points, sheet.corners):
        order = [(y, x) for x, y in places.tolist()]
        assert order == sorted(set(order)), "they read like text"

    picture = gif(sheet, tmp_path, numbered(sheet))
    assert (centres(sheet, picture) == srgb(numbered(sheet))).all()
    labels = {label.text: label for label in sheet.labels}
    for number, (left, top) in enumerate(sheet.corners[::pixels]):
        _, x, y, room = labels[f"strand {number}"]
        assert x + room <= left and abs(y - top) <= 8
        assert picture.convert("L").crop((x, y, x + room, y + 16)).getextrema()[1] > 150
    headings = [text[:7] for text in labels if text.startswith("Board")]
    assert headings == [f"Board {n}" for n in range(boards) if boards > 1]


def test_short_strands_keep_a_row_each_and_a_layout_its_cells():
    assert sheet_of(toml(2, 2)).as_json()["points"] == [[0, 0], [1, 0], [0, 1], [1, 1]]
    sheet = sheet_of(toml(1, 5, rest="[layout]\nwidth = 2\nheight = 2\nzigzag = true"))
    assert sheet.as_json()["points"] == [[0, 0], [1, 0], [1, 1], [0, 1], [0, 3]]
    assert (sheet.size, sheet.labels) == ((64, 128), [])


@pytest.mark.parametrize(
    "layout", ["width = 3000\nheight = 1", 'points = "a.json"\nwidth = 4096\nheight = 4096']
)
def test_a_layout_of_an_awkward_size_can_be_seen(tmp_path, layout):
    write(tmp_path / "a.json", json.dumps([divmod(n, 50) for n in range(3000)]))
    sheet = sheet_of(toml(3, 1000, rest=f"[layout]\n{layout}"), folder=tmp_path)
    assert sheet.side >= 4 and max(sheet.size) <= 1100
    assert (centres(sheet, gif(sheet, tmp_path, numbered(sheet))) == srgb(numbered(sheet))).all()


def test_segments_are_marked_and_named_where_they_begin():
    sheet = sheet_of(SEGMENTS)
    starts = sheet.corners[[0, 150, 153, 155]].tolist()
    marks = sorted(sheet.marks, key=lambda mark: (mark[1] + mark[2], mark[0]))
    for (left, top), (x, y, length) in zip(starts, marks, strict=True):
        assert 0 < left - x <= 2 and y < top < y + length
    labels = {label.text[:4]: label for label in sheet.labels}
    assert labels["0 <b"].text == "0 <b>Roof</b>" and "über\\n<img" in labels["Ster"].text
    for name, (left, top) in zip(("Gutt", None, "Ster", "Arch"), starts, strict=True):
        if name:
            assert (abs(labels[name].x - left) <= 4, top - labels[name].y) == (True, 17)
    assert labels["Ster"].x + labels["Ster"].room < labels["Arch"].x


def test_a_long_run_is_sampled_evenly(tmp_path):
    sheet = sheet_of(toml(1, 1))
    picture = gif(sheet, tmp_path, *(np.array([[8 + n, 0, 255]], np.uint8) for n in range(244)))
    reds = [picture.seek(n) or centres(sheet, picture)[0, 0] for n in range(picture.n_frames)]
    assert reds == srgb(range(8, 252, 4)).tolist()


def test_a_dim_led_is_brighter_than_an_unlit_one_however_many_colours_there_are(tmp_path):
    sheet = sheet_of(toml(8, 300))
    colours = np.random.default_rng(1).integers(8, 256, (2400, 3), np.uint8)
    colours[:5] = [(0, 0, 0), (16, 16, 16), (1, 0, 0), (0, 1, 0), (0, 0, 1)]
    unlit, *lit = luminance(centres(sheet, gif(sheet, tmp_path, colours)))
    assert 0 < unlit < min(lit)


@pytest.mark.parametrize("brightest", range(3))
def test_the_brightest_led_wins_a_cell_that_several_share(tmp_path, brightest):
    write(tmp_path / "a.json", json.dumps([[0, 0], [0, 0], [0, 0], [1, 1]]))
    sheet = sheet_of(toml(1, 4, rest='[layout]\npoints = "a.json"'), folder=tmp_path)
    colours = np.zeros((4, 3), np.uint8)
    colours[:3] = np.roll([(255, 0, 0), (0, 9, 0), (0, 0, 0)], brightest, axis=0)
    assert centres(sheet, gif(sheet, tmp_path, colours))[0].tolist() == [255, 0, 0]


@pytest.mark.parametrize("name", ["屋根\u3000の大きな飾り", "چراغ\u200cبرق", "Left\u00a0post"])
def test_a_name_in_any_script_is_kept_as_typed_with_room_for_it(name):
    (label,) = sheet_of(toml(1, 5, strand=f'name = "{name}"')).labels
    ems = sum(1 if ord(letter) >= 0x3000 else 0.6 for letter in label.text)
    assert label.text == f"0 {name}" and label.room >= 12 * ems


def test_a_strand_that_is_not_hung_yet_has_its_name_and_no_leds(tmp_path):
    sheet = sheet_of(toml(1, 2, rest='[[strand]]\nname = "Later"\npixels = 0'))
    assert [label.text for label in sheet.labels] == ["strand 0", "1 Later"]
    assert (centres(sheet, gif(sheet, tmp_path, numbered(sheet))) == srgb(numbered(sheet))).all()
