"""Let several NeoPixel or rpi_ws281x strips share a display, each on its own pixels."""

import logging
from weakref import WeakKeyDictionary, ref

import numpy as np
from numpy.typing import NDArray

from .display import Display
from .strip import StripError

_log = logging.getLogger(__name__)


class _Shared:
    """What the strips of one display have in common."""

    def __init__(self, display: Display) -> None:
        self.colours = np.zeros((display.pixels.n, max(4, display.pixels.bpp)), np.uint8)
        self.regions: list[ref[Region]] = []  # the oldest first
        self.warned = False


_SHARED: WeakKeyDictionary[Display, _Shared] = WeakKeyDictionary()


class Region:
    """The `count` pixels from `first` that one strip shows on a display; with `None`, all the rest.

    Pixels outside every strip's region are dark. Overlapping regions nearly always mean a program
    that was written for two pins, so they are reported.
    """

    def __init__(self, display: Display, first: int, count: int | None) -> None:
        total = display.pixels.n
        if not isinstance(first, int | np.integer) or not 0 <= first <= total:
            raise StripError(f"first={first!r:.40} is not a pixel. Give one from 0 to {total - 1}.")
        count = total - first if count is None else count
        if not isinstance(count, int | np.integer) or not 0 <= count <= total - first:
            raise StripError(
                f"the program wants {count!r:.40} pixels from pixel {first}, but the configuration "
                f"has {total} in all. Change one of them."
            )
        self.count: int = count
        self._display, self._pixels = display, slice(first, first + count)
        if display not in _SHARED:
            _SHARED[display] = _Shared(display)
        self._shared = _SHARED[display]
        self._shared.regions = [*map(ref, self._in_use()), ref(self)]

    def show(self, colours: NDArray[np.uint8]) -> None:
        """Show these colours, beside what the other strips showed last."""
        shared, regions = self._shared, self._in_use()
        if self not in regions:  # it was released, and is now the newest again
            shared.regions.append(ref(self))
            regions.append(self)
        self._report_overlap(regions)
        frame = np.zeros_like(shared.colours)
        for region in regions:
            frame[region._pixels] = shared.colours[region._pixels]
        frame[self._pixels] = np.pad(colours, ((0, 0), (0, frame.shape[1] - colours.shape[1])))
        self._display.show(frame)
        shared.colours = frame

    def release(self) -> None:
        """Give up the pixels, so that another strip may take them."""
        self._shared.regions = [ref(each) for each in self._in_use() if each is not self]

    def _in_use(self) -> list["Region"]:
        """Return the regions of the strips that the program still has."""
        return [region for each in self._shared.regions if (region := each()) is not None]

    def _report_overlap(self, regions: list["Region"]) -> None:
        """Raise if a newer strip has taken these pixels. An older one may be unused, so warn."""
        ours = self._pixels
        for other in reversed(regions):
            first, stop = max(ours.start, other._pixels.start), min(ours.stop, other._pixels.stop)
            if other is self or first >= stop:
                continue
            text = (
                f"two strips both have pixels {first} to {stop - 1} of the display, so each hides "
                "the other. Give each its length, and its first pixel as first=."
            )
            if regions.index(other) > regions.index(self):
                raise StripError(text)
            if not self._shared.warned:
                self._shared.warned = True
                _log.warning("%s", text)
