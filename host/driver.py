"""The one object that owns a display's boards, and the thread that drives them.

Other threads only post jobs and wait, so an interrupt abandons a wait and nothing else. Between
jobs the thread keeps the scene alive, unless time is simulated.
"""

import atexit
import logging
import os
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from enum import Enum, auto
from functools import partial
from math import inf
from typing import TYPE_CHECKING, TypeVar

from ..feeder.fork import Claim
from ..feeder.group import BoardGroup
from ..feeder.links.base import Route
from ..feeder.watchdog import LinkHung
from ..feeder.worker import SHUTDOWN_S, WAKE_S, Job, Pause, Worker
from ..spec.errors import InputError
from .pixels.canvas import Canvas
from .scene import dither_warning
from .scheduler import Scheduler

if TYPE_CHECKING:
    from .recording import Recording

__all__ = ["Closed", "Driver", "Ending", "Job", "LinkHung"]

_log = logging.getLogger(__name__)

T = TypeVar("T")

# A caller whose job ended less than this long ago is probably about to post the next.
_NEXT_JOB_S = 0.002
# A long wait in simulated time is made of jobs of this length, so that it can be interrupted.
_WAIT_STEP_S = 0.05
# A simulation cannot hang, but takes its time over the frames that are queued.
_SIMULATED_SHUTDOWN_S = 5.0
_RETRY_S = 1.0

_open_drivers: set["Driver"] = set()


class Ending(Enum):
    """Why a driver is closed, which decides how much it still does."""

    DONE = auto()  # wait until the last frame is latched, and raise what goes wrong
    INTERRUPTED = auto()  # wait for that for a second at most, and raise nothing
    FAILED = auto()  # the same, and put back the file that a recording would replace
    DROPPED = auto()  # wait for nothing, and leave open any link that the program made

    @classmethod
    def of(cls, error: BaseException | None) -> "Ending":
        """Return the ending for a `with` block that was left with this exception, or with none."""
        if error is None:
            return cls.DONE
        return cls.FAILED if isinstance(error, Exception) else cls.INTERRUPTED


class Closed(InputError):
    def __init__(self, message: str = "the display is closed. Open it again.") -> None:
        super().__init__(message)


