"""What the driver needs from a way to reach a board."""

import time
from abc import ABC, abstractmethod


class Link(ABC):
    """An SPI controller in mode 0. Each call is one transaction, clocked at `hz` or below.

    A link also keeps the time, so that a simulated one can run the driver in simulated time.
    Failures are `BoardError`s.
    """

    max_transfer = 4096
    simulated = False
    hint = ""  # what else to check when no board answers

    @abstractmethod
    def exchange(self, data: bytes, hz: float) -> bytes:
        """Send `data`, and return as many bytes that came back meanwhile."""

    def write(self, data: bytes, hz: float) -> None:
        """Send `data`, without waiting for it to arrive if the link can avoid that."""
        self.exchange(data, hz)

    def now(self) -> float:
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    @abstractmethod
    def close(self) -> None:
        """Let go of the device."""
