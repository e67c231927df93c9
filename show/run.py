"""What `play` and `serve` share: the options of a show, and how it begins and ends."""

import threading
from collections.abc import Iterable
from contextlib import suppress
from typing import Self

from ..host.display import Display, driver_of
from ..host.driver import Closed
from ..host.selection import select_segments
from ..spec.arguments import check_flag, check_number, refuse


class ShowRun:
    """Checks the options when it is made, and opens the boards when it is entered.

    If another thread closes the display meanwhile, that ends the `with` block quietly.
    """

    def __init__(
        self,
        display: Display,
        *,
        only: str | int | Iterable[str | int] | None,
        brightness: float | None,
        off_at_exit: bool,
        stop: threading.Event | None,
    ) -> None:
        self.driver = driver_of(display)
        self.canvas = self.driver.scheduler.canvas
        names = [only] if isinstance(only, str | int) else only
        self.only = None if names is None else select_segments(self.canvas, names)
        if brightness is not None:
            check_number("brightness", brightness, 0, 1)
        if stop is not None and not hasattr(stop, "is_set"):
            refuse("stop", stop, "a threading.Event")
        self._display, self._brightness, self._stop = display, brightness, stop
        self._off_at_exit = check_flag("off_at_exit", off_at_exit)

    def stopped(self) -> bool:
        """Return whether another thread has asked the show to end."""
        return self.driver.closed or (self._stop is not None and self._stop.is_set())

    def __enter__(self) -> Self:
        self.driver.open()
        if self._brightness is not None:
            self._display.brightness = self._brightness
        self.driver.scheduler.off_at_close = self._off_at_exit
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> bool:
        if self._off_at_exit:
            with suppress(Exception if error else Closed):  # the first error is the one to report
                job = self.driver.post(self.driver.scheduler.darken)
                self.driver.result(job, cancel=False)  # a link that hangs may yet come back
        return isinstance(error, Closed)
