"""Threads that run jobs for other threads.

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
SHUTDOWN_S = 1.0
# How often a waiting thread wakes. A signal does not end a wait on Windows, nor anywhere if another
# thread takes it.
WAKE_S = 0.1

T = TypeVar("T")

# Sleeps for up to so many seconds, and returns True as soon as there is something else to do.
Pause = Callable[[float], bool]

_this_thread = threading.local()


class Job(Generic[T]):
    """A call that one thread makes and another waits for."""

    _result: T

    def __init__(self, work: Callable[[], T]) -> None:
        self.ended_at = inf  # by `time.perf_counter`
        self._unstarted = [work]  # `run` and `cancel` race to empty it, which is atomic
        self._error: BaseException | None = None
        self._ended: SimpleQueue[None] = SimpleQueue()
        self._callbacks: deque[Callable[[], object]] = deque()

    @property
    def started(self) -> bool:
        return not self._unstarted

    @property
    def done(self) -> bool:
        return self.ended_at < inf

    @property
    def failed(self) -> bool:
        return self._error is not None

    def run(self) -> None:
        """Do the work in this thread, unless the job has been cancelled."""
        _this_thread.callbacks = self._callbacks
        try:
            self._result = self._unstarted.pop()()
        except BaseException as error:
            self._error = error
        _this_thread.callbacks = None
        self.ended_at = time.perf_counter()
        self._ended.put(None)

    def cancel(self) -> None:
        """Keep the work from starting. Work that has started runs to its end."""
        self._unstarted.clear()

    def wait(self, seconds: float = inf) -> bool:
        """Wait for up to `seconds`, and return whether the job is done."""
        deadline = time.perf_counter() + seconds
        while not self.done and (left_s := deadline - time.perf_counter()) > 0:
            with suppress(Empty):
                self._ended.get(timeout=min(left_s, WAKE_S))
        return self.done

    def result(self) -> T:
        """Wait, make the calls left by `in_callers_thread`, and return or raise as the work did."""
        self.wait()
        while self._callbacks:
            self._callbacks.popleft()()
        if self._error:
            raise self._error
        return self._result


def in_callers_thread(call: Callable[[], object]) -> None:
    """Make a call to a user's code, which may be tied to their thread, as sqlite and GUIs are.

    Inside a `Job` it is left for the thread that takes the result. Elsewhere it is made at once.
    """
    callbacks = getattr(_this_thread, "callbacks", None)
    if callbacks is None:
        call()
    else:
        callbacks.append(call)


class Worker:
    """A thread that runs its jobs in order, and calls `between_jobs` after each.

    That function gets a `Pause`, which tells it when another job is waiting. Each process has its
    own thread, which starts with its first job, so a fork needs no repair.
    """

    def __init__(self, between_jobs: Callable[[Pause], object] = lambda pause: None) -> None:
        self._between_jobs = between_jobs
        self._queues: dict[int, SimpleQueue[Job[Any]]] = {}
        self._threads: dict[int, threading.Thread] = {}
        self.stopped = False

    @property
    def thread(self) -> threading.Thread | None:
        """This process's thread, once it has had a job."""
        return self._threads.get(os.getpid())

    def submit(self, work: Callable[[], T]) -> Job[T]:
        """Queue `work`, and return at once."""
        process = os.getpid()
        queue = self._queues.get(process) or self._queues.setdefault(process, SimpleQueue())
        queue.put(job := Job(work))
        if process not in self._threads:
            _thread.start_new_thread(self._start, ())  # `Thread.start` itself takes such a lock
        return job

    def stop(self) -> None:
        """End the thread after the jobs that it has been given."""
        if os.getpid() in self._queues:
            self.submit(lambda: setattr(self, "stopped", True))

    def join(self, seconds: float) -> None:
        """Wait for up to `seconds` for the thread to end."""
        if (thread := self.thread) and thread.is_alive():
            thread.join(max(0.0, seconds))

    def _start(self) -> None:
        thread = threading.Thread(target=self._run, name="icestrand", daemon=True)
        if self._threads.setdefault(os.getpid(), thread) is thread:
            thread.start()

    def _run(self) -> None:
        queue, waiting = self._queues[os.getpid()], list[Job[Any]]()

        def pause(seconds: float) -> bool:
            if not waiting:
                with suppress(Empty):
                    waiting.append(queue.get(timeout=seconds))
            return bool(waiting)

        while not self.stopped:
            (waiting.pop() if waiting else queue.get()).run()
            self._between_jobs(pause)


def run_uninterrupted(work: Callable[[threading.Event], T]) -> T:
    """Return `work(stopping)`, run in a thread of its own so that Ctrl-C cannot cut it short.

    An interrupt of the caller sets the event `stopping`, and gives the work a second to end.
    """
    stopping = threading.Event()
    job = Job(lambda: work(stopping))
    try:
        _thread.start_new_thread(threading.Thread(target=job.run, daemon=True).start, ())
        return job.result()
    finally:
        stopping.set()
        job.wait(SHUTDOWN_S)
