"""The arrangement, and what the GIF and a browser make of it."""

import base64
import json
import subprocess
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from PIL import Image

from icestrand.host.pixels.canvas import Canvas
from icestrand.host.view.sheet import Sheet
from icestrand.sim.pictures import Preview
from icestrand.spec import parse_config
from tests.chromium import chromium
from tests.support import ROOT, needs, toml, write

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
    return np.column_stack((50 + numbers, 0 * numbers, 255 - numbers)).astype(np.uint8)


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
    assert (centres(sheet, picture) == numbered(sheet)).all()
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
    assert (centres(sheet, gif(sheet, tmp_path, numbered(sheet))) == numbered(sheet)).all()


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
    picture = gif(sheet, tmp_path, *(np.array([[n, 0, 255]], np.uint8) for n in range(250)))
    reds = [picture.seek(n) or centres(sheet, picture)[0, 0] for n in range(picture.n_frames)]
    assert reds == list(range(0, 250, 4))


@needs("chromium")
def test_the_page_draws_the_sheet_and_names_stay_text(tmp_path):
    sheet = sheet_of(SEGMENTS, toml(2, 100))
    state = {"command": "play", "view": "preview", "receiving": True, "fps": 30, "milliamps": 0}
    state |= {"counters": {}, "boards": [], "pixels": base64.b64encode(numbered(sheet)).decode()}
    write(tmp_path / "state.json", json.dumps(state))
    write(tmp_path / "layout.json", json.dumps(sheet.as_json()))
    write(tmp_path / "index.html", (ROOT / "host" / "view" / "page.html").read_text("utf-8"))
    command = [*chromium(tmp_path), "--virtual-time-budget=300", "--dump-dom"]
    command += ["--window-size=1280,1000", f"--screenshot={tmp_path}/page.png"]
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        command.append(f"http://127.0.0.1:{server.server_port}/")
        dom = subprocess.run(command, capture_output=True, text=True).stdout
        server.shutdown()

    for text in (">0 &lt;b&gt;Roof&lt;/b&gt;<", ">strand 2<", ">playing<", ">A model of the board"):
        assert text in dom
    page = np.asarray(Image.open(tmp_path / "page.png").convert("RGB"))
    top, left = np.argwhere((page == numbered(sheet)[0]).all(axis=2))[0] - sheet.corners[0, ::-1]
    assert (centres(sheet, Image.fromarray(page[top:, left:])) == numbered(sheet)).all()


def test_a_pixel_that_gamma_has_dimmed_is_drawn_as_the_source_gave_it(tmp_path):
    sheet = sheet_of(toml(1, 1, rest="[output]\ngamma = 2.0"))
    preview = Preview(sheet)
    preview.add(np.array([[255 * 0.2**2, 0, 255]], np.uint8))
    preview.save(tmp_path / "a.gif")
    middle = tuple(sheet.corners[0] + sheet.side // 2)
    drawn = Image.open(tmp_path / "a.gif").convert("RGB").getpixel(middle)
    assert drawn == pytest.approx((255 * 0.2, 0, 255), abs=1)
