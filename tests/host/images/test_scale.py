import math
import random
from fractions import Fraction

import numpy as np
import pytest
from PIL import Image

from icestrand.host.convert import to_frame
from icestrand.host.pixels.canvas import Canvas
from icestrand.show.files import open_source
from icestrand.spec import InputError, parse_config
from tests.show.files.common import matrix, noise, played, values
from tests.support import configure, toml


def mean_light(picture, width, height, fit, gamma):
    """Blow the picture up until every edge is on a whole dot, paste it on black, and count."""
    rows, columns, _ = picture.shape
    across, down = Fraction(width, columns), Fraction(height, rows)
    if fit != "stretch":
        across = down = (min if fit == "contain" else max)(across, down)
    dots = 2 * math.lcm(across.denominator, down.denominator)
    large = ((picture / 255) ** gamma).repeat(int(down * dots), 0).repeat(int(across * dots), 1)
    large = np.pad(large, [(height * dots,) * 2, (width * dots,) * 2, (0, 0)])
    top, left = (large.shape[0] - height * dots) // 2, (large.shape[1] - width * dots) // 2
    seen = large[top:, left:][: height * dots, : width * dots]
    return seen.reshape(height, dots, width, dots, 3).mean(axis=(1, 3)).reshape(-1, 3)


@pytest.mark.parametrize("fit", ["stretch", "contain", "cover"])
def test_every_way_in_gives_the_mean_light_of_each_cell(tmp_path, fit, monkeypatch):
    monkeypatch.setattr("icestrand.host.images.scale._STRIP_PIXELS", 10)
    rng = random.Random(fit)
    for _ in range(25):
        width, height, columns, rows = (rng.randint(1, most) for most in (5, 4, 8, 8))
        gamma, picture = rng.choice([1.0, 2.2, 0.5]), noise(rows, columns, 3)
        canvas, image = matrix(width, height, gamma), Image.fromarray(picture)
        image.save(tmp_path / "a.png")
        (tmp_path / "a.rgb").write_bytes(picture.tobytes())
        expected = 255 * mean_light(picture, width, height, fit, gamma) ** (1 / gamma)
        for ours in (
            played(tmp_path / "a.png", canvas, fit=fit)[0],
            played(tmp_path / "a.rgb", canvas, fit=fit, size=(columns, rows))[0],
            values(to_frame(image, canvas, fit)),
            values(to_frame(picture, canvas, fit)),
        ):
            assert ours == pytest.approx(expected, abs=0.01)


def test_a_moving_dot_keeps_its_light(tmp_path):
    dots = 240 * np.eye(3, 6, dtype=np.uint8)
    (tmp_path / "a.rgb").write_bytes(dots.repeat(3).tobytes())
    assert played(tmp_path / "a.rgb", matrix(4, 1), size=(6, 1))[..., 0].tolist() == [
        [160, 0, 0, 0], [80, 80, 0, 0], [0, 160, 0, 0],
    ]  # fmt: skip


def test_each_strand_gives_half_its_light_for_half_white_whatever_its_gamma(tmp_path):
    config = parse_config(toml(1, 2, strand="gamma = 2.2", rest="[[strand]]\npixels = 2"))
    Image.fromarray(np.tile(np.uint8([0, 255]), (2, 2))).save(tmp_path / "a.png")
    shown = played(tmp_path / "a.png", Canvas([config]))[0, :, 0] / 255
    assert shown ** [2.2, 2.2, 1, 1] == pytest.approx([0.5] * 4, abs=1e-4)


def test_stretch_is_the_default_and_contain_keeps_the_shape(tmp_path):
    Image.new("RGB", (2, 1), "red").save(tmp_path / "a.png")
    for fit, reds in ((None, [255] * 4), ("contain", [0, 255, 255, 0])):
        assert played(tmp_path / "a.png", matrix(4, 1), fit=fit)[0, :, 0].tolist() == reds


@pytest.mark.parametrize("larger", [1, 5])
def test_pictures_go_through_the_layout(tmp_path, larger):
    canvas = Canvas([configure(1, 5, rest="[layout]\nwidth = 2\nheight = 2\nzigzag = true")])
    picture = np.arange(1, 13, dtype=np.uint8).reshape(2, 2, 3)
    Image.fromarray(picture.repeat(larger, 0).repeat(larger, 1)).save(tmp_path / "a.png")
    assert played(tmp_path / "a.png", canvas)[0, :, 0].tolist() == [1, 4, 10, 7, 0]


def test_a_fit_is_refused_where_it_would_do_nothing(tmp_path):
    (tmp_path / "a.rgb").write_bytes(bytes(3))
    for name in ("rainbow", tmp_path / "a.rgb"):
        with pytest.raises(InputError, match="`fit` is for pictures"):
            open_source(str(name), matrix(1, 1), fit="cover")
    with pytest.raises(InputError, match='Did you mean "contain"'):
        to_frame("red", matrix(1, 1), "contains")
