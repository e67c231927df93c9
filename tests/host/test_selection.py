"""Choosing strands and segments by name or number."""

import numpy as np
import pytest

from icestrand.host.pixels.canvas import Canvas
from icestrand.host.selection import select_segments
from icestrand.spec import InputError, parse_config
from tests.support import configure

FIRST = """
board = "icebreaker"
[[strand]]
name = "Roof"
segment = [{name = "Gutter", pixels = 3}, {name = "Star", pixels = 3}]  # segments 0 and 1
[[strand]]
name = "Große Tür"
segment = [{name = "Star", pixels = 3}, {pixels = 3}]  # 2 and 3
[[strand]]
name = "0"
pixels = 3  # 4
"""
SECOND = """
board = "icebreaker"
[[strand]]
pixels = 3  # 5
[[strand]]
name = "屋根\u3000飾り"
pixels = 0  # 6
"""
CANVAS = Canvas([parse_config(FIRST), parse_config(SECOND)])


@pytest.mark.parametrize(
    ("names", "segments"),
    [
        ("Roof", {0, 1}),
        (" gUTTER ", {0}),
        ("Star", {1, 2}),
        ("roof.star", {1}),
        ("1.Star", {2}),
        ("1.1", {3}),
        ("GROSSE\u00a0TU\u0308R", {2, 3}),
        ("屋根 飾り", {6}),
        ("3", {5}),
        (np.int64(3), {5}),
        ("0", {4}),
        (0, {0, 1}),
        ("0.0", {4}),
        (["Gutter", 3, "Roof.0"], {0, 5}),
    ],
)
def test_a_name_or_number_stands_for_its_segments(names, segments):
    assert select_segments(CANVAS, names) == segments


@pytest.mark.parametrize("name", ["Rof", "", " ", "5", 5, -1, "0.2", "Roof."])
def test_an_unknown_name_lists_those_that_exist(name):
    with pytest.raises(InputError, match="`only` is") as refused:
        select_segments(CANVAS, [name])
    assert '0 "Roof", 0.0 "Gutter", 0.1 "Star", 1 "Große Tür", 1.0 "Star", 1.1,' in str(
        refused.value
    )


@pytest.mark.parametrize("names", [True, 1.5, b"Roof", [None], [["Roof"]]])
def test_what_is_neither_a_name_nor_a_number_is_refused(names):
    with pytest.raises(InputError, match="name or number of a strand or segment"):
        select_segments(CANVAS, names)


def test_the_list_of_a_large_display_is_cut_short():
    with pytest.raises(InputError, match=r", 99 and 20 more\.$"):
        select_segments(Canvas([configure(24, 1)] * 5), "Roof")
