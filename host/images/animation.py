"""GIF and APNG frames, put together as browsers do it.

Pillow's own differ in disposal, blending and what counts as a frame. So each frame is cut out as
a still of its own, which Pillow only decodes.
"""

import struct
import warnings
import zlib
from collections.abc import Iterable, Iterator
from enum import Enum
from io import BytesIO
from typing import IO, Any, NamedTuple

import numpy as np
from PIL import Image


class Disposal(Enum):
    """What becomes of a patch's rectangle before the next is drawn. The numbers are APNG's."""

    KEEP = 0
    CLEAR = 1
    RESTORE = 2


class Patch(NamedTuple):
    still: bytes  # a whole GIF or PNG file
    box: tuple[int, int, int, int]
    ms: float
    disposal: Disposal
    blend: bool = True


def compose(patches: Iterable[Patch], size: tuple[int, int]) -> Iterator[tuple[Image.Image, float]]:
    """Yield the canvas, which is drawn on again afterwards, and each frame's milliseconds."""
    canvas = Image.new("RGBA", size)
    for still, box, ms, disposal, blend in patches:
        before = canvas.crop(box) if disposal == Disposal.RESTORE else None
        if box[0] < box[2] and box[1] < box[3]:
            (canvas.alpha_composite if blend else canvas.paste)(_rgba(still), box[:2])
        yield canvas, ms
        if disposal != Disposal.KEEP:
            canvas.paste(before or 0, box)


def open_image(file: IO[bytes], formats: tuple[str, ...]) -> Any:
    with warnings.catch_warnings(action="ignore"):
        image: Any = Image.open(file, formats=formats)
    if image.format == "PNG" and image.mode == "L" and image.tile and "transparency" in image.info:
        # Pillow scales greys of 2 and 4 bits to 8, but not the one that is transparent.
        image.info["transparency"] *= {"L;2": 85, "L;4": 17}.get(image.tile[0][3], 1)
    return image


def _rgba(still: bytes) -> Image.Image:
    image: Image.Image = open_image(BytesIO(still), ("GIF", "PNG"))
    if image.mode.startswith("I"):  # 16-bit grey, which Pillow would clip and not scale
        grey = np.asarray(image)
        alpha = 255 * (grey != image.info.get("transparency"))
        image = Image.fromarray(np.dstack((grey >> 8, alpha)).astype(np.uint8))
    return image.convert("RGBA")


def gif_patches(file: IO[bytes], max_pixels: int) -> Iterator[Patch]:
    def palette(flags: int) -> bytes:
        return _read(file, 6 << (flags & 7)) if flags & 0x80 else b""

    def blocks() -> bytearray:
        data = bytearray()
        while (length := _read(file, 1)) != b"\0":
            data += length + _read(file, length[0])
        return data

    file.seek(0)
    shared = palette(_read(file, 13)[10])
    control = bytes(4)
    while (kind := file.read(1)) in (b"!", b","):  # anything else ends it, not just its ;
        if kind == b"!":
            label, data = _read(file, 1), blocks()
            if label == b"\xf9":
                control = bytes(data[1:5])
        else:
            left, top, width, height, flags = struct.unpack("<4HB", _read(file, 9))
            if width * height > max_pixels:
                raise Image.DecompressionBombError
            colours = (palette(flags) or shared).ljust(768, b"\0")
            still = b"GIF89a" + struct.pack("<2HB2x", width, height, 0x87) + colours
            still += (
                b"!\xf9\4" + control + b"\0," + struct.pack("<4x2HB", width, height, flags & 64)
            )
            still += _read(file, 1) + blocks() + b"\0;"
            method, delay = struct.unpack("<BHx", control)
            # Some writers give 4 for 3.
            disposal = Disposal({2: 1, 3: 2, 4: 2}.get(method >> 2 & 7, 0))
            yield Patch(still, (left, top, left + width, top + height), 10 * delay, disposal)
            control = bytes(4)


def apng_patches(file: IO[bytes], max_pixels: int) -> Iterator[Patch]:
    """Image data with no frame control before it is a poster for programs that cannot animate."""
    file.seek(8)
    header, shared, control, data, left = b"", b"", b"", bytearray(), 1
    while left:
        length, kind = struct.unpack(">I4s", _read(file, 8))
        body = _read(file, length)
        if _read(file, 4) != _chunk(kind, body)[-4:] and kind in (b"fcTL", b"fdAT", b"IDAT"):
            raise ValueError("a frame's checksum is wrong")
        if kind in (b"fcTL", b"IEND") and control:
            width, height, x, y, num, den, disposal, blend = struct.unpack(">4x4I2H2B", control)
            full_width, full_height = struct.unpack_from(">2I", header)
            if width * height > max_pixels:  # a second header may have changed the size
                raise Image.DecompressionBombError
            if x + width > full_width or y + height > full_height:
                raise ValueError("a frame lies outside the picture")
            still = b"\x89PNG\r\n\x1a\n" + _chunk(b"IHDR", control[4:12] + header[8:]) + shared
            still += _chunk(b"IDAT", bytes(data)) + _chunk(b"IEND", b"")
            box = x, y, x + width, y + height
            yield Patch(still, box, 1000 * num / (den or 100), Disposal(disposal), blend == 1)
            left -= 1
        if kind == b"IHDR":
            header = body
        elif kind == b"acTL":
            left = int.from_bytes(body[:4])
        elif kind in (b"PLTE", b"tRNS"):
            shared += _chunk(kind, body)
        elif kind == b"fcTL":
            control, data = body, bytearray()
        elif kind in (b"IDAT", b"fdAT"):
            data += body[4:] if kind == b"fdAT" else body
        elif kind == b"IEND":
            return


def _chunk(kind: bytes, body: bytes) -> bytes:
    return len(body).to_bytes(4) + kind + body + zlib.crc32(kind + body).to_bytes(4)


def _read(file: IO[bytes], length: int) -> bytes:
    data = b""
    while len(data) < length:  # in steps, because a damaged length may be vast
        if not (piece := file.read(min(length - len(data), 1 << 24))):
            raise EOFError("it is cut short")
        data += piece
    return data
