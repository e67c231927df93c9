"""Pass the network's newest frame to the thread that feeds the boards."""

import threading
from collections import Counter
from math import inf


class Mailbox:
    """Holds one frame. A newer one replaces it whole, so no delay can build up."""

    def __init__(self) -> None:
        self.counters: Counter[str] = Counter()
        self.heard_at = -inf
        self._frame: bytes | None = None
        self._closed = False
        self._changed = threading.Condition()

    def put(self, frame: bytes) -> None:
        with self._changed:
            self.counters["frames received"] += 1
            if self._frame is not None:
                self.counters["frames skipped"] += 1
            self._frame = frame
            self._changed.notify()

    def close(self) -> None:
        """Say that no more frames will come."""
        with self._changed:
            self._closed = True
            self._changed.notify()

    def wait(self, seconds: float) -> bool:
        """Wait for a frame or for the close, and return whether either has come."""
        with self._changed:
            return self._changed.wait_for(lambda: self._frame is not None or self._closed, seconds)

    def take(self) -> bytes | None:
        with self._changed:
            frame, self._frame = self._frame, None
            return frame
