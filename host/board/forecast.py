"""Predict the frame rate, by running the real driver against a model of the board's timing."""

import binascii
import struct
from collections import deque
from dataclasses import dataclass

from ...spec.config import Config
from ...spec.protocol import LENGTH_BYTES, RING_SPARE_BYTES, Opcode, State
from .driver import MAX_DEPTH, Driver
from .links.base import Link

# What a USB round trip is taken to cost, in predictions and in simulation.
READ_LATENCY_S = 0.001
# The select's set-up, hold and pause around each transaction.
TRANSACTION_S = 1e-6


@dataclass(frozen=True)
class Forecast:
    fps: float
    limit: str  # "wire", "spi" or "ram"


def forecast(config: Config, spi_hz: float, latency_s: float = READ_LATENCY_S) -> Forecast:
    """Return the sustained rate from a file, and what holds it there."""
    wire_fps = 1 / config.frame_s
    fps = _sustained_fps(config, spi_hz, latency_s)
    if fps >= 0.995 * wire_fps:
        return Forecast(fps, "wire")
    # With RAM to spare, one read would pay for a whole queue of frames.
    link_fps = 1 / (8 * (config.frame_bytes + 9) / spi_hz + latency_s / MAX_DEPTH)
    return Forecast(fps, "spi" if link_fps < wire_fps else "ram")


def _sustained_fps(config: Config, spi_hz: float, latency_s: float) -> float:
    board = TimingModel(config, latency_s)
    driver = Driver(config, board, spi_hz=spi_hz, depth=MAX_DEPTH)
    frame = bytes(config.frame_bytes)
    # Long enough to take in many rounds of filling the ring.
    count = 16 * max(4, min(MAX_DEPTH, config.design.ram_bytes // config.frame_bytes))
    for _ in range(count):
        driver.send(frame)
    steady = board.starts[count // 4 :]
    return (len(steady) - 1) / (steady[-1] - steady[0])


class TimingModel(Link):
    """A faultless board that keeps only the time and the ring's level."""

    def __init__(self, config: Config, latency_s: float) -> None:
        self.starts: list[float] = []
        self._config = config
        self._latency_s = latency_s
        self._now = 0.0
        self._unfinished: deque[float] = deque()
        self._open_bytes = 0

    def write(self, data: bytes, hz: float) -> None:
        self._now += 8 * len(data) / hz + TRANSACTION_S
        if data[0] == Opcode.BEGIN:
            self._open_bytes = len(data) - 2
        elif data[0] == Opcode.DATA:
            self._open_bytes += len(data) - 1
        elif data[0] == Opcode.SHOW:
            free_at = self.starts[-1] + self._config.frame_s if self.starts else 0
            self.starts.append(max(self._now, free_at))
            self._unfinished.append(self.starts[-1])
            self._open_bytes = 0

    def exchange(self, data: bytes, hz: float) -> bytes:
        config = self._config
        moment = self._now + 8 * 17 / hz  # the status is copied after the identity has gone out
        self._now += 8 * len(data) / hz + TRANSACTION_S + self._latency_s
        while self._unfinished and self._unfinished[0] + config.frame_s <= moment:
            self._unfinished.popleft()
        queued = sum(start > moment for start in self._unfinished)
        used = self._open_bytes + queued * (LENGTH_BYTES + config.frame_bytes)
        state = State.OPEN if self._open_bytes else State(0)
        if len(self._unfinished) > queued:
            state |= State.BUSY
            rows_fetched = int((moment - self._unfinished[0]) / (8 * config.bit_s)) + 2
            used += max(0, config.rows - rows_fetched) * len(config.strands)
        free = config.design.ram_bytes - RING_SPARE_BYTES - used
        counters = struct.pack("<BBBBI2x", state, 0, len(self.starts) % 256, queued, free)
        reply = config.design.identity.pack() + counters
        return bytes(2) + reply + binascii.crc_hqx(reply, 0).to_bytes(2, "big")

    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        self._now += seconds

    def close(self) -> None:
        self._unfinished.clear()
