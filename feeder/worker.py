"""Threads that do jobs for other threads.

Python runs signal handlers only in the main thread, so Ctrl-C cannot cut a job short. The waiting
side takes no lock that an interrupt could leave held, which rules out the standard executors. They
also refuse work once Python begins to exit, which is when many programs darken their LEDs.
"""

import _thread
import os
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from math import inf
from queue import Empty, SimpleQueue
from typing import Any, Generic, TypeVar

# How long a program that is being stopped still waits for its links.
LEAVING_S = 1.0
# How often a waiting thread wakes. A signal does not end a wait on Windows, nor anywhere if another
# thread takes it.
WAKE_S = 0.1

T = TypeVar("T")

# Waits for up to so many seconds, and returns whether the thread is wanted for something else.
Pause = Callable[[float], bool]


class Job(Generic[T]):
    _result: T

    def __init__(self, work: Callable[[], T]) -> None:
        self.started = False
        self.ended_at = inf
        self._work = work
        self._error: BaseException | None = None
        self._ended = SimpleQueue[None]()

    @property
    def done(self) -> bool:
        return self.ended_at < inf

    def run(self) -> None:
        self.started = True
        try:
            self._result = self._work()
        except BaseException as error:
            self._error = error
        del self._work
        self.ended_at = time.perf_counter()
        self._ended.put(None)

    def wait(self, seconds: float = inf) -> bool:
        """Return whether it was done in time."""
        deadline = time.perf_counter() + seconds
        while not self.done and (left_s := deadline - time.perf_counter()) > 0:
            with suppress(Empty):
                self._ended.get(timeout=min(left_s, WAKE_S))
        return self.done

    def outcome(self) -> T:
        """Wait, and return what the work returned, or raise what it raised."""
        self.wait()
        if self._error:
            raise self._error
        return self._result


class Worker:
    """Does its jobs in order, and after each calls `idle` until the pause that it is given ends.

    Each process has its own thread, which starts with its first job, so a fork needs no repair.
    """

    def __init__(self, idle: Callable[[Pause], object] = lambda pause: None) -> None:
        self._idle = idle
        self._queues: dict[int, SimpleQueue[Job[Any]]] = {}
        self._threads: dict[int, threading.Thread] = {}
        self._deferred: deque[Callable[[], object]] = deque()
        self.stopped = False

    @property
    def thread(self) -> threading.Thread | None:
        return self._threads.get(os.getpid())

    def submit(self, work: Callable[[], T]) -> Job[T]:
        self._queues.setdefault(os.getpid(), SimpleQueue()).put(job := Job(work))
        if not self.thread:
            _thread.start_new_thread(self._start, ())  # `Thread.start` itself takes such a lock
        return job

    def stop(self) -> None:
        """End the thread after the jobs that it has been given."""
        if os.getpid() in self._queues:
            self.submit(lambda: setattr(self, "stopped", True))

    def join(self, seconds: float) -> None:
        if (thread := self.thread) and thread.is_alive():
            thread.join(max(0.0, seconds))

    def _start(self) -> None:
        thread = threading.Thread(target=self._run, name="icestrand", daemon=True)
        if self._threads.setdefault(os.getpid(), thread) is thread:
            thread.start()

    def run_deferred(self) -> None:
        """Make the calls that this worker's jobs have left for `in_callers_thread`."""
        while self._deferred:
            self._deferred.popleft()()

    def _run(self) -> None:
        _this_thread.deferred = self._deferred
        queue, waiting = self._queues[os.getpid()], list[Job[Any]]()

        def pause(seconds: float) -> bool:
            if not waiting:
                with suppress(Empty):
                    waiting.append(queue.get(timeout=seconds))
            return bool(waiting)

        while not self.stopped:
            (waiting.pop() if waiting else queue.get()).run()
            self._idle(pause)


def run_uninterrupted(work: Callable[[threading.Event], T]) -> T:
    """Return `work(stopping)`, run in a thread of its own so that Ctrl-C cannot cut it short.

    An interrupt of the caller sets the event `stopping`, and gives the work a second to end.
    """
    stopping = threading.Event()
    job = Job(lambda: work(stopping))
    try:
        _thread.start_new_thread(threading.Thread(target=job.run, daemon=True).start, ())
        return job.outcome()
    finally:
        stopping.set()
        job.wait(LEAVING_S)


_this_thread = threading.local()


def in_callers_thread(call: Callable[[], object]) -> None:
    """Make a call to a user's code, which may be tied to their thread, as sqlite and GUIs are.

    In a `Worker` it is left for the thread that waits for the job. Elsewhere it is made at once.
    """
    deferred = getattr(_this_thread, "deferred", None)
    if deferred is None:
        call()
    else:
        deferred.append(call)
