import random

import numpy as np
import pytest
from PIL import Image, ImageColor

from icestrand.host.convert import to_frame
from icestrand.host.pixels.canvas import Canvas
from icestrand.spec import InputError
from icestrand.spec.colour_names import parse_colour
from tests.show.files import animations
from tests.show.files.common import matrix, noise, played, values
from tests.support import configure

ROW = matrix(4, 1)
RGBW = Canvas([configure(1, 2, strand='part = "sk6812-rgbw"')])


def test_alpha_darkens_and_does_not_light_the_white():
    image = Image.fromarray(np.uint8([[[255, 0, 0, 255], [0, 0, 200, 128]]]))
    assert to_frame(image, RGBW).tobytes().hex(" ", 4) == "ff000000 00006400"


@pytest.mark.parametrize("mode", Image.MODES)
def test_an_image_of_any_mode_and_size(mode):
    if mode.startswith("I;16"):
        image = Image.frombytes(mode, (9, 7), b"\x66" * 126)
    elif mode == "I":
        image = Image.new(mode, (9, 7), 0x6666)
    else:
        grey = Image.new("RGB", (9, 7), (102,) * 3)
        image = grey.convert({"La": "LA", "RGBa": "RGBA", "PA": "P"}.get(mode, mode)).convert(mode)
    expected = np.full((4, 3), 102)
    if mode == "1":
        image, expected = Image.new(mode, (9, 7), 1), np.full((4, 3), 255)
    assert values(to_frame(image, ROW)) == pytest.approx(expected, abs=1)


def test_an_image_of_floats_may_run_to_1():
    image = Image.fromarray(np.float32([[0, 0.2, 1, -1]]))
    assert values(to_frame(image, ROW))[:, 0].tolist() == [0, 51, 255, 0]


@pytest.mark.parametrize("make", [animations.gif, animations.apng, animations.webp])
def test_an_opened_file_shows_as_its_first_frame_plays_and_can_still_be_read(tmp_path, make):
    canvas, path = matrix(3, 2, 2.2), tmp_path / "in"
    for seed in range(20):
        path.write_bytes(make(random.Random(seed)))
        with Image.open(path) as image, Image.open(path) as untouched:
            assert values(to_frame(image, canvas)).tolist() == played(path, canvas)[0].tolist()
            assert image.tobytes() == untouched.tobytes()


def test_an_image_shows_the_frame_that_it_is_at(tmp_path):
    first, second = (Image.new("RGB", (2, 2), name) for name in ("red", "blue"))
    first.save(tmp_path / "a.gif", save_all=True, append_images=[second])
    with Image.open(tmp_path / "a.gif") as image:
        for index, colour in ((0, "ff0000"), (1, "0000ff"), (0, "ff0000")):
            image.seek(index)
            assert to_frame(image, ROW).tobytes().hex() == colour * 4


def test_an_image_that_cannot_be_read_is_refused(tmp_path):
    Image.fromarray(noise(40, 40, 3)).save(path := tmp_path / "a.png")
    path.write_bytes(path.read_bytes()[:-200])
    with Image.open(path) as image, pytest.raises(InputError, match="the image is damaged"):
        to_frame(image, ROW)
    with Image.open(path) as image:
        pass
    with pytest.raises(InputError, match="file is closed"):
        to_frame(image, ROW)
    (image := Image.new("RGB", (2, 2))).close()
    with pytest.raises(InputError, match="closed"):
        to_frame(image, ROW)


@pytest.mark.parametrize("kind", [np.float16, np.float32, float])
def test_floats_run_from_0_to_1(kind):
    pixels = np.tile(np.array([1, 0.5, 0], kind), (4, 1))
    assert to_frame(pixels, ROW).tolist() == [65535, 32768, 0] * 4


@pytest.mark.parametrize(
    "colour", [(255, 51, 0), [1.0, 0.2, 0], np.uint16([65535, 13107, 0]), "#F30", 0xFF3300]
)
def test_one_colour_is_for_everything(colour):
    assert values(to_frame(colour, ROW)).tolist() == [[255, 51, 0]] * 4


def test_five_channels_reach_both_whites():
    canvas = Canvas([configure(1, 2, strand='order = "RGBWC"')])
    for given in ("#0102030405", (1, 2, 3, 4, 5), [[1, 2, 3, 4, 5]] * 2):
        assert to_frame(given, canvas).tolist() == [1, 2, 3, 4, 5] * 2


def test_a_white_with_no_place_draws_one_warning(caplog):
    assert to_frame((1, 2, 3, 4), RGBW).tolist() == [1, 2, 3, 4] * 2
    canvas = matrix(2, 1)
    for _ in range(3):
        assert to_frame((1, 2, 3, 4), canvas).tolist() == [1, 2, 3] * 2
    assert len(caplog.records) == 1


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (np.eye(4, 3) * 255, "from 0 to 255, but floats are for 0 to 1"),
        ((0.5, -0.25, 0), "from -0.25 to 0.5"),
        ((0.5, np.nan, 0), "include NaN"),
        ((0, 256, 3), "from 0 to 256, but int"),
        (np.zeros((2, 2, 3)), r"shape \(2, 2, 3\).*needs a fit"),
        ([], r"shape \(0,\)"),
        (b"abc", r"shape \(3,\)"),
        ([(1, 2, 3), (1, 2)], "differ in length"),
        (np.ones((4, 3), bool), "of bool"),
        (None, "a NoneType"),
        ("cat.png", "'cat.png', which is no colour"),
        (1 << 24, "no colour"),
        (Image.new("RGB", (0, 5)), "0 x 5"),
    ],
)
def test_a_refusal_says_what_is_wrong(given, words):
    with pytest.raises(InputError, match=words):
        to_frame(given, ROW)


def test_colour_names_are_the_webs_but_for_green():
    names = {*ImageColor.colormap, "#f80", "#0aB"} - {"green"}
    assert {name: tuple(parse_colour(name)) for name in names} == {
        name: ImageColor.getrgb(name) for name in names
    }
    assert tuple(parse_colour("Green")) == (0, 255, 0)
