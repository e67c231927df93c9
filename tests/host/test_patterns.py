"""The patterns that help to put a display up. A frame is spelt with a letter for each pixel."""

from itertools import combinations

import numpy as np
import pytest

from icestrand.host.patterns import FPS, PATTERNS, Area, chase, count, identify, single, solid
from icestrand.host.pixels.canvas import Canvas
from icestrand.spec import parse_config

LETTERS = dict(zip(np.ndindex(2, 2, 2), ".bgcrmyw", strict=True))


def canvas_of(*strands):
    """Each strand is a list of its segments: a length, or the keys of an inline table."""
    text = 'board = "icebreaker"\n'
    for segments in strands:
        keys = [f"pixels = {each}" if isinstance(each, int) else each for each in segments]
        text += f"[[strand]]\nsegment = [{', '.join(f'{{{each}}}' for each in keys)}]\n"
    return Canvas([parse_config(text)])


def spelt(frame):
    return "".join(LETTERS[tuple(pixel)] for pixel in (frame.reshape(-1, 3) > 0).tolist())


def test_count_marks_every_10th_50th_and_100th_pixel_from_each_segments_start():
    fifty = ("b" * 9 + "g") * 4 + "b" * 9
    frame = count(Area(canvas_of([163, 12], [9])))(0)
    assert spelt(frame) == fifty + "r" + fifty + "w" + fifty + "rbbbbbbbbbgbbb" + (
        "bbbbbbbbbgbb" + "bbbbbbbbb"
    )


def test_chase_runs_away_from_each_segments_first_pixel_with_its_tail_behind():
    pattern = chase(Area(canvas_of([13, 10])))
    for step in range(25):  # ten steps a second
        levels = pattern(step * FPS // 10)[::3]
        heads = np.flatnonzero(levels == levels.max()).tolist()
        assert heads == [*range(step % 10, 13, 10), 13 + step % 10]
    *_, last, middle, head, ahead = pattern(5 * FPS // 10)[::3][:7]
    assert ahead == 0 < last < middle < head


def test_identify_gives_each_segment_its_strands_number_and_its_own():
    frame = identify(Area(canvas_of(*[[1]] * 12, [13, 13, 13])))(0)
    assert spelt(frame)[12:] == "rgb.cyy.....m" + "rgb.cyy.w...m" + "rgb.cyy.ww..m"


@pytest.mark.parametrize("pixels", range(1, 10))
def test_identify_tells_the_segments_of_a_strand_apart_however_short(pixels):
    pattern = identify(Area(canvas_of([pixels] * 4)))
    seconds = np.array([pattern(number).reshape(4, -1) for number in range(0, 5 * FPS, 5)])
    for one, other in combinations(range(4), 2):
        assert not np.array_equal(seconds[:, one], seconds[:, other])


def test_a_segment_too_short_for_its_number_blinks_it():
    pattern = identify(Area(canvas_of([1, 1, 1])))
    assert "".join(spelt(pattern(half * FPS // 2))[2] for half in range(12)) == "mwmwm." * 2


@pytest.mark.parametrize("name", PATTERNS)
def test_a_pattern_lights_only_its_area(name):
    letters = spelt(PATTERNS[name](Area(canvas_of([5, 20], [5]), {1}))(0))
    assert letters[:5] == letters[25:] == "....." and letters[5] != "."


@pytest.mark.parametrize("name", PATTERNS)
def test_a_strand_that_is_not_hung_yet_has_nothing_to_light(name):
    text = 'board = "icebreaker"\n[[strand]]\npixels = 0\n[[strand]]\npixels = 3'
    canvas = Canvas([parse_config(text)])
    assert spelt(PATTERNS[name](Area(canvas, {0}))(0)) == "..."
    assert spelt(PATTERNS[name](Area(canvas))(0))[0] != "."


def test_a_segment_that_shares_anothers_channels_is_drawn_from_its_own_start():
    canvas = canvas_of([12, "pixels = 10, start_channel = 4"])
    assert spelt(count(Area(canvas, {1}))(0)) == ".bbbbbbbbbg."


def test_a_colour_fills_the_channels_that_each_pixel_has():
    area = Area(canvas_of([1, 'pixels = 1, order = "GRBW"']))
    assert solid(area, bytes([1, 2, 3, 4, 5]))(0).tolist() == [1, 2, 3, 1, 2, 3, 4]
    assert spelt(single(Area(canvas_of([3, 3]), {1}), 1)(0)) == "....w."


@pytest.mark.parametrize("pattern", [count, chase, identify])
def test_a_picture_that_has_not_changed_is_the_same_object(pattern):
    frame_at = pattern(Area(canvas_of([20])))
    assert frame_at(0) is frame_at(1)
