"""The model board in real time, behind a cable that can fail, crawl or hang."""

import threading
import time

from icestrand.feeder.model import ModelBoard
from icestrand.host import Link
from icestrand.spec import BoardError
from icestrand.spec.protocol import KEEPALIVE


class Cable(Link):
    """`latches` has every frame that the LEDs took. `fault` is None, "out", "slow" or "hang"."""

    def __init__(self, config, bus=None):
        self.config, self.bus = config, bus
        self.latches, self.keep_alives, self.calls, self.closes = [], 0, 0, 0
        self.fault, self.calls_to_fault = None, 0
        self.error, self.slow_s = BoardError("the cable is out."), 0.002
        self.on_hang = lambda: None
        self._mended, self._lock = threading.Event(), threading.Lock()
        self.reboot()

    def reboot(self):
        with self._lock:
            self._board, self._booted_at = ModelBoard(self.config), time.perf_counter()
            self._board.wire.watchers.append(lambda frame, _: self.latches.append(frame))
            self.latches.append(bytes(self.config.frame_bytes))

    def fail(self, fault, after_calls=0):
        self._mended.clear()
        self.calls_to_fault, self.fault = after_calls, fault

    def mend(self):
        self.fault = None
        self._mended.set()

    def exchange(self, data, hz):
        self.calls, self.calls_to_fault = self.calls + 1, self.calls_to_fault - 1
        fault = self.fault if self.calls_to_fault < 0 else None
        if fault == "out":
            raise self.error
        if fault == "slow":
            time.sleep(self.slow_s)
        if fault == "hang":
            self.on_hang()
            self._mended.wait()
        self.keep_alives += data == KEEPALIVE
        with self._lock:
            self._catch_up()
            return self._board.transact(data, 8 / hz)

    def levels(self):
        """Return the first byte of each latch so far."""
        with self._lock:
            self._catch_up()
            return [frame[0] for frame in self.latches]

    def level(self):
        return self.levels()[-1]

    def close(self):
        self.closes += 1

    def _catch_up(self):
        self._board.run_until(max(self._board.wire.now, time.perf_counter() - self._booted_at))
