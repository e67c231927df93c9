"""What the host needs from a way to reach a board."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ...spec.config import Config

# What a USB round trip is taken to cost, in predictions and in simulation.
READ_LATENCY_S = 0.001
# The chip select's set-up, hold and pause around each transaction.
TRANSACTION_S = 1e-6
# Steps that most controllers come close to.
_CLOCKS_MHZ = (1, 2, 5, 7.5, 10, 12.5, 16.7, 20, 25, 31.25, 40, 50)


class Link(ABC):
    """An SPI controller in mode 0. Subclass it for your own, with `exchange` and `close`.

    Each call is one transaction: chip select goes low, the bytes are clocked at `hz` or below, and
    chip select goes high. Raise `BoardError` when that fails. A call that takes about two seconds
    longer than its bytes need is reported as a hang.

    One thread, never yours, makes all of a link's calls, and no interrupt reaches it. A link also
    keeps the time, so that a simulated one can run the host in simulated time. The links of one
    display must count it from the same moment.

    Attributes
    ----------
    max_transfer : int
        The most bytes in one transaction.
    bus : object
        Links are called at the same time only if their buses differ. All with None take turns.
    hint : str
        What else a user should check when no board answers.
    """

    max_transfer = 4096
    simulated = False
    bus: object = None
    hint = ""

    @abstractmethod
    def exchange(self, data: bytes, hz: float) -> bytes:
        """Send `data`, and return as many bytes that came back meanwhile."""

    def write(self, data: bytes, hz: float) -> None:
        """Send `data`, without waiting for it to arrive if the link can avoid that."""
        self.exchange(data, hz)

    def write_all(self, transactions: Sequence[bytes], hz: float) -> None:
        """`write` each of them, in fewer calls to the system if the link can."""
        for data in transactions:
            self.write(data, hz)

    def clocks(self, limit_hz: float) -> list[float]:
        """Return the clocks that are worth trying, in rising order."""
        return [mhz * 1e6 for mhz in _CLOCKS_MHZ if mhz * 1e6 < limit_hz] + [limit_hz]

    def now(self) -> float:
        return time.perf_counter()  # on Windows `monotonic` may tick only every 15.6 ms

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    def sleep_until(self, moment: float) -> None:
        if (seconds := moment - self.now()) > 0:
            self.sleep(seconds)

    @abstractmethod
    def close(self) -> None:
        """Let go of the device."""


@dataclass(frozen=True)
class Route:
    """The way to one board, as far as it is known before its link is opened."""

    config: Config
    name: str  # the configuration and the link, for messages
    spi_hz: float
    open: Callable[[], Link]
    device: object  # equal for routes that lead to the same board
    bus: object
    simulated: bool = False  # its link keeps a time of its own, which passes only in calls
    stand_in: bool = False  # a model or a simulation is behind it, and no hardware
    given: bool = False  # the program made the link

    @property
    def reopens(self) -> bool:
        """Whether its link is closed and opened anew after a failure."""
        return not (self.given or self.stand_in)

    @property
    def upload_s(self) -> float:
        """How long a frame's bits take on the link."""
        return 8 * self.config.frame_bytes / self.spi_hz
