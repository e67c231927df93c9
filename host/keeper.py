"""A thread that looks after a stage while its owner is busy elsewhere."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ..spec.errors import IcestrandError, InputError
from .stage import Stage

_NAP_S = 0.002


class Keeper:
    """Dither, fade and do the chores between turns. Simulated time stands still, so not there."""

    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._lock = threading.Lock()
        self._wanted = False  # the owner is waiting for a turn, or having one
        self._left_at = time.monotonic()
        self._failure: IcestrandError | None = None
        self._closed = False
        if not stage.clock.simulated:
            threading.Thread(target=self._run, name="icestrand", daemon=True).start()

    @contextmanager
    def turn(self) -> Iterator[Stage]:
        """Have the stage to oneself. What went wrong in the thread is raised here."""
        self._wanted = True
        try:
            with self._lock:
                failure, self._failure = self._failure, None
                if failure:
                    raise failure
                if self._closed:
                    raise InputError("the display is closed. Open it again.")
                yield self._stage
        finally:
            self._left_at = time.monotonic()
            self._wanted = False

    def close(self, *, finish: bool) -> None:
        """Let go of the boards; with `finish`, only once they have latched every frame."""
        try:
            if finish and not self._closed:
                with self.turn() as stage:
                    self._closed = True
                    stage.finish()
        finally:
            self._closed = True
            with self._lock:
                self._stage.disconnect()

    def _run(self) -> None:
        stage = self._stage
        while not self._closed:
            refreshed = False
            with self._lock:
                # An owner that has only just left is probably on its way back.
                away = not self._wanted and time.monotonic() - self._left_at > _NAP_S
                if away and not (self._closed or self._failure):
                    try:
                        if refreshed := stage.moving:
                            stage.refresh()
                        else:
                            stage.tend()
                    except IcestrandError as error:
                        self._failure = error
            if not refreshed:
                time.sleep(_NAP_S if stage.moving else min(0.02, stage.chore_s))
