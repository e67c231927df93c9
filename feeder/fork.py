"""After a fork two processes hold the same links. This decides which of them may use the boards."""

import mmap
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager

from .worker import SHUTDOWN_S

_HOLDER, _BUSY = range(2)


class Claim:
    """Names the process that called the display last. Only that one works in the background.

    It lives in memory that a fork shares. If the boards are models, which a fork copies, then
    `shared` is false and each process has a claim of its own.
    """

    def __init__(self, *, shared: bool) -> None:
        self._shared = shared
        self._pids = memoryview(mmap.mmap(-1, 16)).cast("q")
        self._pids[_HOLDER] = os.getpid()

    @property
    def held(self) -> bool:
        """Whether this process has the boards."""
        return not self._shared or self._pids[_HOLDER] == os.getpid()

    def take(self) -> None:
        """Take the boards, once the process that had them has ended its step of background work."""
        if not self.held:
            self._pids[_HOLDER] = os.getpid()
            deadline = time.perf_counter() + SHUTDOWN_S  # it may have died in that step
            while self._pids[_BUSY] and time.perf_counter() < deadline:
                time.sleep(0.001)

    @contextmanager
    def background_step(self) -> Iterator[bool]:
        """Hold off `take` meanwhile. It yields whether this process has the boards."""
        self._pids[_BUSY] = os.getpid()
        try:
            yield self.held
        finally:
            self._pids[_BUSY] = 0
