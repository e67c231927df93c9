"""One board of a display: its connection, and the chores that keep its LEDs as they should be."""

import logging
import threading
from collections.abc import Callable
from contextlib import nullcontext
from math import inf

from ...spec.config import Config
from ...spec.errors import BoardError
from ...spec.protocol import State
from .contact import choose_spi_hz
from .driver import Driver
from .links.base import Link
from .worker import BusTurns

_log = logging.getLogger(__name__)

# A board is looked in on at least this often, and a lost one sought again.
_VISIT_S = 1.0
# A board that missed a frame gets it by itself, unless the next comes within this time.
_CATCH_UP_S = 0.1
# A dithered or fading scene is queued this far ahead, to ride out a late host.
_SMOOTH_AHEAD_S = 0.025


class Board:
    """Making one opens its link. `delivery` is None until `connect`, and while it is lost."""

    def __init__(
        self, config: Config, opener: Callable[[], Link], spi_hz: float | None, depth: int
    ) -> None:
        self.config = config
        self.spi_hz = choose_spi_hz(config, spi_hz)
        self.visit_s = min(_VISIT_S, (config.timeout_s or inf) / 4)
        self.wanted: bytes | None = None  # the frame that it should show, if any
        self.delivery: Driver | None = None
        self.problem: str | None = None
        self.bus_lock: threading.Lock | None = None
        self._opener = opener
        smooth = config.dither or config.interpolate
        self._depth = max(depth, round(_SMOOTH_AHEAD_S / config.frame_s) if smooth else 1)
        self.link, self._open = opener(), True
        self._tended_at = self.link.now()

    @property
    def visit_at(self) -> float:
        if not self.delivery:
            return self._tended_at + _VISIT_S
        return self._tended_at + min(self.visit_s, _CATCH_UP_S if self._behind else inf)

    @property
    def read_at(self) -> float:
        """When one read would both confirm what was sent and find room for the next frame."""
        delivery = self.delivery
        if not delivery or (delivery.flow.has_room and not delivery.unconfirmed):
            return inf
        return delivery.flow.room_at()

    @property
    def showing(self) -> bytes:
        """The frame that the LEDs are believed to hold."""
        return (not self._blanked and self.wanted) or bytes(self.config.frame_bytes)

    def want(self, frame: bytes | None) -> None:
        self.wanted = frame
        if self.delivery:
            self._tended_at = self.link.now()

    def connect(self) -> None:
        if not self._open:
            self.link, self._open = self._opener(), True
        link = BusTurns(self.link, self.bus_lock) if self.bus_lock else self.link
        self.delivery = Driver(self.config, link, spi_hz=self.spi_hz, depth=self._depth)
        if self.problem:
            _log.info("the %s board is back", self.config.board.name)
        self.problem = None

    def disconnect(self) -> None:
        self.delivery, was_open, self._open = None, self._open, False
        if was_open:
            with self.bus_lock or nullcontext():
                self.link.close()

    def lose(self, error: BoardError) -> None:
        if str(error) != self.problem:
            _log.warning("%s Trying again every second.", error)
        self.problem = str(error)
        self._tended_at = self.link.now()
        self.disconnect()

    def visit(self) -> None:
        """Seek the board if it is lost, and give it its frame if it lacks that."""
        self._tended_at = self.link.now()
        if self.delivery:
            self.delivery.refresh()
        else:
            self.connect()
        if self._behind:
            self._restore()

    def keep_lit(self) -> None:
        """Visit, and put off the timeout too, or undo it if the host was too late for that."""
        if self.delivery:
            self.delivery.keep_alive()
        self.visit()
        if self._blanked:
            self._restore()

    def finish(self) -> None:
        """Return when the LEDs have latched the frame, even if the board restarts meanwhile."""
        for _ in range(2):
            if self._behind:
                self._restore()
            if self.delivery:
                self.delivery.drain()
            if not self._behind:
                break

    @property
    def _behind(self) -> bool:
        delivery = self.delivery
        return bool(delivery and self.wanted and delivery.newest is not self.wanted)

    @property
    def _blanked(self) -> bool:
        delivery = self.delivery
        if not delivery or delivery.unconfirmed or delivery.status.queued:
            return False
        return State.BLANKED in delivery.status.state

    def _restore(self) -> None:
        if self.delivery and (frame := self.wanted):
            self.delivery.send(frame)
            self.delivery.confirm()
