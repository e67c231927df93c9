"""Convert what a Python program hands to `Display.show` into a frame."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..spec.colour_names import parse_colour
from ..spec.errors import InputError
from .images.scale import check_fit, shared_scaler
from .pixels.canvas import Canvas
from .pixels.pipeline import Frame
from .solid import fill


def to_frame(given: object, canvas: Canvas, fit: str | None = None) -> Frame:
    """Make a frame of anything that `Display.show` takes. It shares no memory with `given`."""
    check_fit(fit)
    pillow = sys.modules.get("PIL.Image")  # slow to load, and whoever has an image has loaded it
    if pillow and isinstance(given, pillow.Image):
        from .images.decode import image_frame

        return image_frame(given, canvas, fit)
    array = _channels(given)
    depths = range(3, max(4, canvas.colours) + 1)
    if array.shape == (canvas.channels,):
        return array.copy()
    if array.ndim and array.shape[-1] in depths:
        if array.shape[:-1] == (canvas.height, canvas.width):
            return canvas.from_picture(array)
        if array.shape[:-1] == (canvas.pixels,):
            return canvas.from_pixels(array)
        if array.ndim == 1 and not isinstance(given, bytes | bytearray):
            return fill(array, canvas)
    if fit and array.shape[2:] == (3,) and array.size:
        return shared_scaler(canvas, (array.shape[1], array.shape[0]), fit).from_array(array)
    raise InputError(
        f"the pixels have the shape {array.shape}. Give ({canvas.pixels}, 3), a picture of "
        f"({canvas.height}, {canvas.width}, 3) or one colour, each with 4 for RGBW, or "
        f"({canvas.channels},). An RGB picture of another size needs a fit."
    )


def _channels(given: object) -> NDArray[Any]:
    """Return an array of uint8 or uint16, of any shape."""
    if isinstance(given, bytes | bytearray):
        return np.frombuffer(given, np.uint8)
    if isinstance(given, str | int | np.integer) and not isinstance(given, bool):
        name = given if isinstance(given, str) else f"{given:06x}" if given >> 24 == 0 else ""
        if (colour := parse_colour(name)) is None:
            raise InputError(
                f'the pixels are {given!r:.40}, which is no colour. Give one such as "red", '
                '"#ff8000" or 0xff8000, or open a picture with PIL.Image.open.'
            )
        return np.frombuffer(colour, np.uint8)
    try:
        array = np.asarray(given)
    except ValueError:
        raise InputError("the pixels' rows differ in length. Make them all alike.") from None
    kind = array.dtype.kind
    if kind == "u" and array.dtype.itemsize <= 2:
        return array.astype(np.uint8 if array.dtype.itemsize == 1 else np.uint16, copy=False)
    if kind not in "iuf":
        what = f"of {array.dtype.name}" if array.ndim else f"a {type(given).__name__}"
        raise InputError(f"the pixels are {what}. Give numbers, a Pillow image or a colour.")
    low, high = (array.min(), array.max()) if array.size else (0, 0)
    if kind != "f":
        if low < 0 or high > 255:
            raise InputError(
                f"the pixels run from {low} to {high}, but {array.dtype} is for 0 to 255. "
                "Clip them, or convert them to uint16 for 0 to 65535."
            )
        return array.astype(np.uint8)
    if not -1e-6 <= float(low) <= float(high) <= 1 + 1e-6:  # arithmetic may leave them just past
        found = "include NaN" if np.isnan(low) else f"run from {low:.7g} to {high:.7g}"
        raise InputError(
            f"the pixels {found}, but floats are for 0 to 1. "
            "Scale or clip them, or convert them to uint8 for 0 to 255."
        )
    wide: NDArray[np.uint16] = np.rint(array.astype(float) * 65535).astype(np.uint16)
    return wide
