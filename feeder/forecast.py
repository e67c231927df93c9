"""Predict the frame rate, by delivering frames to the model board."""

from dataclasses import dataclass

from ..spec.config import Config
from .delivery import Delivery
from .flow import MAX_DEPTH, queue_depth
from .links.base import READ_LATENCY_S
from .links.model import ModelLink


@dataclass(frozen=True)
class Forecast:
    """A sustained frame rate, and what limits it."""

    fps: float
    limit: str  # "wire", "spi" or "ram"


def forecast(config: Config, spi_hz: float, latency_s: float = READ_LATENCY_S) -> Forecast:
    """Return the sustained rate from a file, and what holds it there."""
    wire_fps, depth = 1 / config.frame_s, queue_depth([config], live=False)
    fps = _sustained_fps(config, spi_hz, latency_s, depth)
    if fps >= 0.995 * wire_fps:
        return Forecast(fps, "wire")
    # With RAM to spare, one read would pay for a whole queue of frames.
    link_fps = 1 / (8 * (config.frame_bytes + 9) / spi_hz + latency_s / depth)
    return Forecast(fps, "spi" if link_fps < wire_fps else "ram")


def _sustained_fps(config: Config, spi_hz: float, latency_s: float, depth: int) -> float:
    link = ModelLink(config, latency_s)
    starts: list[float] = []
    link.board.wire.watchers.append(lambda _, start: starts.append(start))
    delivery = Delivery(config, link, spi_hz=spi_hz, depth=depth)
    frame = bytes(config.frame_bytes)
    # Long enough to take in many rounds of filling the ring.
    count = 16 * max(4, min(MAX_DEPTH, config.design.ram_bytes // config.frame_bytes))
    for _ in range(count):
        delivery.send(frame)
    delivery.drain()
    steady = starts[count // 4 :]
    return (len(steady) - 1) / (steady[-1] - steady[0])
