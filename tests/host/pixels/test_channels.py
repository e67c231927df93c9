import numpy as np
import pytest

from icestrand.host.pixels.canvas import Canvas
from icestrand.host.pixels.pipeline import Pipeline
from icestrand.spec import parse_config
from tests.segments import assert_carries, by_hand, display, random_strands


def wire(text, frame):
    return list(Pipeline(parse_config(text).strands).encode(np.array(frame, np.uint8)))


@pytest.mark.parametrize("seed", range(80))
def test_segments_agree_with_a_pixel_by_pixel_model(seed):
    strands = random_strands(seed, colour=seed % 2)
    config = parse_config(display(*strands))
    full, dtype = (65535, np.uint16) if seed % 4 > 1 else (255, np.uint8)
    frame = np.random.default_rng(seed).integers(0, full + 1, config.channels, dtype)
    data = Pipeline(config.strands).encode(frame)
    assert len(data) == config.frame_bytes
    for index, expected in enumerate(by_hand(strands, frame.tolist(), full)[0]):
        assert_carries(data[index :: len(strands)], expected)


@pytest.mark.parametrize(
    ("keys", "shown"),
    [
        ({"zigzag": 3}, "12365478"),
        ({"zigzag": 3, "reverse": True}, "87456321"),
        ({"zigzag": 5}, "12345876"),
        ({"zigzag": 4, "group": 2}, "11224433"),
        ({"nulls": 1, "end_nulls": 2, "reverse": True, "group": 3}, "03322211100"),
    ],
)
def test_group_then_zigzag_then_reverse_then_nulls(keys, shown):
    sent = wire(display([{"pixels": 8, **keys}]), np.repeat(range(1, 9), 3))
    assert "".join(map(str, sent[::3])) == shown


@pytest.mark.parametrize(
    ("keys", "sent"),
    [
        ({"part": "ws2805"}, [1, 2, 3, 4, 5]),
        ({"part": "fw1906"}, [2, 1, 3, 5, 4, 0]),
        ({"order": "rgbww"}, [1, 2, 3, 4, 5]),
        ({"order": "WWGRB"}, [4, 5, 2, 1, 3]),
        ({"order": "XRGB"}, [0, 1, 2, 3]),
    ],
)
def test_orders_with_two_whites_or_an_unused_byte(keys, sent):
    assert wire(display([{"pixels": 1, **keys}]), [1, 2, 3, 4, 5]) == sent


def test_pixels_skip_gaps_and_the_earlier_of_two_overlapping_segments_wins():
    one = {"pixels": 1}
    first = display([one | {"start_channel": 3}, {"pixels": 2, "start_channel": 3}])
    second = display([one | {"order": "RGBWC", "start_channel": 2}])
    canvas = Canvas([parse_config(first), parse_config(second)])
    pixels = np.arange(10, 50, 10)[:, None] + np.arange(5)
    assert (canvas.pixels, canvas.channels, canvas.colours) == (4, 14, 5)
    frame = [0, 0, 10, 11, 12, 30, 31, 32, 0, 40, 41, 42, 43, 44]
    assert canvas.from_pixels(pixels).tolist() == frame
    assert canvas.from_pixels(pixels[:, :3]).tolist() == [*frame[:-2], 0, 0]


def test_a_layout_runs_on_across_segments():
    strand = [{"pixels": 2, "group": 2, "gamma": [1, 2, 3]}, {"pixels": 3, "start_channel": 7}]
    text = display(strand, rest="[layout]\nwidth = 2\nheight = 2\nzigzag = true")
    canvas = Canvas([parse_config(text)])
    picture = np.repeat([1, 2, 3, 4], 3).reshape(2, 2, 3)
    assert canvas.from_picture(picture)[::3].tolist() == [1, 0, 2, 4, 3]
    assert canvas.gamma.tolist() == [[1, 2, 3], *[[1, 1, 1]] * 3]
