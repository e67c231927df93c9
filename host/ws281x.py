"""The Python interface of the rpi_ws281x library, with a display in place of the pin."""

from operator import index
from typing import Any, Self

import numpy as np

from .display import Display
from .strip import StripError
from .strip_region import Region

_SHIFTS = np.array([16, 8, 0, 24], np.uint32)  # of R, G, B and W
_MAX_COLOUR = 0xFFFFFFFF  # also what rpi_ws281x reads for a pixel off the end


class RGBW(int):
    """A colour as the integer 0xWWRRGGBB. Give that number, or r, g, b and perhaps w."""

    def __new__(cls, r: int, g: Any = None, b: Any = None, w: int | None = None) -> Self:
        if g is b is w is None:
            return super().__new__(cls, r)
        return super().__new__(cls, index(w or 0) << 24 | index(r) << 16 | index(g) << 8 | index(b))

    r = property(lambda self: self >> 16 & 255)
    g = property(lambda self: self >> 8 & 255)
    b = property(lambda self: self & 255)
    w = property(lambda self: self >> 24 & 255)


def Color(red: int, green: int, blue: int, white: int = 0) -> RGBW:
    """Return the colour with these channels, each from 0 to 255."""
    return RGBW(red, green, blue, white)


class PixelStrip:
    """rpi_ws281x's `PixelStrip`, on a display. Indices off either end are ignored, as there.

    Parameters
    ----------
    display : Display
        From `open_display`. Its pixels are counted one strand after another.
    num, first : int, optional
        The strip's length, and its first pixel on the display. By default it has them all.
    brightness : int
        From 0 to 255.
    gamma : sequence of int, optional
        A table of 256 levels.

    Raises
    ------
    InputError
        If an argument is wrong, or is one that the configuration sets, such as the pin. It is also
        a `ValueError`.
    """

    def __init__(
        self,
        display: Any = None,
        *pi_arguments: Any,
        num: int | None = None,
        first: int = 0,
        brightness: int = 255,
        gamma: Any = None,
        **pi_keywords: Any,
    ) -> None:
        if pi_arguments or pi_keywords or not isinstance(display, Display):
            raise StripError(
                "give PixelStrip only open_display(...), and brightness= or gamma=. The length, "
                "pin, timing, inversion and strip type are in the configuration. For one of "
                "several strips, add num= and first=."
            )
        self._region = Region(display, first, num)
        self.size = self._region.count
        self._colours = np.zeros(self.size, np.uint32)
        self.setBrightness(brightness)
        self.setGamma(range(256) if gamma is None else gamma)

    def begin(self) -> None:
        """Do nothing, since the display is already open."""

    def show(self) -> None:
        """Send the pixels to the LEDs."""
        channels = self._colours[:, None] >> _SHIFTS & 255
        self._region.show(self._gamma[channels * (self._brightness + 1) >> 8])

    def _cleanup(self) -> None:
        """Give up the strip's pixels. As on a Pi, they stay lit. Programs call it by this name."""
        self._region.release()

    def __len__(self) -> int:
        return self.size

    def __iter__(self) -> Any:
        return iter(self[:])

    def __getitem__(self, pos: int | slice) -> Any:
        return self._colours[pos].tolist() if self._exists(pos) else _MAX_COLOUR

    def __setitem__(self, pos: int | slice, value: int) -> None:
        if self._exists(pos):
            self._colours[pos] = _check_whole(value, _MAX_COLOUR, "Color(r, g, b)")

    def setPixelColor(self, n: int, color: int) -> None:
        """Set pixel `n` to a `Color`."""
        self[n] = color

    def setPixelColorRGB(self, n: int, red: int, green: int, blue: int, white: int = 0) -> None:
        """Set pixel `n` from channels of 0 to 255."""
        self.setPixelColor(n, Color(red, green, blue, white))

    def getPixelColor(self, n: int) -> Any:
        """Return pixel `n` as 0xWWRRGGBB."""
        return self[n]

    def getPixelColorRGB(self, n: int) -> RGBW:
        """Return pixel `n`, with the attributes `r`, `g`, `b` and `w`."""
        return RGBW(self[n])

    def getPixels(self) -> Any:
        """Return a list of every pixel's colour."""
        return self[:]

    def getBrightness(self) -> int:
        """Return the brightness, from 0 to 255."""
        return self._brightness

    def setBrightness(self, brightness: int) -> None:
        """Set the brightness for the next `show`, from 0 to 255."""
        self._brightness = _check_whole(brightness, 255, "a brightness")

    def setGamma(self, gamma: Any) -> None:
        """Set the table of 256 levels that `show` applies after the brightness."""
        if np.shape(gamma) != (256,):
            raise StripError("gamma is a table. Give a list of 256 levels.")
        self._gamma = np.array([_check_whole(level, 255, "a level") for level in gamma], np.uint8)

    def _exists(self, pos: int | slice) -> bool:
        return isinstance(pos, slice) or 0 <= index(pos) < self.size

    numPixels, getPixelColorRGBW = __len__, getPixelColorRGB


def _check_whole(value: Any, most: int, what: str) -> int:
    if not isinstance(value, int | np.integer) or not 0 <= value <= most:
        raise StripError(f"{value!r:.40} is not {what}. Give a whole number from 0 to {most:#x}.")
    return int(value)
