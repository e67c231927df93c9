"""An LED's colour on a screen."""

from itertools import product

import numpy as np
import pytest

from icestrand.host.view.light import encode_for_screen
from tests.host.view.screen import luminance, srgb


def ramp(colour):
    return np.outer(np.arange(256), colour).astype(np.uint8)


@pytest.mark.parametrize("colour", list(product((0, 1), repeat=3))[1:])
def test_any_lit_led_is_brighter_than_an_unlit_one_and_more_light_looks_brighter(colour):
    unlit, *lit = luminance(encode_for_screen(ramp(colour)))
    assert 0 < unlit < min(lit)
    assert min(np.diff(lit[::8])) > 0  # a smaller step can be lost in the screen's own rounding


def test_all_but_the_dimmest_light_is_plain_srgb():
    assert (encode_for_screen(ramp((1, 1, 1)))[8:] == srgb(ramp((1, 1, 1)))[8:]).all()
    colours = np.array([(255, 0, 0), (0, 0, 255), (255, 55, 0), (16, 16, 16)], np.uint8)
    expected = [[255, 0, 0], [0, 0, 255], [255, 128, 0], [71, 71, 71]]
    assert encode_for_screen(colours).tolist() == expected
