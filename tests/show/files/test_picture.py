import struct
import tracemalloc

import numpy as np
import pytest
from PIL import Image, ImageOps

from icestrand.host.convert import to_frame
from icestrand.host.pixels.canvas import Canvas
from icestrand.show.files import open_source
from icestrand.spec import InputError
from tests.show.files.common import matrix, noise, played, values
from tests.support import configure

GIF_FRAME = b",\0\0\0\0\1\0\1\0\0\2\2D\1\0"  # one pixel


@pytest.mark.parametrize(
    ("mode", "colour", "keys", "expected"),
    [
        ("RGBA", (200, 100, 0, 128), {}, (100, 50, 0)),
        ("RGB", (200, 100, 0), {"transparency": (200, 100, 0)}, (0, 0, 0)),
        ("L", 77, {}, (77,) * 3),
        ("I;16", 0x4000, {}, (63.75,) * 3),
        ("I;16", 0x4000, {"transparency": 0x4000}, (0, 0, 0)),
    ],
)
def test_transparency_and_grey(tmp_path, mode, colour, keys, expected):
    Image.new(mode, (3, 3), colour).save(tmp_path / "a.png", **keys)
    assert played(tmp_path / "a.png", matrix(1, 1))[0, 0] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("name", ["a.png", "a.tiff"])
def test_a_photograph_is_turned_upright(tmp_path, name, orientation):
    image, canvas = Image.fromarray(noise(5, 7, 3)), matrix(4, 3)
    image.getexif()[0x112] = orientation
    image.save(tmp_path / name, exif=image.getexif())
    expected = values(to_frame(np.asarray(ImageOps.exif_transpose(image)), canvas, "cover"))
    assert played(tmp_path / name, canvas, fit="cover")[0] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("mode", ["RGB", "L", "CMYK"])
@pytest.mark.parametrize("most", [100_000, 20_000])
def test_a_large_jpeg_is_decoded_smaller_and_shows_the_same(tmp_path, monkeypatch, mode, most):
    picture = noise(4, 6, 3).repeat(101, 0).repeat(101, 1)[:-1, :-1]
    Image.fromarray(picture).convert(mode).save(tmp_path / "a.jpg", quality=95)
    canvas = matrix(5, 3, 2.2)
    whole = played(tmp_path / "a.jpg", canvas)
    monkeypatch.setattr("icestrand.host.images.decode._JPEG_PIXELS", most)
    smaller = played(tmp_path / "a.jpg", canvas)
    assert np.abs(smaller - whole).max() < 0.01 * 255
    with Image.open(tmp_path / "a.jpg") as image:
        assert values(to_frame(image, canvas)).tolist() == smaller[0].tolist()
        assert np.asarray(image).shape[:2] == picture.shape[:2]


def test_a_24_megapixel_jpeg_is_never_held_whole_and_keeps_its_finest_light(tmp_path, monkeypatch):
    stripes = np.tile(np.uint8([0, 255]), (4000, 3000))
    Image.fromarray(stripes).convert("RGB").save(tmp_path / "a.jpg", quality=98)
    made, new = [], Image.core.new

    def counted(mode, size):
        made.append(size[0] * size[1] * (1 if mode == "L" else 4))
        return new(mode, size)

    monkeypatch.setattr(Image.core, "new", counted)
    light = (played(tmp_path / "a.jpg", matrix(4, 1, 2.2)) / 255) ** 2.2
    assert light == pytest.approx(np.full((1, 4, 3), 0.5), abs=0.01)
    assert 0 < sum(made) < 50e6


@pytest.mark.parametrize("name", ["a.gif", "a.png", "a.jpg", "a.bmp", "a.ppm", "a.webp"])
def test_a_picture_that_is_cut_short_is_refused(tmp_path, name):
    Image.fromarray(noise(40, 40, 3)).save(path := tmp_path / name)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="is damaged"):
        played(path, matrix(1, 1))


@pytest.mark.parametrize(
    "header",
    [
        b"P6 8001 8000 255 ",
        b"P5 60000000 1 255 ",
        b"P5 1 250001 255 ",
        b"GIF89a" + struct.pack("<2H3x", 8000, 4001) + GIF_FRAME,
        b"GIF89a\1\0\1\0\0\0\0" + GIF_FRAME + b"," + struct.pack("<4x2Hx", 8000, 4001),
    ],
    ids=["pixels", "width", "height", "canvas", "a later frame"],
)
def test_a_picture_past_a_limit_is_refused_unread(tmp_path, header):
    (tmp_path / "a").write_bytes(header)
    with pytest.raises(InputError, match="over the limit of 64000000"):
        played(tmp_path / "a", matrix(1, 1))


@pytest.mark.parametrize("turned", [False, True])
def test_a_thin_picture_across_a_thin_layout_takes_little_memory(tmp_path, turned):
    picture = np.tile(np.uint8([[0, 200], [100, 100], [0, 80]]), 10_000)
    Image.fromarray(picture.T if turned else picture).save(tmp_path / "a.png")
    row = configure(1, 999, rest="[layout]\nwidth = 999\nheight = 1")
    column = configure(1, 999, rest="[layout]\nwidth = 1\nheight = 999")
    tracemalloc.start()
    try:
        [frame] = played(tmp_path / "a.png", Canvas([row if turned else column]))
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()
    assert frame[:, 0] == pytest.approx([100] * 666 + [40] * 333, abs=0.01)


def test_a_long_animation_starts_without_being_decoded_to_its_end(tmp_path, monkeypatch):
    monkeypatch.setattr("icestrand.show.files.picture._CHECKED_FRAMES", 20)
    path = tmp_path / "a.gif"
    for frames, count in ((20, 20), (21, None)):
        path.write_bytes(b"GIF89a\1\0\1\0\0\0\0" + GIF_FRAME * frames + b";")
        assert open_source(str(path), matrix(1, 1)).count == count
        assert len(played(path, matrix(1, 1))) == frames
    path.write_bytes(path.read_bytes()[:-1] + GIF_FRAME[:-3])
    source = open_source(str(path), matrix(1, 1))
    with pytest.raises(InputError, match="is damaged"):
        list(source.frames())
