"""Progress on standard error: a bar on a terminal, and an occasional line in a log."""

import os
import shutil
import sys
import threading
import time
from abc import ABC, abstractmethod
from typing import Self

import icestrand

_BAR_WIDTH = 28
# A line that took the last column would wrap, and a carriage return would no longer find it.
_LINE_WIDTH = shutil.get_terminal_size().columns - 1
# Windows's older console prints an escape code as text, and so does a dumb terminal.
_IS_PLAIN = sys.platform == "win32" or os.environ.get("TERM") == "dumb"
CLEAR_LINE = f"\r{' ' * _LINE_WIDTH}\r" if _IS_PLAIN else "\r\x1b[K"


def _bar(done: float, total: float) -> str:
    return f"[{'#' * int(_BAR_WIDTH * done / total):.<{_BAR_WIDTH}}]"


class _Line(ABC):
    """Shows `_text` and the time so far, for as long as it is entered."""

    def __init__(self) -> None:
        self._live = sys.stderr.isatty()
        self._began = time.monotonic()
        self._done = threading.Event()
        # A thread, because one frame can take the slower simulator minutes.
        self._thread = threading.Thread(target=self._run, name="progress", daemon=True)

    @abstractmethod
    def _text(self) -> str: ...

    def _run(self) -> None:
        every_s = 0.2 if self._live else 5.0
        while not self._done.wait(every_s):
            self._draw()
            if not self._live:  # an endless show must not fill a log
                every_s = min(600.0, 1.3 * every_s)

    def _draw(self) -> None:
        minutes, seconds = divmod(int(time.monotonic() - self._began), 60)
        text = f"{self._text()}, {minutes}:{seconds:02}"
        sys.stderr.write(f"{CLEAR_LINE}{text[:_LINE_WIDTH]}" if self._live else f"{text}\n")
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


class Progress(_Line):
    """Counts frames. With `laps`, the bar starts again after every `total` of them."""

    def __init__(self, total: int | None, *, laps: bool = False) -> None:
        super().__init__()
        self.count = 0
        self._total = total
        self._laps = laps

    def step(self) -> None:
        self.count += 1

    def _text(self) -> str:
        if not self._total:
            return f"frame {self.count}"
        done = min(self.count, self._total)
        if self._laps and self.count:
            done = (self.count - 1) % self._total + 1
        return f"{_bar(done, self._total)} frame {done} of {self._total}"


class Stages(_Line):
    """Names the stage of some work, and shows how far it has come. Any thread may report."""

    def __init__(self, first: str) -> None:
        super().__init__()
        self.report(first, 0)

    def report(self, stage: str, fraction: float) -> None:
        self._latest = f"{_bar(min(fraction, 1), 1)} {stage}"

    def _text(self) -> str:
        return self._latest


class ProgressBar(_Line):
    """Pass it as a library call's `progress`, inside `with`."""

    def __init__(self, first_stage: str = "starting") -> None:
        super().__init__()
        self._latest = icestrand.Progress(first_stage)

    def __call__(self, progress: icestrand.Progress) -> None:
        self._latest = progress

    def _text(self) -> str:
        latest = self._latest
        bar = f"{_bar(min(latest.done, latest.total), latest.total)} " if latest.total else ""
        if latest.stage != "frame":
            return bar + latest.stage
        return f"{bar}frame {latest.done:.0f}" + (f" of {latest.total:.0f}" if latest.total else "")
