"""What one board should show: the last frame, perhaps dimmed or dithered, or a fade towards it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..spec.config import Config
from .pixels.pipeline import Frame, Levels, Pipeline

# Below this refresh rate the eye sees dithering as flicker.
STEADY_DITHER_FPS = 200

# A column with a row for each real pixel, which is true where the pixel may be lit.
Mask = NDArray[np.bool_]


def dither_warning(config: Config, refresh_s: float | None = None) -> str | None:
    """Return a warning if the board's dithering will be seen as flicker.

    `refresh_s` is the time between refreshes, if more than this board's wire sets it.
    """
    fps = 1 / (refresh_s or config.frame_s)
    if not config.dither or fps >= STEADY_DITHER_FPS:
        return None
    remedy = "Shorten them"
    if refresh_s and refresh_s > config.frame_s:
        remedy = "Another board or the link sets that rate: shorten its strands, raise `spi_hz`"
    return (
        f"these strands refresh only {fps:.0f} times a second, so dithering will flicker; it "
        f"needs about {STEADY_DITHER_FPS}. {remedy}, or set dither = false."
    )


class Prepared(NamedTuple):
    """One board's share of a frame, worked out as far as it can be before it is due."""

    frame: Frame
    mask: Mask | None
    brightness: float  # the master brightness that `ready` has, if that is bytes
    ready: bytes | Levels  # the wire's bytes, or else levels to dither or fade


class Scene:
    """It starts `dark`. It keeps no time itself: it is told when each refresh will start."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.pipeline = Pipeline(
            config.strands, max_milliamps=config.max_milliamps, dither=config.dither
        )
        self._smooth = config.dither or config.interpolate
        self._shown: Prepared | None = None
        self._fade_from: Levels | None = None  # None once the fade has arrived
        self._fade_start = self._fade_s = 0.0

    def __copy__(self) -> "Scene":
        """Save the scene. Its methods replace its values, and never change one in place."""
        saved = object.__new__(Scene)  # the default copy is several times slower
        saved.__dict__ = self.__dict__.copy()
        return saved

    @property
    def dark(self) -> bool:
        """Whether it has no frame."""
        return self._shown is None

    @property
    def moving(self) -> bool:
        """Whether it changes from one refresh to the next."""
        return not self.dark and (self.config.dither or self._fade_from is not None)

    def prepare(self, frame: Frame, mask: Mask | None, brightness: float) -> Prepared:
        """Do the slow work on a frame. This changes nothing, so any thread may call it."""
        if not self._smooth and mask is None and brightness == 1:
            return Prepared(frame, mask, brightness, self.pipeline.encode(frame))
        levels = self.pipeline.levels(frame)
        if mask is not None:
            levels *= mask
        ready = levels if self._smooth else self._to_wire(levels, brightness)
        return Prepared(frame, mask, brightness, ready)

    def change(self, prepared: Prepared, at: float, fade_s: float) -> None:
        """Show a frame from the moment `at`. With interpolation, fade to it over `fade_s`."""
        earlier = self._shown.ready if self._shown else b""
        fades = self.config.interpolate and fade_s > 0 and not isinstance(earlier, bytes)
        self._fade_from = self._faded(np.asarray(earlier), at) if fades else None
        self._shown, self._fade_start, self._fade_s = prepared, at, fade_s

    def go_dark(self) -> None:
        """Forget the frame."""
        self._shown = self._fade_from = None

    def end_fade(self) -> bool:
        """Jump to the end of a fade, and return whether one was under way."""
        fade_from, self._fade_from = self._fade_from, None
        return fade_from is not None

    def render(self, at: float, brightness: float) -> bytes:
        """Return the wire's bytes for a refresh that starts at the moment `at`."""
        if (shown := self._shown) is None:
            return bytes(self.config.frame_bytes)
        if not self._smooth and shown.brightness != brightness:
            shown = self._shown = self.prepare(shown.frame, shown.mask, brightness)
        if isinstance(shown.ready, bytes):
            return shown.ready
        return self._to_wire(self._faded(shown.ready, at), brightness)

    def _faded(self, target: Levels, at: float) -> Levels:
        if self._fade_from is not None:
            # As far as the fade will have come when the LEDs latch this refresh.
            part = (at + self.config.frame_s - self._fade_start) / self._fade_s
            if part < 1:
                steps = (target - self._fade_from) * np.float32(max(0, part))
                return self._fade_from + steps.astype(np.int32)
        self._fade_from = None
        return target

    def _to_wire(self, levels: Levels, brightness: float) -> bytes:
        if brightness != 1:
            levels = np.rint(levels * brightness).astype(np.int32)
        return self.pipeline.pack(self.pipeline.codes(levels))
