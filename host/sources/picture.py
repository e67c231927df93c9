"""Still images and animations, through the layout."""

import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from ...spec.errors import InputError
from ..pixels.canvas import Canvas
from ..pixels.pipeline import Frame
from .source import Source, Timed

FORMATS = ("PNG", "GIF", "JPEG", "BMP", "WEBP", "PPM", "TIFF")
MAX_PICTURE_PIXELS = 64_000_000

# Browsers stretch a delay under 20 ms to 100 ms, and GIFs are made to look right in them.
_SHORTEST_MS, _USUAL_MS = 20, 100


def fit(image: Image.Image, canvas: Canvas) -> Frame:
    """Stretch an RGB image over the layout; each pixel gets the mean of the area that it covers."""
    size = canvas.width, canvas.height
    return canvas.from_picture(np.asarray(image.resize(size, Image.Resampling.BOX)))


def open_picture(path: Path, canvas: Canvas) -> Source:
    def once() -> Iterator[Timed]:
        with _opened(path) as image:
            for index in range(count):
                image.seek(index)
                frame = fit(_flatten(image), canvas)
                ms = image.info.get("duration") or 0
                seconds = (ms if ms >= _SHORTEST_MS else _USUAL_MS) / 1000
                yield Timed(frame, seconds) if count > 1 else Timed(frame)

    with _opened(path) as image:
        # A camera's JPEG may hold further pictures, which are not an animation.
        count = 1 if image.format in ("MPO", "TIFF") else getattr(image, "n_frames", 1)
        for index in range(count):  # damage is refused now, not half-way through the show
            image.seek(index)
            image.load()
    if count == 1:
        still = list(once())
        return Source(lambda: iter(still), count=1)
    return Source(once, count=count, own_rate=True)


@contextmanager
def _opened(path: Path) -> Iterator[Image.Image]:
    too_large = f"{path} is over the limit of {MAX_PICTURE_PIXELS} pixels. Scale it down."
    try:
        with warnings.catch_warnings(action="ignore"):
            image = Image.open(path, formats=FORMATS)
        with image:
            if image.width * image.height > MAX_PICTURE_PIXELS:
                raise InputError(too_large)
            yield image
    except Image.DecompressionBombError:
        raise InputError(too_large) from None
    except UnidentifiedImageError:
        raise InputError(
            f"{path} is not an FSEQ file or a picture ({', '.join(FORMATS)}), or its start is "
            "damaged. Name raw frames .rgb, and pipe video through ffmpeg (docs/shows.md)."
        ) from None
    except (OSError, ValueError, EOFError, SyntaxError, IndexError, struct.error) as error:
        raise InputError(f"{path} is damaged: {error}. Export it again.") from None


def _flatten(image: Image.Image) -> Image.Image:
    """Return the image upright and in 8-bit RGB, with what is transparent dark."""
    upright = ImageOps.exif_transpose(image) or image
    if upright.mode.startswith("I"):  # 16-bit grey, which Pillow would clip and not scale
        upright = Image.fromarray((np.asarray(upright) >> 8).astype(np.uint8))
    black = Image.new("RGBA", upright.size, "black")
    return Image.alpha_composite(black, upright.convert("RGBA")).convert("RGB")
