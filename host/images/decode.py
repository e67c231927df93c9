"""Still images and animations, as a browser draws them over black."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, NamedTuple

from PIL import ExifTags, Image

from ...spec.errors import InputError
from ..pixels.canvas import Canvas
from ..pixels.pipeline import Frame
from .animation import apng_patches, compose, gif_patches, open_image
from .scale import Strips, shared_scaler
from .strips import sharpened_strips, strips

# Some of Pillow's other readers run outside programs on the file.
FORMATS = ("PNG", "GIF", "JPEG", "BMP", "WEBP", "PPM", "TIFF")
# These keep any file under 1 GB. A still takes 4 bytes for each pixel, and scaling takes about 100
# for each row and column. A GIF, an APNG or a WebP is drawn on a canvas, and takes about 16.
MAX_PICTURE_PIXELS = 64_000_000
MAX_SIDE = 250_000
MAX_CANVAS_PIXELS = 32_000_000

# The most of a JPEG that is decoded in colour. Pillow keeps 4 bytes for each pixel, and a
# progressive one takes 3 to 6 more for each of its full size.
_JPEG_PIXELS, _PROGRESSIVE_JPEG_PIXELS = 13_000_000, 4_000_000


class Drawn(NamedTuple):
    """One decoded frame of a file."""

    rows: Strips
    size: tuple[float, float]
    orientation: int
    ms: float = 0

    def frame(self, canvas: Canvas, fit: str | None) -> Frame:
        return shared_scaler(canvas, self.size, fit, self.orientation).from_strips(self.rows)


def image_frame(image: Image.Image, canvas: Canvas, fit: str | None = None) -> Frame:
    """Make a frame of a program's image, and leave the image as it is."""
    if not image.width or not image.height:
        raise InputError(f"the image is {image.width} x {image.height}. Give one that has pixels.")
    with refusing("the image"):
        file = getattr(image, "fp", None)
        if getattr(image, "tile", None) and image.format in (*FORMATS, "MPO") and not image.tell():
            # It is only opened so far, so its file can be read just as `play` reads it.
            if file is None or getattr(file, "closed", False):
                raise InputError("the image's file is closed. Show it, or load() it, before that.")
            at = file.tell()
            drawn = next(decode(file))
            file.seek(at)
        else:
            image.load()
            drawn = Drawn(strips(image), image.size, _orientation(image))
        return drawn.frame(canvas, fit)


def decode(file: IO[bytes]) -> Iterator[Drawn]:
    """Yield a file's frames. Use each before taking the next, and all of it inside `refusing`."""
    image = open_image(file, FORMATS)
    size = image.size
    is_apng = image.get_format_mimetype() == "image/apng"
    has_canvas = is_apng or image.format in ("GIF", "WEBP")
    most_pixels = MAX_CANVAS_PIXELS if has_canvas else MAX_PICTURE_PIXELS
    if image.width * image.height > most_pixels or max(size) > MAX_SIDE:
        raise Image.DecompressionBombError
    if image.format == "GIF":
        for canvas, ms in compose(gif_patches(file, most_pixels), size):
            yield Drawn(strips(canvas), size, 1, ms)
    elif is_apng:
        orientation = _orientation(image) if "exif" in image.info else 1
        for canvas, ms in compose(apng_patches(file, most_pixels), size):
            yield Drawn(strips(canvas), size, orientation, ms)
    elif image.format in ("JPEG", "MPO"):  # a camera's further pictures are not an animation
        yield _decode_jpeg(image, file)
    else:
        for index in range(image.n_frames if image.format == "WEBP" else 1):  # nor a TIFF's pages
            image.seek(index)
            image.load()
            ms = image.info.get("duration", 0)
            yield Drawn(strips(image), image.size, _orientation(image), ms)


def _decode_jpeg(image: Image.Image, file: IO[bytes]) -> Drawn:
    """Decode a large one's colour at a half or a quarter of its size, and its grey at twice that.

    Most files hold colour at half size anyway, and the grey keeps the light of fine detail.
    """
    width, height = image.size

    def load(image: Image.Image, mode: str, step: int) -> tuple[float, float]:
        draft = image.draft(mode, (max(1, width // step), max(1, height // step)))
        image.load()
        return draft[1][2:] if draft else image.size

    most = _PROGRESSIVE_JPEG_PIXELS if image.info.get("progressive") else _JPEG_PIXELS
    step = next(step for step in (1, 2, 4) if width * height <= most * step**2)
    size, rows = load(image, image.mode, step), strips(image)
    if step > 1 and image.mode != "CMYK":
        grey = open_image(file, FORMATS)
        size, rows = load(grey, "L", step // 2), sharpened_strips(image, grey)
    return Drawn(rows, size, _orientation(image))


def _orientation(image: Image.Image) -> int:
    try:
        orientation = image.getexif().get(ExifTags.Base.Orientation)
    except (SyntaxError, struct.error, ValueError):  # the pixels are none the worse for it
        return 1
    return orientation if isinstance(orientation, int) and 1 <= orientation <= 8 else 1


@contextmanager
def refusing(name: str) -> Iterator[None]:
    """Turn what Pillow raises into an `InputError` about the picture called `name`."""
    try:
        yield
    except Image.DecompressionBombError:
        raise InputError(
            f"{name} is over the limit of {MAX_PICTURE_PIXELS} pixels ({MAX_CANVAS_PIXELS} in a "
            f"GIF, APNG or WebP), or of {MAX_SIDE} on a side. Scale it down."
        ) from None
    except MemoryError:
        raise InputError(f"{name} needs more memory than there is. Scale it down.") from None
    except (OSError, ValueError, EOFError, SyntaxError, IndexError, struct.error) as error:
        raise InputError(f"{name} is damaged: {error}. Export it again.") from None
