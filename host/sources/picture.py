"""Still images and animations, as a browser draws them over black."""

import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image, UnidentifiedImageError

from ...spec.errors import InputError
from ..pixels.canvas import Canvas
from ..pixels.pipeline import Frame
from .animation import apng_patches, compose, gif_patches, open_image
from .scale import Scaler, shared_scaler
from .source import Source, Timed

# Some of Pillow's other readers run outside programs on the file.
FORMATS = ("PNG", "GIF", "JPEG", "BMP", "WEBP", "PPM", "TIFF")
MAX_PICTURE_PIXELS = 64_000_000

# A JPEG of more pixels is decoded at a half or a quarter of its size. Pillow keeps 4 bytes for
# each, and a progressive one takes 3 to 6 more for each of its full size.
_JPEG_PIXELS, _PROGRESSIVE_JPEG_PIXELS = 16_000_000, 4_000_000
# Browsers stretch a delay of 10 ms or less to 100 ms, and animations are made to look right there.
_SHORTEST_MS, _USUAL_MS = 11, 100


class _Drawn(NamedTuple):
    """One decoded frame of a file."""

    image: Image.Image
    size: tuple[float, float]
    orientation: int
    ms: float = 0

    def scaler(self, canvas: Canvas, fit: str | None) -> Scaler:
        return shared_scaler(canvas, self.size, fit, self.orientation)


def open_picture(path: Path, canvas: Canvas, fit: str | None = None) -> Source | None:
    """Open a picture, or return None if the file does not begin like one."""

    def once() -> Iterator[Timed]:
        with path.open("rb") as file, _refusing(str(path)):
            for image, _, _, ms in _decode(file):
                yield Timed(_scale(image, scaler), (ms if ms >= _SHORTEST_MS else _USUAL_MS) / 1000)

    with path.open("rb") as file, _refusing(str(path)), warnings.catch_warnings(action="ignore"):
        frames = _decode(file)
        try:
            first = next(frames, None)
        except UnidentifiedImageError:
            return None
        if first is None:
            raise EOFError("it holds no frame")
        scaler = first.scaler(canvas, fit)
        still = Timed(_scale(first.image, scaler))
        count = 1 + sum(1 for _ in frames)  # damage is refused now, not half-way through the show
    if count == 1:
        return Source(lambda: iter([still]), count=1)
    return Source(once, count=count, own_rate=True, costly=True)


def image_frame(image: Image.Image, canvas: Canvas, fit: str | None = None) -> Frame:
    """Make a frame of a program's image, and leave the image as it is."""
    if not image.width or not image.height:
        raise InputError(f"the image is {image.width} x {image.height}. Give one that has pixels.")
    with _refusing("the image"):
        file = getattr(image, "fp", None)
        if getattr(image, "tile", None) and image.format in (*FORMATS, "MPO") and not image.tell():
            # It is only opened so far, so its file can be read just as `play` reads it.
            if file is None or getattr(file, "closed", False):
                raise InputError("the image's file is closed. Show it, or load() it, before that.")
            at = file.tell()
            drawn = next(_decode(file))
            file.seek(at)
        else:
            image.load()
            drawn = _Drawn(image, image.size, _orientation(image))
        return _scale(drawn.image, drawn.scaler(canvas, fit))


def _decode(file: IO[bytes]) -> Iterator[_Drawn]:
    image = open_image(file, FORMATS)
    size, pixels = image.size, image.width * image.height
    if pixels > MAX_PICTURE_PIXELS:
        raise Image.DecompressionBombError
    if image.format == "GIF":
        for canvas, ms in compose(gif_patches(file, MAX_PICTURE_PIXELS), size):
            yield _Drawn(canvas, size, 1, ms)
    elif image.get_format_mimetype() == "image/apng":
        orientation = _orientation(image) if "exif" in image.info else 1
        for canvas, ms in compose(apng_patches(file), size):
            yield _Drawn(canvas, size, orientation, ms)
    else:
        most = _PROGRESSIVE_JPEG_PIXELS if image.info.get("progressive") else _JPEG_PIXELS
        step = next(step for step in (1, 2, 4) if pixels <= most * step**2)
        draft = image.draft(None, (max(1, size[0] // step), max(1, size[1] // step)))
        # The further pictures of a TIFF or of a camera's JPEG are not an animation.
        for index in range(image.n_frames if image.format == "WEBP" else 1):
            image.seek(index)
            image.load()
            size = draft[1][2:] if draft else image.size
            yield _Drawn(image, size, _orientation(image), image.info.get("duration", 0))


def _orientation(image: Image.Image) -> int:
    try:
        orientation = image.getexif().get(ExifTags.Base.Orientation)
    except (SyntaxError, struct.error, ValueError):  # the pixels are none the worse for it
        return 1
    return int(orientation) if orientation in range(1, 9) else 1


def _scale(image: Image.Image, scaler: Scaler) -> Frame:
    # Pillow's own floats run to 255, and those from NumPy usually to 1.
    full = 65535 if image.mode != "F" else 255 if np.max(image.getextrema()) > 1 else 1

    def rows(top: int, bottom: int) -> NDArray[Any]:
        """Return a strip as RGB, with what is transparent dark."""
        strip = image.crop((0, top, image.width, bottom))
        if strip.mode[0] in "IF":  # deep grey, which Pillow would clip and not scale
            grey = np.asarray(strip)
            grey = np.where(grey == strip.info.get("transparency"), 0, np.nan_to_num(grey))
            grey = np.rint(grey.clip(0, full) * (65535.0 / full)).astype(np.uint16)
            return np.dstack([grey] * 3)
        if strip.mode == "La":
            strip = strip.convert("LA")
        if strip.mode != "RGBa" and (strip.mode != "RGB" or strip.has_transparency_data):
            strip = strip.convert("RGBA").convert("RGBa")
        return np.asarray(strip)[..., :3]

    return scaler.from_rows(rows)


@contextmanager
def _refusing(name: str) -> Iterator[None]:
    try:
        yield
    except Image.DecompressionBombError:
        raise InputError(
            f"{name} is over the limit of {MAX_PICTURE_PIXELS} pixels. Scale it down."
        ) from None
    except (OSError, ValueError, EOFError, SyntaxError, IndexError, struct.error) as error:
        raise InputError(f"{name} is damaged: {error}. Export it again.") from None
