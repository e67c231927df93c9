"""Feed a stage from a receiver until told to stop."""

import math
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from ..board.driver import Driver
from ..stage import Stage
from .frames import SOURCE_LOSS_S
from .receiver import Receiver

_WAIT_S = 0.02
_LONGEST_FADE_S = 0.5


class Server:
    """`idle` is told how long the server has waited for the network, so a simulation can follow."""

    def __init__(
        self, stage: Stage, receiver: Receiver, idle: Callable[[float], None] = lambda _: None
    ) -> None:
        self.stage = stage
        self.stopping = False
        self._receiver = receiver
        self._mailbox = receiver.mailbox
        self._idle = idle
        self._shown_at: deque[float] = deque(maxlen=1024)
        self._shown = 0
        self._interval_s = 0.0
        self._queued_at = -math.inf

    def run(self) -> None:
        """Serve until `stopping` is set, and then let the boards finish."""
        with ThreadPoolExecutor(1, "receiver") as pool:
            receiving = pool.submit(self._receive)
            try:
                while not self.stopping and not receiving.done():
                    self._step()
            finally:
                self.stopping = True
            receiving.result()
        if (frame := self._mailbox.take(0)) is not None:
            self._show(frame)
        self.stage.finish()

    def report(self) -> dict[str, Any]:
        """Return the figures for the page. Any thread may call it."""
        now = time.monotonic()
        recent = [moment for moment in self._shown_at.copy() if now - moment < 2]
        boards = []
        for output in self.stage.outputs:
            board: dict[str, object] = {"board": output.config.board.name}
            if driver := output.driver:
                board |= {"frames shown": driver.status.shown, "refused": driver.status.rejected}
                board |= {"sent again": driver.retries, "restarts": driver.restarts}
            boards.append(board | {"problem": output.problem})
        return {
            "fps": (len(recent) - 1) / (now - recent[0]) if len(recent) > 1 else 0,
            "receiving": now - self._mailbox.heard_at < SOURCE_LOSS_S,
            "counters": dict(self._mailbox.counters) | {"frames sent": self._shown},
            "boards": boards,
        }

    def _receive(self) -> None:
        while not self.stopping:
            self._receiver.poll()

    def _step(self) -> None:
        stage = self.stage
        # Choose the frame only when a board can take it, so that it is the newest.
        stage.each(Driver.wait_for_turn)
        silence_s = time.monotonic() - self._mailbox.heard_at
        stage.time_out(silence_s)
        lit, moving = silence_s < stage.chore_s, stage.moving
        began = time.monotonic()
        frame = self._mailbox.take(0 if moving else min(_WAIT_S, stage.chore_s))
        if not moving:
            self._idle(time.monotonic() - began)
        if frame is not None:
            self._show(frame)
        elif moving:
            stage.refresh()
        stage.tend(lit=lit or frame is not None, confirm=not moving)

    def _show(self, frame: bytes) -> None:
        # The next frame is expected after about as long as the last few took, in the boards' time.
        now = self.stage.clock.now()
        since_s, self._queued_at = now - self._queued_at, now
        if since_s >= _LONGEST_FADE_S:
            self._interval_s = 0.0
        else:
            self._interval_s = (since_s + (self._interval_s or since_s)) / 2
        self._shown_at.append(time.monotonic())
        self._shown += 1
        self.stage.queue(np.frombuffer(frame, np.uint8), self._interval_s)
