"""A display as one long NeoPixel strip, for programs that were written for those."""

from collections.abc import Callable, Collection, Iterator
from itertools import islice
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..spec.errors import InputError
from ..spec.parts import CHANNELS


class StripError(InputError, ValueError):
    """A bad argument to a strip. It is a `ValueError` too, as NeoPixel programs expect."""


class Strip:
    """`Display.pixels`: a list of every strand's pixels, one strand after another.

    A colour is 0xRRGGBB or a tuple from 0 to 255, which may go on to W and C. It reads back as a
    tuple of `bpp` values, undimmed. With `auto_write`, every change is shown at once.
    """

    def __init__(self, n: int, bpp: int, show: Callable[[NDArray[np.uint8]], None]) -> None:
        self.n, self.bpp, self.byteorder = n, bpp, CHANNELS[:bpp]
        self.auto_write = True
        self._brightness = 1.0
        self._values = np.zeros((n, bpp), np.uint8)
        self._show = show

    @property
    def brightness(self) -> float:
        """From 0 to 1. It scales the values as they are shown, before the configured colour."""
        return self._brightness

    @brightness.setter
    def brightness(self, value: float) -> None:
        self._brightness = min(max(0.0, float(value)), 1.0)
        self._changed()

    def show(self) -> None:
        """Send the pixels to the LEDs."""
        self._show((self._values * self._brightness).astype(np.uint8))

    write = show

    def fill(self, colour: Any = None, *, color: Any = None) -> None:
        """Set every pixel to one colour. `color` is Adafruit's spelling of the keyword."""
        self._values[:] = self._pixel(color if colour is None else colour)
        self._changed()

    def deinit(self) -> None:
        """Darken the strip. The display stays open."""
        self._values[:] = 0
        self.show()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.deinit()

    def __len__(self) -> int:
        return self.n

    def __iter__(self) -> Iterator[tuple[int, ...]]:
        yield from self[:]

    def __repr__(self) -> str:
        return repr(self[:])

    def __getitem__(self, index: int | slice) -> Any:
        values = self._values[index].tolist()
        return list(map(tuple, values)) if isinstance(index, slice) else tuple(values)

    def __setitem__(self, index: int | slice, value: Any) -> None:
        if not isinstance(index, slice):
            self._values[index] = self._pixel(value)
        elif count := len(self._values[index]):
            self._values[index] = [self._pixel(each) for each in self._colours(value, count)]
        self._changed()

    def _changed(self) -> None:
        if self.auto_write:
            self.show()

    def _colours(self, value: Any, count: int) -> list[Any]:
        """Return what a slice of `count` pixels is given: one colour for all, or one for each."""
        if isinstance(value, Real):
            return [value]
        if isinstance(value, Collection) and all(isinstance(v, Real) and v <= 255 for v in value):
            if isinstance(value, tuple) and len(value) in (3, 4, self.bpp):
                return [value]
            if len(value) == count * self.bpp:  # CircuitPython's flat run of channels
                return list(np.reshape(list(value), (count, self.bpp)))
        # Surplus colours are ignored, as in Adafruit's library. Its animations rely on that.
        if len(colours := list(islice(value, count))) < count:
            raise StripError(f"{count} pixels need as many colours, not {len(colours)}.")
        return colours

    def _pixel(self, colour: Any) -> list[int]:
        return [*self._channels(colour), 0, 0][: self.bpp]

    def _channels(self, colour: Any) -> list[int]:
        try:
            # Testing for Integral is slow, and most colours are tuples.
            if not isinstance(colour, tuple) and isinstance(colour, Integral):
                values = list(int(colour).to_bytes(3, "big"))
            else:
                values = list(bytes([int(+value) for value in colour]))
        except (TypeError, ValueError, OverflowError):
            values = []
        if not 3 <= len(values) <= 5:
            raise StripError(
                f"{colour!r:.60} is not a colour. Give 0xRRGGBB, or (r, g, b) from 0 to 255."
            )
        return values
