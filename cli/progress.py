"""Progress on standard error: a bar on a terminal, and an occasional line in a log."""

import os
import shutil
import sys
import threading
import time
from contextlib import suppress
from typing import Self

import icestrand

_BAR_WIDTH = 28
# A line that took the last column would wrap, and a carriage return would no longer find it.
_LINE_WIDTH = shutil.get_terminal_size().columns - 1
# Windows's older console prints an escape code as text, and so does a dumb terminal.
_IS_PLAIN = sys.platform == "win32" or os.environ.get("TERM") == "dumb"
CLEAR_LINE = f"\r{' ' * _LINE_WIDTH}\r" if _IS_PLAIN else "\r\x1b[K"


class ProgressBar:
    """Pass it as a library call's `progress`, inside `with`. It also shows the time so far.

    With `laps`, the bar starts again each time that the count passes its total.
    """

    def __init__(self, first_stage: str = "starting", *, laps: bool = False) -> None:
        self._latest, self._laps = icestrand.Progress(first_stage), laps
        self._live = sys.stderr.isatty()
        self._began = time.monotonic()
        self._done = threading.Event()
        # A thread, because one frame can take the slower simulator minutes.
        self._thread = threading.Thread(target=self._run, name="progress", daemon=True)

    def __call__(self, progress: icestrand.Progress) -> None:
        self._latest = progress

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()
        if self._live:
            _write(CLEAR_LINE)

    def _run(self) -> None:
        every_s = 0.2 if self._live else 5.0
        while not self._done.wait(every_s):
            self._draw()
            if not self._live:  # an endless show must not fill a log
                every_s = min(600.0, 1.3 * every_s)

    def _draw(self) -> None:
        minutes, seconds = divmod(int(time.monotonic() - self._began), 60)
        text = f"{self._text()}, {minutes}:{seconds:02}"
        _write(f"{CLEAR_LINE}{text[:_LINE_WIDTH]}" if self._live else f"{text}\n")

    def _text(self) -> str:
        stage, done, total = self._latest.stage, self._latest.done, self._latest.total
        if not total:
            return f"frame {done:.0f}" if stage == "frame" else stage
        done = (done - 1) % total + 1 if self._laps and done else min(done, total)
        bar = f"[{'#' * int(_BAR_WIDTH * done / total):.<{_BAR_WIDTH}}]"
        return f"{bar} frame {done:.0f} of {total:.0f}" if stage == "frame" else f"{bar} {stage}"


def _write(text: str) -> None:
    with suppress(OSError):  # a terminal that has closed is no failure of the work
        sys.stderr.write(text)
        sys.stderr.flush()
