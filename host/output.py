"""One board of a display: its pipeline, its fade, and its driver while it can be reached."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from ..spec.config import Config
from ..spec.errors import BoardError
from ..spec.protocol import State
from .board.contact import choose_spi_hz
from .board.driver import Driver
from .board.links.base import Link
from .pixels.pipeline import Frame, Levels, Pipeline
from .pixels.power import Codes

_log = logging.getLogger(__name__)

# A dithered or fading scene is queued this far ahead, to ride out a late host.
_SMOOTH_AHEAD_S = 0.025
# Below this refresh rate the eye sees dithering as flicker.
STEADY_DITHER_FPS = 200


def dither_warning(config: Config) -> str | None:
    if not config.dither or 1 / config.frame_s >= STEADY_DITHER_FPS:
        return None
    return (
        f"these strands refresh only {1 / config.frame_s:.0f} times a second, so dithering will "
        f"flicker; it needs about {STEADY_DITHER_FPS}. Shorten them, or set dither = false."
    )


class Output:
    def __init__(
        self, config: Config, opener: Callable[[], Link], spi_hz: float | None, depth: int
    ) -> None:
        self.config = config
        self.pipeline = Pipeline(
            config.strands, max_milliamps=config.max_milliamps, dither=config.dither
        )
        self.driver: Driver | None = None
        self.problem: str | None = None
        self.last_wire = bytes(config.frame_bytes)
        self._opener = opener
        self._spi_hz = choose_spi_hz(config, spi_hz)
        self._smooth = config.dither or config.interpolate
        self._depth = max(depth, round(_SMOOTH_AHEAD_S / config.frame_s) if self._smooth else 1)
        self._target: Levels | None = None
        self._origin: Levels | None = None  # None once the fade has arrived
        self._fade = (0.0, 0.0)
        if warning := dither_warning(config):
            _log.warning("%s", warning)

    @property
    def moving(self) -> bool:
        """Whether the scene changes from one refresh to the next."""
        return self._target is not None and (self.config.dither or self._origin is not None)

    def connect(self) -> Driver:
        link = self._opener()
        try:
            self.driver = Driver(self.config, link, spi_hz=self._spi_hz, depth=self._depth)
        except BaseException:
            link.close()
            raise
        if self.problem:
            _log.info("the %s board is back", self.config.board.name)
        self.problem = None
        return self.driver

    def disconnect(self) -> None:
        driver, self.driver = self.driver, None
        if driver:
            driver.link.close()

    @contextmanager
    def surviving(self) -> Iterator[None]:
        """Turn the loss of the board into a warning and a disconnection."""
        try:
            yield
        except BoardError as error:
            if str(error) != self.problem:
                _log.warning("%s Trying again every second.", error)
            self.problem = str(error)
            self.disconnect()

    def set_scene(self, frame: Frame, at: float, fade_s: float) -> None:
        """Make `frame` the scene from the moment `at`; with interpolation, fade to it."""
        if not self._smooth:
            self.last_wire = self.pipeline.encode(frame)
            return
        fades = self.config.interpolate and fade_s > 0 and self._target is not None
        self._origin = self._levels(at) if fades else None
        self._target = self.pipeline.levels(frame)
        self._fade = (at, fade_s)

    def render(self, at: float) -> bytes:
        """Return the scene as the wire's bytes, for a refresh that starts at the moment `at`."""
        if self._target is not None:
            self.last_wire = self.pipeline.pack(self.pipeline.codes(self._levels(at)))
        return self.last_wire

    def lit_codes(self) -> Codes:
        """Return what the LEDs are believed to show."""
        driver = self.driver
        dark = (
            driver is not None and State.BLANKED in driver.status.state and not driver.status.queued
        )
        return self.pipeline.unpack(bytes(len(self.last_wire)) if dark else self.last_wire)

    def go_dark(self) -> bool:
        """Make the scene a still black, and return whether that changes it."""
        changes = self._target is not None or any(self.last_wire)
        self._target = self._origin = None
        self.last_wire = bytes(len(self.last_wire))
        return changes

    def end_fade(self) -> bool:
        """Jump to the end of a fade, and return whether one was under way."""
        origin, self._origin = self._origin, None
        return origin is not None

    def _levels(self, at: float) -> Levels:
        assert self._target is not None
        start, length = self._fade
        if self._origin is not None:
            part = (at + self.config.frame_s - start) / length  # by when the LEDs latch it
            if part < 1:
                steps = (self._target - self._origin) * np.float32(max(0, part))
                return self._origin + steps.astype(np.int32)
        self._origin = None
        return self._target
