"""What lets links work at the same time: a thread for each, and turns on a bus that they share."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue

from .links.base import Link

Job = Future[None]


class Worker:
    """Do jobs in order: on a thread of its own, or else there and then.

    The standard executors will not do: they refuse work once Python begins to exit, which is
    when many programs darken their LEDs, and a hung link would keep Python from ending.
    """

    def __init__(self, *, threaded: bool) -> None:
        self.last: Job = Future()
        self.last.set_result(None)
        self._jobs: SimpleQueue[tuple[Job, Callable[[], None]] | None] | None = None
        if threaded:
            self._jobs = SimpleQueue()
            threading.Thread(target=self._run, name="icestrand link", daemon=True).start()

    def start(self, work: Callable[[], None]) -> Job:
        if self._jobs is None:
            work()
        else:
            self.last = Future()
            self._jobs.put((self.last, work))
        return self.last

    def stop(self) -> None:
        if self._jobs is not None:
            self._jobs.put(None)

    def _run(self) -> None:
        assert self._jobs is not None
        for job, work in iter(self._jobs.get, None):
            try:
                work()
                job.set_result(None)
            except BaseException as error:
                job.set_exception(error)


class BusTurns(Link):
    """A link whose transactions wait for those of others that have the same lock."""

    def __init__(self, link: Link, lock: threading.Lock) -> None:
        self._link, self._lock = link, lock
        self.max_transfer, self.hint = link.max_transfer, link.hint

    def exchange(self, data: bytes, hz: float) -> bytes:
        with self._lock:
            return self._link.exchange(data, hz)

    def write(self, data: bytes, hz: float) -> None:
        with self._lock:
            self._link.write(data, hz)
        self.max_transfer = self._link.max_transfer

    def close(self) -> None:
        self._link.close()