class Driver:
    """Runs jobs on `scheduler`, one at a time. The first job opens the boards.

    `on_open` is called just after that, in the same thread, with a stack of things to close with
    the boards.
    """

    def __init__(
        self,
        routes: Sequence[Route],
        canvas: Canvas,
        *,
        reconnect: bool = False,
        recording: "Recording | None" = None,
    ) -> None:
        self.group = BoardGroup(routes, reconnect=reconnect)
        self.scheduler = Scheduler(self.group, canvas)
        self.recording = recording
        self.on_open: Callable[[ExitStack], object] = lambda resources: None
        self.closed = False
        self._resources = ExitStack()
        self._worker = Worker(self._between_jobs)
        self._claim = Claim(shared=not all(route.stand_in for route in routes))
        self._dropped = self._paused = False

    # Any thread but its own

    def open(self) -> None:
        """Open the boards, unless a job has done so."""
        self.call(lambda: None)

    def call(self, work: Callable[[], T]) -> T:
        """Run `work` in the driver's thread, and return or raise as it does."""
        return self.result(self.post(work))

    def post(self, work: Callable[[], T]) -> Job[T]:
        """Queue `work` for the driver's thread, and return at once."""
        if self.closed:
            raise Closed
        self._refuse_own_thread()
        return self._worker.submit(partial(self._run_job, work))

    def result(self, job: Job[T], *, cancel: bool = True) -> T:
        """Wait for a job, however slow, but not behind a link that hangs.

        If the wait ends in an error or an interrupt, a job that has not started never will, unless
        `cancel` is false.
        """
        try:
            self._wait_for(job)
        except BaseException:
            if cancel:
                job.cancel()
            raise
        return job.result()

    def wait(self, seconds: float, stopped: Callable[[], bool] = lambda: False) -> None:
        """Let `seconds` pass on the links' clock, or fewer if `stopped` comes to return True."""
        end = self.call(self.group.now) + seconds
        if not self.group.simulated:  # the scene is kept alive between jobs
            wall_end = time.perf_counter() + seconds
            while (left_s := wall_end - time.perf_counter()) > 0 and not stopped():
                time.sleep(min(left_s, WAKE_S))
                self.check()
        while not (stopped() or self.call(partial(self._step_towards, end))):
            pass

    def check(self) -> None:
        """Raise if the driver is closed, or if a link hangs and is not to be outlasted."""
        if self.closed:
            raise Closed
        if (hang := self.group.find_hang()) and not self.group.reconnect:
            raise hang

    def close(self, ending: Ending = Ending.DONE) -> None:
        """Let go of the boards, and end the thread. It is safe to call this again."""
        if ending is Ending.DROPPED:  # perhaps by the garbage collector, in any thread
            self._dropped = True
            if self._worker.thread and not self.closed:
                self._worker.submit(partial(self._shut_down, ending))
            return
        self._refuse_own_thread()
        if self._worker.stopped:
            self._worker.join(SHUTDOWN_S)
            return
        patience_s = _SIMULATED_SHUTDOWN_S if self.group.simulated else SHUTDOWN_S
        quiet = Closed if ending is Ending.DONE else Exception
        job = self._worker.submit(partial(self._shut_down, ending))
        try:
            with suppress(quiet, LinkHung if self.group.reconnect else quiet):
                if self._wait_for(job, inf if ending is Ending.DONE else patience_s):
                    job.result()
        finally:
            if job.done or self._worker.stopped:
                self._worker.join(SHUTDOWN_S)
            else:  # the thread is left behind, and closes the links if it ever gets there
                self._release(ending)

    def _refuse_own_thread(self) -> None:
        if threading.get_ident() == getattr(self._worker.thread, "ident", None):
            raise InputError("the display was used by one of its own links. Call it from outside.")

    def _wait_for(self, job: Job[T], seconds: float = inf) -> bool:
        deadline = time.perf_counter() + seconds
        while not job.wait(WAKE_S) and time.perf_counter() < deadline:
            if self._worker.stopped and not job.done:
                raise Closed
            # With a worker for each bus, it is only that worker that is stuck.
            if (hang := self.group.find_hang()) and not self.group.has_workers:
                raise hang
        return job.done

    # Its own thread

    def _run_job(self, work: Callable[[], T]) -> T:
        if self.closed:
            raise Closed
        self._paused = False
        self._claim.take()
        if self not in _open_drivers:
            self._open()
        self.group.recover()
        return work()

    def _open(self) -> None:
        devices = [board.route.device for board in self.group.boards]
        for other in _open_drivers.copy():  # only the newest display drives a board
            if other._dropped or any(b.route.device in devices for b in other.group.boards):
                other.close(Ending.DROPPED)
                other._worker.join(SHUTDOWN_S)
        try:
            if self.recording:
                self.recording.open()
            self.group.connect()
            if self.recording:
                self.recording.follow(self.group)
            self.on_open(self._resources)
        except BaseException:
            with suppress(Exception):
                self._shut_down(Ending.FAILED)
            raise
        _open_drivers.add(self)
        for config in self.scheduler.canvas.configs:
            flicker = dither_warning(config, self.group.frame_s)
            for note in filter(None, (*config.layout.notes, flicker)):
                _log.warning("%s", note)

    def _step_towards(self, end: float) -> bool:
        if reached := self.scheduler.run_until(end, self.group.now() + _WAIT_STEP_S):
            self.group.sleep_until(end)
        return reached

    def _between_jobs(self, pause: Pause) -> None:
        """Do what is overdue, however many jobs are waiting. Then go on until one is."""
        if self.scheduler.may_be_overdue:
            self._in_background(self.scheduler.catch_up)
        if not (self.closed or pause(_NEXT_JOB_S)):
            step = partial(self.scheduler.step, pause)
            while self._in_background(step) and not pause(0):
                pass

    def _in_background(self, work: Callable[[], None]) -> bool:
        """Run `work`, or return False if nothing is to run between jobs at present."""
        if self not in _open_drivers or self._paused or self.group.simulated:
            return False
        with self._claim.background_step() as has_boards:
            try:
                if has_boards:
                    self.group.recover()
                    work()
            except Exception:  # no board's failure comes here, only a fault in a program
                _log.exception("keeping the scene alive failed. Trying again in a second.")
                time.sleep(_RETRY_S)
        return has_boards

    def _shut_down(self, ending: Ending) -> None:
        if self.closed:
            return
        self.closed = True
        finishing = self in _open_drivers and self._claim.held and ending is not Ending.DROPPED
        try:
            try:
                if finishing:
                    self.group.recover()
                    self.scheduler.finish()
            finally:
                self.group.close(keep_given_links=ending is Ending.DROPPED)
        except BaseException:
            ending = Ending.FAILED if ending is Ending.DONE else ending
            raise
        finally:
            _open_drivers.discard(self)
            self._worker.stop()
            self._release(ending)

    def _release(self, ending: Ending) -> None:
        """Close all but the links. Any thread may do this, and more than once."""
        self._resources.close()
        if self.recording:
            has_new = self.recording.has_frames and ending is not Ending.FAILED
            self.recording.close(keep=ending is Ending.DONE or has_new)

    def _pause(self, paused: bool) -> None:
        self._paused = paused
        self.group.rest()


def _pause_all(paused: bool = True) -> None:
    """Stop background work until the next call, so that no fork or exit cuts a transaction."""
    for driver in _open_drivers.copy():
        if driver._worker.thread:
            driver._worker.submit(partial(driver._pause, paused)).wait(SHUTDOWN_S * paused)


atexit.register(_pause_all)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_pause_all, after_in_parent=partial(_pause_all, False))
