"""Progress on standard error: a bar on a terminal, and an occasional line in a log."""

import sys
import time
from typing import Self

_BAR_WIDTH = 28


class Progress:
    def __init__(self, total: int | None, *, laps: bool = False) -> None:
        """With `laps`, the bar starts again after every `total` frames."""
        self.count = 0
        self._total = total
        self._laps = laps
        self._live = sys.stderr.isatty()
        self._every_s = 0.1 if self._live else 5.0
        self._began = self._drawn_at = time.monotonic()

    def step(self) -> None:
        self.count += 1
        if time.monotonic() - self._drawn_at >= self._every_s:
            self._draw()
            if not self._live:  # an endless show must not fill a log
                self._every_s = min(600.0, 1.3 * self._every_s)

    def _draw(self) -> None:
        self._drawn_at = time.monotonic()
        minutes, seconds = divmod(int(self._drawn_at - self._began), 60)
        text = f"frame {self.count}"
        if self._total:
            done = (
                (self.count - 1) % self._total + 1 if self._laps else min(self.count, self._total)
            )
            bar = "#" * (_BAR_WIDTH * done // self._total)
            text = f"[{bar:.<{_BAR_WIDTH}}] frame {done} of {self._total}"
        text += f", {minutes}:{seconds:02}"
        sys.stderr.write(f"{text}\x1b[K\r" if self._live else f"{text}\n")
        sys.stderr.flush()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._live and self.count:
            self._draw()
            sys.stderr.write("\n")
