"""What Ctrl-C, being told to stop, and losing the terminal do to a command."""

import signal
import sys
import threading
import time
from math import inf

# `timeout` signals twice, and people press Ctrl-C twice. Clearing up takes less time than this,
# so a signal that comes later means that something is stuck.
_CLEARING_UP_S = 6.0


class Signals:
    """The first signal is a `KeyboardInterrupt`. Those that follow it closely do nothing.

    It also sets the event `came`, which nothing may wait on: a handler must find its lock free.
    """

    def __init__(self) -> None:
        self.came = threading.Event()
        self._first_at, self._deferred = inf, False
        self._earlier = {n: signal.getsignal(n) for n in (signal.SIGINT, signal.SIGTERM)}
        signal.signal(signal.SIGTERM, self._handle)
        # A terminal or an SSH session has closed. Windows has no such signal; `nohup` ignores it.
        if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
            self._earlier[signal.SIGHUP] = signal.signal(signal.SIGHUP, self._handle)
        if self._earlier[signal.SIGINT] == signal.default_int_handler:  # a background job's is not
            signal.signal(signal.SIGINT, self._handle)

    def defer(self) -> None:
        """From now on the first signal only sets `came`."""
        self._deferred = True
        signal.signal(signal.SIGINT, self._handle)

    def restore(self, *, exiting: bool) -> None:
        """A process that is on its way out for one signal is not to be killed by the next."""
        for number, handler in self._earlier.items():
            signal.signal(number, signal.SIG_IGN if exiting and self.came.is_set() else handler)

    def _handle(self, *_: object) -> None:
        if self._first_at == inf:
            self._first_at = time.perf_counter()
            self.came.set()
            if not self._deferred:
                raise KeyboardInterrupt
        elif time.perf_counter() > self._first_at + _CLEARING_UP_S:
            raise KeyboardInterrupt
