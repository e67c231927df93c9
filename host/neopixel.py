"""Adafruit's `neopixel` module, with a display in place of the pin."""

from .display import Display
from .strip import Strip, StripError
from .strip_region import Region

__all__ = ["BGR", "GRB", "GRBW", "RGB", "RGBW", "NeoPixel"]
RGB, GRB, BGR, RGBW, GRBW = "RGB", "GRB", "BGR", "RGBW", "GRBW"


class NeoPixel(Strip):
    """Adafruit's `NeoPixel`, on a display. The order on the wire is always the configuration's.

    Parameters
    ----------
    pin : Display
        From `open_display`. Its pixels are counted one strand after another.
    n, first : int
        The strip's length, and its first pixel on the display.
    bpp, pixel_order : optional
        As Adafruit's. Here they say only whether there is a W.
    brightness : float
        From 0 to 1.
    auto_write : bool
        Whether every change is shown at once, without `show`.

    Raises
    ------
    InputError
        If the display lacks those pixels or channels. It is also a `ValueError`.
    """

    def __init__(
        self,
        pin: Display,
        n: int,
        *,
        first: int = 0,
        bpp: int = 3,
        brightness: float = 1.0,
        auto_write: bool = True,
        pixel_order: str | tuple[int, ...] | None = None,
    ) -> None:
        if not isinstance(pin, Display):
            raise StripError(f"{pin!r:.40} is not a display. Give open_display(...) for the pin.")
        order = pixel_order or (GRB if bpp == 3 else GRBW)
        order = order if isinstance(order, str) else "".join(RGBW[place] for place in order)
        if not 0 <= n <= pin.pixels.n or not 3 <= len(order) <= pin.pixels.bpp:
            raise StripError(
                f"the program wants {n} {order} pixels, but the configuration has {pin.pixels.n} "
                f"that take {pin.pixels.byteorder}. Change one of them."
            )
        self._region = Region(pin, first, n)
        super().__init__(n, len(order), self._region.show)
        self.pin, self.byteorder = pin, order
        self._brightness, self.auto_write = min(max(0.0, brightness), 1.0), auto_write

    def deinit(self) -> None:
        """Darken the strip, and give up its pixels. The display stays open."""
        super().deinit()
        self._region.release()

    def _channels(self, colour: object) -> list[int]:
        """As in Adafruit's library, a grey lights the W alone where there is one."""
        values = super()._channels(colour)
        grey = self.bpp == 4 and values == [values[0]] * 3
        return [0, 0, 0, values[0]] if grey else values
