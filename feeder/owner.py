"""The one thread that has a group of boards, from opening to closing, and how others call on it."""

import atexit
import os
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from math import inf
from typing import TypeVar

from ..spec.errors import BoardError, InputError
from .group import BoardGroup
from .worker import LEAVING_S, WAKE_S, Job, Pause, Worker

T = TypeVar("T")

# A caller that left less than this long ago is probably on its way back.
_AWAY_S = 0.002
# A simulation cannot hang, but takes its time over the frames that are queued.
_LEAVING_SIMULATED_S = 5.0

_open: set["Owner"] = set()


class _Closed(InputError):
    def __init__(self, message: str = "the display is closed. Open it again.") -> None:
        super().__init__(message)


class Owner:
    """Callers only post work and wait, so an interrupt abandons the wait and nothing else.

    Between jobs the thread runs `upkeep`, unless time is simulated. What goes wrong there is raised
    by the next job. `resources` are closed with the links.
    """

    def __init__(self, group: BoardGroup, upkeep: Callable[[Pause], object]) -> None:
        self.resources = ExitStack()
        self.resources.callback(_open.discard, self)
        self.resources.callback(lambda: group.close(spare_given=self._released))
        self._group, self._upkeep = group, upkeep
        self._worker = Worker(self._between_jobs)
        self._failure: BaseException | None = None
        self._closed = self._released = self._resting = False

    def connect(self) -> None:
        """The first job. It takes the boards from any owner in this program that has them."""
        devices = [board.route.device for board in self._group.boards]
        for other in _open.copy():
            if other._released or any(b.route.device in devices for b in other._group.boards):
                other.release()
                other._worker.join(LEAVING_S)
        try:
            self._group.connect()
        except BaseException:
            self._close(lambda: None)
            raise
        _open.add(self)

    def call(self, work: Callable[[], T]) -> T:
        return self.wait(self.post(work))

    def post(self, work: Callable[[], T]) -> Job[T]:
        return self._submit(partial(self._serve, work))

    def wait(self, job: Job[T], seconds: float = inf) -> T:
        """Return the job's outcome. It may take as long as it needs, but not behind a hung link."""
        deadline = time.perf_counter() + seconds
        while not job.wait(WAKE_S):
            if self._worker.stopped and not job.done:
                raise _Closed
            hung = [board.route.name for board in self._group.boards if board.hung]
            if (hung and not job.started) or time.perf_counter() > deadline:
                raise BoardError(f"{(hung or ['a link'])[0]} hangs. Plug the board in again.")
        self._worker.run_deferred()
        return job.outcome()

    def close(self, finish: Callable[[], None], seconds: float = inf) -> None:
        """Call `finish`, and close whatever comes of it."""
        with suppress(_Closed):
            self.wait(self._submit(partial(self._close, finish)), seconds)
        self._worker.join(LEAVING_S)

    def abandon(self, finish: Callable[[], None] = lambda: None) -> None:
        """Close a program that is being stopped: soon, and without hiding its reason."""
        with suppress(Exception):
            self.close(finish, _LEAVING_SIMULATED_S if self._group.simulated else LEAVING_S)

    def release(self) -> None:
        """Close without waiting. A link that the program made stays open, for it to use again."""
        self._released = True
        if self._worker.thread and not self._closed:
            self._worker.submit(partial(self._close, lambda: None))

    def _submit(self, work: Callable[[], T]) -> Job[T]:
        if self._closed:
            raise _Closed
        if threading.get_ident() == getattr(self._worker.thread, "ident", None):
            raise InputError("the display was used by one of its own links. Call it from outside.")
        return self._worker.submit(work)

    def _serve(self, work: Callable[[], T]) -> T:
        failure, self._failure, self._resting = self._failure, None, False
        if self._closed:
            raise _Closed
        if failure:
            raise failure
        return work()

    def _between_jobs(self, pause: Pause) -> None:
        if not (self._closed or self._resting or self._group.simulated or pause(_AWAY_S)):
            try:
                self._upkeep(pause)
            except BaseException as error:
                self._failure = error

    def _close(self, finish: Callable[[], None]) -> None:
        if self._closed:
            return
        try:
            if self in _open:
                self._serve(finish)
        finally:
            self._closed = True
            self._worker.stop()
            self.resources.close()

    def _rest(self, resting: bool) -> None:
        self._resting = resting
        self._group.settle()


def _rest_all(resting: bool = True) -> None:
    """Stop all upkeep until the next call, so that no fork or exit cuts a transaction short."""
    for owner in _open.copy():
        if owner._worker.thread:
            owner._worker.submit(partial(owner._rest, resting)).wait(LEAVING_S * resting)


atexit.register(_rest_all)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_rest_all, after_in_parent=partial(_rest_all, False))
