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
        self._lock = threading.Lock()

    @property
    def has_frame(self) -> bool:
        return self._frame is not None

    def put(self, frame: bytes) -> None:
        with self._lock:
            self.counters["frames received"] += 1
            if self._frame is not None:
                self.counters["frames skipped"] += 1
            self._frame = frame

    def take(self) -> bytes | None:
        with self._lock:
            frame, self._frame = self._frame, None
            return frame
