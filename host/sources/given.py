"""What a Python program hands to `Display.show`."""

import numpy as np

from ...spec.errors import InputError
from ..pixels.canvas import Canvas
from ..pixels.pipeline import Frame


def to_frame(given: object, canvas: Canvas) -> Frame:
    """Make a frame of anything that `Display.show` takes."""
    array = np.frombuffer(given, np.uint8) if isinstance(given, bytes | bytearray) else given
    array = np.asarray(array)
    if array.dtype.kind == "u" and array.dtype.itemsize == 2:
        array = array.astype(np.uint16, copy=False)
    elif array.dtype != np.uint8:
        if array.dtype.kind not in "iu" or (array.size and (array.min() < 0 or array.max() > 255)):
            raise InputError(
                f"the pixels are {array.dtype} and not all whole numbers from 0 to 255. "
                "Convert them to uint8, or to uint16 for 0 to 65535."
            )
        array = array.astype(np.uint8)
    if array.shape == (canvas.channels,):
        return array
    if array.ndim in (2, 3) and array.shape[-1] in (3, 4):
        if array.shape[:-1] == (canvas.height, canvas.width):
            return canvas.from_picture(array)
        if array.shape[:-1] == (canvas.pixels,):
            return canvas.from_pixels(array)
    raise InputError(
        f"the pixels have the shape {array.shape}. Give ({canvas.pixels}, 3), a picture of "
        f"({canvas.height}, {canvas.width}, 3), either with 4 for RGBW, or ({canvas.channels},)."
    )
