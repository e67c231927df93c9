"""Notice a link that hangs: one call of it that takes far longer than its bytes can need."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from ..spec.errors import BoardError
from .links.base import Link
from .worker import WAKE_S

T = TypeVar("T")

# How much longer than its bytes need a call may take.
OVERDUE_S = 2.0
# Opening a USB device includes a search of the bus, which is slow on a small computer.
OPEN_S = 10.0
# A Raspberry Pi's SPI clock can sag to 40 % of what was asked for.
_SLOWEST_CLOCK = 0.4
# What a slow link may spend on each transaction of a batch, besides its bits.
_TRANSACTION_S = 0.01
# A longer gap between two checks means that nobody was waiting, or the program was suspended.
_LONGEST_GAP_S = 3 * WAKE_S


class LinkHung(BoardError):
    """A call of a link is overdue. The message names the board."""


@dataclass
class _Call:
    board_name: str
    left_s: float
    checked_at: float


class Watchdog:
    """Times the calls on one bus. They are made by one thread, and checked by those that wait.

    Once it has tripped, it refuses every call until `reset`. So work that was reported as hung
    does not carry on when the link comes back.
    """

    def __init__(self) -> None:
        self.tripped: LinkHung | None = None
        self._call: _Call | None = None

    def run(self, board_name: str, allowed_s: float, call: Callable[[], T]) -> T:
        """Return `call()`, which may take `allowed_s`."""
        self._call = _Call(board_name, allowed_s, time.perf_counter())
        try:
            return call()
        finally:
            self._call = None

    def check(self) -> LinkHung | None:
        """Return the error if a call is overdue now. Call this often while waiting."""
        if (call := self._call) is None:
            return None
        now = time.perf_counter()
        call.left_s -= min(now - call.checked_at, _LONGEST_GAP_S)
        call.checked_at = now
        if call.left_s > 0:
            return None
        self.tripped = LinkHung(f"{call.board_name} hangs. Plug the board in again.")
        return self.tripped

    def reset(self) -> None:
        self.tripped = None


class WatchedLink(Link):
    """Passes each call on to `link`, under a watchdog."""

    def __init__(self, link: Link, watchdog: Watchdog, board_name: str) -> None:
        self._link, self._watchdog, self._board_name = link, watchdog, board_name
        self.max_transfer, self.hint = link.max_transfer, link.hint

    def exchange(self, data: bytes, hz: float) -> bytes:
        return self._run(lambda: self._link.exchange(data, hz), [data], hz)

    def write(self, data: bytes, hz: float) -> None:
        self._run(lambda: self._link.write(data, hz), [data], hz)

    def write_all(self, transactions: Sequence[bytes], hz: float) -> None:
        if type(self._link).write_all is Link.write_all:
            super().write_all(transactions, hz)  # each `write` is then timed by itself
        else:
            self._run(lambda: self._link.write_all(transactions, hz), transactions, hz)

    def now(self) -> float:
        return self._link.now()

    def sleep(self, seconds: float) -> None:
        self._link.sleep(seconds)

    def close(self) -> None:
        self._watchdog.run(self._board_name, OVERDUE_S, self._link.close)

    def _run(self, call: Callable[[], T], transactions: Sequence[bytes], hz: float) -> T:
        bits_s = 8 * sum(map(len, transactions)) / (hz * _SLOWEST_CLOCK)
        allowed_s = OVERDUE_S + bits_s + _TRANSACTION_S * len(transactions)
        self._refuse_if_tripped()
        result = self._watchdog.run(self._board_name, allowed_s, call)
        self._refuse_if_tripped()
        self.max_transfer = self._link.max_transfer  # spidev lowers it when it meets the limit
        return result

    def _refuse_if_tripped(self) -> None:
        if self._watchdog.tripped:
            raise LinkHung(str(self._watchdog.tripped))
