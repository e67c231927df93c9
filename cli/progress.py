"""Progress on standard error: a bar on a terminal, and an occasional line in a log."""

import sys
import threading
import time
from typing import Self

CLEAR_LINE = "\r\x1b[K"
_BAR_WIDTH = 28


class Progress:
    def __init__(self, total: int | None, *, laps: bool = False) -> None:
        """With `laps`, the bar starts again after every `total` frames."""
        self.count = 0
        self._total = total
        self._laps = laps
        self._live = sys.stderr.isatty()
        self._began = time.monotonic()
        self._done = threading.Event()
        # A thread, because one frame can take the slower simulator minutes.
        self._thread = threading.Thread(target=self._run, name="progress", daemon=True)

    def step(self) -> None:
        self.count += 1

    def _run(self) -> None:
        every_s = 0.2 if self._live else 5.0
        while not self._done.wait(every_s):
            self._draw()
            if not self._live:  # an endless show must not fill a log
                every_s = min(600.0, 1.3 * every_s)

    def _draw(self) -> None:
        minutes, seconds = divmod(int(time.monotonic() - self._began), 60)
        text = f"frame {self.count}"
        if self._total:
            done = min(self.count, self._total)
            if self._laps and self.count:
                done = (self.count - 1) % self._total + 1
            bar = "#" * (_BAR_WIDTH * done // self._total)
            text = f"[{bar:.<{_BAR_WIDTH}}] frame {done} of {self._total}"
        text += f", {minutes}:{seconds:02}"
        sys.stderr.write(f"{CLEAR_LINE}{text}" if self._live else f"{text}\n")
        sys.stderr.flush()

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()
        if self._live:
            sys.stderr.write(CLEAR_LINE)
            sys.stderr.flush()
