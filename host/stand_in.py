"""Stand-ins: links with a model or a simulation behind them, in place of hardware."""

import threading
import time
from abc import abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..feeder.links.base import Link
from ..feeder.model import ModelBoard
from ..spec.config import Config
from .pixels.pipeline import Pipeline
from .pixels.power import Codes


def raw_frame(values: NDArray[np.uint16], *, wide: bool) -> bytes:
    """Return 16-bit channels as one frame of a `.rgb` file, or of a `.rgb16` file."""
    return (values.astype(">u2") if wide else (values >> 8).astype(np.uint8)).tobytes()


# Gets a latch as a 16-bit recording has it, and when its frame started, by the link's clock.
Watcher = Callable[[NDArray[np.uint16], float], None]


class StandIn(Link):
    """A link with no hardware behind it, which can therefore tell what its LEDs latch."""

    view: str  # what the live view says that it shows

    @property
    def breaches(self) -> list[str]:
        """The first few pulses that broke the datasheet. Only a simulation has pulses."""
        return []

    @abstractmethod
    def watch(self, watcher: Watcher) -> None:
        """Call `watcher` with each latch but the start-up black."""

    @abstractmethod
    def observe(self) -> None:
        """Bring the watchers up to the present."""

    @abstractmethod
    def codes(self) -> Codes:
        """Return what the LEDs hold. Any thread may call this."""


class PreviewLink(StandIn):
    """The model board in real time. A transaction takes as long as its bits would."""

    view = "preview"
    max_transfer = 1 << 18  # a whole frame, since every sleep runs over a little

    def __init__(self, config: Config) -> None:
        self.bus = self
        self._board = ModelBoard(config)
        self._pipeline = Pipeline(config.strands)
        self._latched = bytes(config.frame_bytes)
        self._board.wire.watchers.append(self._latch)
        self._reset_at = time.perf_counter()
        self._lock = threading.Lock()  # the live view looks from a thread of its own

    def exchange(self, data: bytes, hz: float) -> bytes:
        with self._lock:
            self._board.run_until(time.perf_counter() - self._reset_at)
            reply = self._board.transact(data, 8 / hz)
            ends_at = self._reset_at + self._board.wire.now
        time.sleep(max(0.0, ends_at - time.perf_counter()))
        return reply

    def watch(self, watcher: Watcher) -> None:
        self._board.wire.watchers.append(
            lambda wire, start: watcher(self._pipeline.recorded(wire), self._reset_at + start)
        )

    def observe(self) -> None:
        with self._lock:
            self._board.run_until(time.perf_counter() - self._reset_at)

    def codes(self) -> Codes:
        self.observe()
        return self._pipeline.unpack(self._latched)

    def close(self) -> None:
        with self._lock:
            self._board.run_until(self._board.wire.ends_at)

    def _latch(self, wire: bytes, _: float) -> None:
        self._latched = wire
