import numpy as np
import pytest

from icestrand.host.pixels.pipeline import Pipeline
from icestrand.spec import parse_config
from tests.segments import display

WARM, COOL = [255, 180, 105], [200, 202.5, 255]


def shown(frame, *segments):
    """Return the codes of one-pixel segments, as R, G, B, W, C."""
    config = parse_config(display([{"pixels": 1, **keys} for keys in segments]))
    pipeline = Pipeline(config.strands)
    narrow, wide = (
        pipeline.unpack(pipeline.encode(np.array(frame, dtype) * dtype(scale))).ravel().tolist()
        for dtype, scale in ((np.uint8, 1), (np.uint16, 257))
    )
    assert narrow == wide
    return narrow


def whites(order, **keys):
    return {"order": order, "extract_white": True, **keys}


def test_gamma_for_each_channel():
    assert shown([128] * 3, {"gamma": [2.0, 1.0, 3.0]}) == [0x40, 0x80, 0x20]
    assert shown([128] * 5, {"order": "RGBWC", "gamma": [2, 1, 3]}) == [64, 128, 32, 64, 64]
    assert shown([128] * 5, {"order": "RGBWC", "gamma": [2, 2, 2, 1]})[3:] == [128, 128]
    assert shown([128] * 5, {"order": "RGBWC", "gamma": [2, 2, 2, 1, 3]})[3:] == [128, 32]


@pytest.mark.parametrize(
    ("colour", "keys", "codes"),
    [
        ([255] * 3, whites("GRBW", white_colour=WARM), [0, 0x4B, 0x96, 255]),
        (WARM, whites("GRBW", white_colour=WARM), [0, 0, 0, 255]),
        ([255, 0, 0], whites("GRBW", white_colour=WARM), [255, 0, 0, 0]),
        ([255] * 3, whites("GRBW", white_colour=[100] * 3), [155, 155, 155, 255]),
        ([255, 200, 0], whites("GRBW", white_colour=[255, 190, 0]), [0, 10, 0, 255]),
        ([255] * 3, whites("GRBW", white_colour=WARM, brightness=0.2), [0, 15, 30, 51]),
        ([200, 100, 100], whites("RGBWC"), [100, 0, 0, 50, 50]),
        (WARM, whites("RGBWC", white_colour=WARM), [0, 0, 0, 255, 0]),
        ([255] * 3, whites("RGBWC", white_colour=WARM), [0, 0, 0, 0, 255]),
        ([131, 117, 123], whites("RGBWC", white_colour=[WARM, COOL]), [0, 0, 0, 51, 102]),
        ([131, 117, 123], whites("RGBWC", white_colour=[COOL, WARM]), [0, 0, 0, 102, 51]),
        ([0] * 3, whites("RGBWC", white_colour=[WARM, COOL]), [0] * 5),
    ],
)
def test_the_white_dies_take_what_they_can_give(colour, keys, codes):
    assert shown(colour, keys) == codes


def test_segments_with_no_one_and_two_whites_keep_their_own_dies():
    one, two = whites("RGBW", white_colour=WARM), whites("RGBWC")
    assert shown([255] * 3 + [1, 2, 3, 4, 5], one, {"order": "RGBWC"}) == [
        *(0, 75, 150, 255, 0),
        *(1, 2, 3, 4, 5),
    ]
    assert shown([9, 9, 9, 80, 80, 80, 255, 255, 255], {}, two, one) == [
        *(9, 9, 9, 0, 0),
        *(0, 0, 0, 40, 40),
        *(0, 75, 150, 255, 0),
    ]


@pytest.mark.parametrize("order", ["RGBW", "RGBWC"])
def test_extraction_keeps_the_light_and_the_screen_shows_it(order):
    keys = whites(order, pixels=2000, white_colour=[WARM, COOL])
    pipeline = Pipeline(parse_config(display([keys])).strands)
    wanted = np.random.default_rng(0).integers(0, 256, (2000, 3), np.uint8)
    codes = pipeline.unpack(pipeline.encode(wanted.ravel()))
    light = codes[:, :3] + codes[:, 3:] @ np.array([WARM, COOL])[: len(order) - 3] / 255
    assert np.abs(light - wanted).max() <= 1.5
    assert ((codes[:, :3].min(axis=1) == 0) | (codes[:, 3:].max(axis=1) == 255)).all()
    assert np.abs(pipeline.screen_colours(codes) - light).max() <= 1
