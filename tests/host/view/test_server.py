"""The routes: the page's files, the documents and the controls."""

import base64
import re

import numpy as np
import pytest

from icestrand.host.controls import Controls
from tests.host.view.client import document, request, status
from tests.host.view.stand_in import StandInDisplay
from tests.support import EXAMPLES, ROOT, toml

HOUSE = (EXAMPLES / "house.toml").read_text()
STATIC = ROOT / "host" / "view" / "static"


def test_the_released_documents_keep_their_keys_and_meanings(serve_page):
    display = StandInDisplay(toml(2, 2))
    display.set(colours=np.arange(12, dtype=np.uint8).reshape(4, 3))
    url = serve_page(display).url
    board = {"board": "icebreaker", "frames shown": 2965, "refused": 0, "sent again": 0}
    released = {
        "command": "play",
        "view": "preview",
        "simulated": True,
        "receiving": True,
        "fps": 30,
        "counters": {"frames skipped": 0, "frames sent": 204},
        "boards": [board | {"restarts": 0, "problem": None}],
        "milliamps": 1234,
        "pixels": base64.b64encode(bytes(range(12))).decode(),
    }
    assert document(url + "state.json?now=1").items() >= released.items()
    layout = document(url + "layout.json")
    assert layout.keys() >= {"points", "size", "side", "corners", "labels", "marks", "levels"}
    assert layout["points"] == [[0, 0], [1, 0], [0, 1], [1, 1]]
    assert [label["text"] for label in layout["labels"]] == ["strand 0", "strand 1"]
    assert (len(layout["corners"]), layout["levels"][::255]) == (8, [0, 255])


def test_every_file_of_the_page_is_served_and_needs_nothing_from_elsewhere(serve_page):
    url = serve_page(StandInDisplay(toml())).url
    assert request(url)[2] == (STATIC / "index.html").read_bytes()
    for path in STATIC.iterdir():
        code, headers, body = request(url + path.name)
        assert (code, body) == (200, path.read_bytes())
        assert "default-src 'self'" in headers["Content-Security-Policy"]
        assert not re.findall(rb"https?:|innerHTML|\bzoom:|-webkit-", body), path.name


@pytest.mark.parametrize("path", ["../server.py", "server.py", "static/", "controls", "%2e%2e/"])
def test_nothing_else_is_served(serve_page, path):
    assert status(serve_page(StandInDisplay(toml())).url + path) == 404


def test_only_the_boards_that_have_a_layout_have_cells(serve_page):
    matrix = toml(1, 5, strand="group = 2", rest="[layout]\nwidth = 2\nheight = 1")
    cells = document(serve_page(StandInDisplay(toml(1, 1), matrix)).url + "display.json")["cells"]
    nowhere = [-1, -1]
    assert np.reshape(cells, (-1, 2)).tolist() == [nowhere, *[[0, 1]] * 2, *[[1, 1]] * 2, nowhere]


def test_a_change_leaves_the_other_controls_alone(serve_page):
    display = StandInDisplay(HOUSE)
    url = serve_page(display).url
    test = {"pattern": "colour", "strand": 1, "segment": 1, "colour": "Red"}
    for change in ({"brightness": 0.25}, {"test": test}, {"blackout": True}):
        document(url + "controls", change)
    controls = display.controls
    assert (controls.brightness, controls.blackout, controls.test.segments) == (0.25, True, {3})
    assert document(url + "state.json")["controls"]["test"] == test | {"colour": "#ff0000"}
    document(url + "controls", {"test": None})
    assert display.controls == Controls(brightness=0.25, blackout=True)


def test_one_pixel_is_counted_along_a_strands_segments_and_lights_its_whole_group(serve_page):
    strand = "[[strand]]\nsegment = [{pixels = 3}, {pixels = 6, group = 2}]"
    display = StandInDisplay(toml(1, 2, rest=strand))
    test = {"pattern": "pixel", "strand": 1, "pixel": 6}
    document(serve_page(display).url + "controls", {"test": test})
    assert display.controls.test.frame_at(0)[::3].tolist() == [0, 0, 0, 0, 0, 0, 255, 0]


@pytest.mark.parametrize(
    ("change", "code", "reason"),
    [
        (b"{", 400, "not JSON"),
        (b"\xff\xfe\xfd", 400, "not JSON"),
        (b"[" * 1024, 400, "not JSON"),
        ([], 400, "an object"),
        ({"brightnes": 1}, 400, "brightness, blackout, test"),
        ({"brightness": 1.5}, 400, "from 0 to 1"),
        ({"brightness": float("nan")}, 400, "from 0 to 1"),
        ({"brightness": 0.5, "blackout": "no"}, 400, "blackout"),
        ({"blackout": True, "test": {"pattern": "chace"}}, 400, "chase"),
        ({"test": {"pattern": "count", "strand": 2}}, 400, "from 0 to 1"),
        ({"test": {"pattern": "count", "strand": -1}}, 400, "from 0 to 1"),
        ({"test": {"pattern": "count", "segment": 0}}, 400, "strand"),
        ({"test": {"pattern": "pixel", "strand": 0, "pixel": 40}}, 400, "from 0 to 39"),
        ({"test": {"pattern": "colour", "colour": "\ud800"}}, 400, "#ff8000"),
        ({"blackout": True, "run": "an earlier one"}, 409, "restarted"),
        (b" " * 1025, 413, "1024 bytes"),
    ],
    ids=lambda value: str(value)[:50],
)
def test_a_bad_change_is_explained_and_changes_nothing(serve_page, change, code, reason):
    display = StandInDisplay(HOUSE)
    got, _, text = request(serve_page(display).url + "controls", change)
    assert (got, display.controls) == (code, Controls())
    assert reason in text.decode()
