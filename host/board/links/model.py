"""Links whose far end is the model board: in time of its own, and in real time."""

import threading
import time
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ....spec.config import Config
from ...pixels.pipeline import Pipeline
from ...pixels.power import Codes
from ..model import ModelBoard
from .base import READ_LATENCY_S, TRANSACTION_S, Link, StandIn


class ModelLink(Link):
    """Time passes only in calls. Every read costs `latency_s`, and the clock is `ppm` fast."""

    simulated = True

    def __init__(self, config: Config, latency_s: float = READ_LATENCY_S, ppm: float = 0) -> None:
        self.board = ModelBoard(config)
        self._latency_s = latency_s
        self._rate = 1 + ppm / 1e6

    def write(self, data: bytes, hz: float) -> None:
        self._transfer(data, hz)

    def exchange(self, data: bytes, hz: float) -> bytes:
        reply = self._transfer(data, hz)
        self.sleep(self._latency_s)
        return reply

    def now(self) -> float:
        return self.board.wire.now / self._rate

    def sleep(self, seconds: float) -> None:
        self.board.run_until(self.board.wire.now + seconds * self._rate)

    def close(self) -> None:
        self.board.run_until(self.board.wire.ends_at)

    def _transfer(self, data: bytes, hz: float) -> bytes:
        self.sleep(TRANSACTION_S)
        return self.board.transact(data, 8 / hz * self._rate)


class PreviewLink(StandIn):
    """`--link preview`. A transaction takes as long as its bits would, and a read no longer."""

    view = "preview"
    max_transfer = 1 << 18  # a whole frame, since every sleep runs over a little

    def __init__(self, config: Config) -> None:
        self._board = ModelBoard(config)
        self._pipeline = Pipeline(config.strands)
        self._latched = bytes(config.frame_bytes)
        self._board.wire.watchers.append(self._latch)
        self._reset_at = time.monotonic()
        self._lock = threading.Lock()  # the live view looks from a thread of its own

    def exchange(self, data: bytes, hz: float) -> bytes:
        with self._lock:
            self._board.run_until(time.monotonic() - self._reset_at)
            reply = self._board.transact(data, 8 / hz)
            ends_at = self._reset_at + self._board.wire.now
        self.sleep_until(ends_at)
        return reply

    def watch(self, watcher: Callable[[NDArray[np.uint16]], None]) -> None:
        self._board.wire.watchers.append(lambda wire, _: watcher(self._pipeline.recorded(wire)))

    def observe(self) -> None:
        with self._lock:
            self._board.run_until(time.monotonic() - self._reset_at)

    def codes(self) -> Codes:
        self.observe()
        return self._pipeline.unpack(self._latched)

    def close(self) -> None:
        with self._lock:
            self._board.run_until(self._board.wire.ends_at)

    def _latch(self, wire: bytes, _: float) -> None:
        self._latched = wire
