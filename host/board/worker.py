"""A thread for each bus, so that links work at the same time."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue


class Worker:
    """Do jobs in order, on a thread of its own, and add what they raise to `failures`.

    The standard executors will not do: they refuse work once Python begins to exit, which is
    when many programs darken their LEDs, and a hung link would keep Python from ending.
    """

    def __init__(self, failures: list[BaseException]) -> None:
        self._failures = failures
        self._jobs: SimpleQueue[tuple[Future[None], Callable[[], None]] | None] = SimpleQueue()
        threading.Thread(target=self._run, name="icestrand link", daemon=True).start()

    def submit(self, work: Callable[[], None]) -> Future[None]:
        job: Future[None] = Future()
        self._jobs.put((job, work))
        return job

    def stop(self) -> None:
        self._jobs.put(None)

    def _run(self) -> None:
        for job, work in iter(self._jobs.get, None):
            try:
                work()
            except BaseException as error:
                self._failures.append(error)
            job.set_result(None)
