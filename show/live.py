"""Put the network's frames on the boards as they come."""

import time
from collections import deque
from contextlib import nullcontext, suppress
from functools import partial
from math import inf
from typing import Self

import numpy as np

from ..host.driver import Closed, Driver, Job, LinkHung
from ..host.scheduler import Only
from ..host.stand_in import StandIn
from .net.mailbox import Mailbox

# Frames that are further apart than this are new scenes, and are not faded.
_LONGEST_FADE_S = 0.5
# How often stand-ins are brought up to date while no frame comes, and by how much at most.
_IDLE_EVERY_S = 0.02
_LONGEST_IDLE_S = 0.05


class Relay:
    """While it is entered, the mailbox is the display's source. Call `update` after each poll."""

    def __init__(self, driver: Driver, mailbox: Mailbox, only: Only = None) -> None:
        self._driver, self._mailbox, self._only = driver, mailbox, only
        self._scheduler, self._group = driver.scheduler, driver.group
        self._has_stand_ins = any(board.route.stand_in for board in driver.group.boards)
        self._jobs: deque[Job[None]] = deque()
        self._sending: Job[None] | None = None
        self._updated_at = time.perf_counter()
        self._came_at, self._interval_s = -inf, 0.0

    def __enter__(self) -> Self:
        self._driver.call(partial(setattr, self._scheduler, "sender", self._mailbox))
        return self

    def __exit__(self, *_: object) -> None:
        for job in self._jobs:
            job.cancel()
        with suppress(Closed):
            self._driver.post(partial(setattr, self._scheduler, "sender", None))

    def update(self) -> None:
        """Post a job for a frame that has come, and raise the failure of any earlier job."""
        while self._jobs and self._jobs[0].done:
            self._jobs.popleft().result()
        self._driver.check()
        now = time.perf_counter()
        if self._mailbox.has_frame:
            if not self._sending or self._sending.started:  # or that job will find the frame
                self._sending = self._driver.post(self._send_newest)
                self._jobs.append(self._sending)
            self._updated_at = now
        elif self._has_stand_ins and not self._jobs and now > self._updated_at + _IDLE_EVERY_S:
            idle_s, self._updated_at = min(now - self._updated_at, _LONGEST_IDLE_S), now
            self._jobs.append(self._driver.post(partial(self._idle, idle_s)))

    def drain(self) -> None:
        """Wait until the last frame has been sent."""
        self.update()
        with suppress(LinkHung) if self._group.reconnect else nullcontext():
            while self._jobs:
                self._driver.result(self._jobs.popleft())

    def _send_newest(self) -> None:
        if not self._mailbox.has_frame:
            return
        self._group.wait_for_turn()
        frame = np.frombuffer(self._mailbox.take() or b"", np.uint8)
        # A fade lasts as long as the last few frames took, in the boards' time.
        since_s, self._came_at = self._group.now() - self._came_at, self._group.now()
        interval_s = (since_s + (self._interval_s or since_s)) / 2
        self._interval_s = interval_s if since_s < _LONGEST_FADE_S else 0.0
        self._scheduler.send(self._scheduler.prepare(frame, self._only), self._interval_s)

    def _idle(self, seconds: float) -> None:
        """Let simulated boards live through time spent waiting, and report stand-ins' latches."""
        group = self._group
        if group.simulated:
            end = group.now() + seconds
            while not self._mailbox.has_frame and group.now() < end:
                self._scheduler.step(self._scheduler.sleep)
        for board in group.boards:
            if isinstance(board.link, StandIn):
                board.link.observe()
