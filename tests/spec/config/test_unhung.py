"""`pixels = 0`: a strand that keeps its pin until it is hung."""

import numpy as np
import pytest

from icestrand.host.pixels.canvas import Canvas
from icestrand.host.pixels.pipeline import Pipeline
from icestrand.spec import InputError, parse_config
from tests.segments import UNHUNG


def test_hanging_the_strands_needs_no_new_bitstream():
    before, after = parse_config(UNHUNG), parse_config(UNHUNG.replace("pixels = 0", "pixels = 50"))
    assert before.output_pins == after.output_pins == ("4", "2", "47", "45", "3")
    assert before.design.fingerprint == after.design.fingerprint


def test_they_take_no_channels_and_an_empty_row_of_a_picture():
    config = parse_config(UNHUNG)
    canvas = Canvas([config])
    assert (config.pixels, config.channels, canvas.colours) == (7, 21, 3)
    picture = np.arange(5 * 4 * 3, dtype=np.uint8).reshape(5, 4, 3)
    assert canvas.from_picture(picture).tolist() == [*range(12, 24), *range(36, 45)]


def test_their_wires_stay_dark_and_the_others_keep_their_own_current_limits():
    text = UNHUNG.replace("pixels = 3", "pixels = 3\nmax_milliamps = 60")
    config = parse_config(text.replace("pixels = 0", "pixels = 0\nmax_milliamps = 0"))
    wire = Pipeline(config.strands).encode(np.full(21, 255, np.uint8))
    brightest = [max(wire[strand::5]) for strand in range(5)]
    assert brightest[:3] + brightest[4:] == [0, 255, 0, 0]
    assert 0 < brightest[3] < 128


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ("pixels = 0\ncount = 2", "not valid for every strand"),
        ("[[strand.segment]]\npixels = 0", "segment's length.*at least 1"),
        ("pixels = -1", "0 if it is not hung yet"),
    ],
)
def test_something_must_have_pixels(tables, message):
    with pytest.raises(InputError, match=message):
        parse_config(f'board = "icebreaker"\n[[strand]]\n{tables}')


def test_a_layout_passes_over_them_and_they_keep_their_register_outputs():
    text = UNHUNG.replace("sk6812-rgbw", "ws2812b") + "[fanout]\n[layout]\nwidth = 3\nheight = 2"
    config = parse_config(text)
    picture = np.repeat(np.arange(1, 7, dtype=np.uint8), 3).reshape(2, 3, 3)
    wire = Pipeline(config.strands).encode(Canvas([config]).from_picture(picture))
    greens = [list(wire[strand::5][::3]) for strand in range(5)]
    assert greens == [[0] * 4, [1, 2, 3, 4], [0] * 4, [5, 6, 0, 0], [0] * 4]
    hung = parse_config(text.replace("pixels = 0", "pixels = 50"))
    assert hung.design.fingerprint == config.design.fingerprint
