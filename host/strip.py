"""A display as one long NeoPixel strip, for programs that were written for those."""

from collections.abc import Callable, Iterator, Sequence
from numbers import Integral
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from ..spec.errors import InputError

Colour = int | Sequence[float]


class Strip:
    """`Display.pixels`: a list of every strand's pixels, one strand after another.

    A colour is 0xRRGGBB or a tuple from 0 to 255, which may go on to W and C. It reads back as a
    tuple of `bpp` values, undimmed. With `auto_write`, every change is shown at once.
    """

    def __init__(self, n: int, bpp: int, show: Callable[[NDArray[np.uint8]], None]) -> None:
        self.n, self.bpp = n, bpp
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
        self._brightness = min(max(float(value), 0.0), 1.0)
        self._changed()

    def show(self) -> None:
        self._show((self._values * self._brightness).astype(np.uint8))

    def fill(self, colour: Colour) -> None:
        self._values[:] = self._channels(colour)
        self._changed()

    def __len__(self) -> int:
        return self.n

    def __iter__(self) -> Iterator[tuple[int, ...]]:
        return iter(self[:])

    def __repr__(self) -> str:
        return repr(self[:])

    @overload
    def __getitem__(self, index: int) -> tuple[int, ...]: ...
    @overload
    def __getitem__(self, index: slice) -> list[tuple[int, ...]]: ...
    def __getitem__(self, index: int | slice) -> Any:
        values = self._values[index].tolist()
        return list(map(tuple, values)) if isinstance(index, slice) else tuple(values)

    def __setitem__(self, index: int | slice, value: Any) -> None:
        if not isinstance(index, slice):
            self._values[index] = self._channels(value)
        elif count := len(self._values[index]):
            # As NeoPixel's own does, this ignores surplus colours. Animations rely on that.
            colours = [self._channels(each) for each, _ in zip(value, range(count), strict=False)]
            if len(colours) < count:
                raise _ColourError(f"{count} pixels need as many colours, not {len(colours)}.")
            self._values[index] = colours
        self._changed()

    def _changed(self) -> None:
        if self.auto_write:
            self.show()

    def _channels(self, colour: Any) -> list[int]:
        try:
            if isinstance(colour, Integral):
                values = list(int(colour).to_bytes(3, "big"))
            else:
                values = list(bytes(int(+value) for value in colour))
        except (TypeError, ValueError, OverflowError):
            values = []
        if not 3 <= len(values) <= 5:
            raise _ColourError(
                f"{colour!r:.60} is not a colour. Give 0xRRGGBB, or (r, g, b) from 0 to 255."
            )
        return [*values, 0, 0][: self.bpp]


class _ColourError(InputError, ValueError):
    """NeoPixel programs expect a `ValueError`."""
