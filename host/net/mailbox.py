"""Where the network leaves its newest frame for the display."""

import threading
from collections import Counter
from math import inf


class Mailbox:
    """Holds one frame. A newer one replaces it whole, so no delay can build up."""

    def __init__(self) -> None:
        self.counters: Counter[str] = Counter()
        self.heard_at = -inf
        self._frame: bytes | None = None
        self._filled = threading.Condition()

    def put(self, frame: bytes) -> None:
        with self._filled:
            self.counters["frames received"] += 1
            if self._frame is not None:
                self.counters["frames skipped"] += 1
            self._frame = frame
            self._filled.notify()

    def take(self, wait_s: float) -> bytes | None:
        with self._filled:
            if self._frame is None and wait_s > 0:
                self._filled.wait(wait_s)
            frame, self._frame = self._frame, None
            return frame
