"""Open a link for one short job, such as reading a status, and close it again."""

import threading
from collections.abc import Callable
from typing import TypeVar

from .links.base import Link, Route
from .worker import run_uninterrupted

T = TypeVar("T")


def use_link(route: Route, work: Callable[[Link, threading.Event], T], *, keep_open: bool) -> T:
    """Return `work(link, stopping)`. Ctrl-C sets the event `stopping`, and is then raised.

    A real link is used in a thread of its own, so that no interrupt cuts a transaction short. A
    simulated one is used in the caller's thread, where its watchers expect to run.
    """

    def session(stopping: threading.Event) -> T:
        link = route.open()
        try:
            return work(link, stopping)
        finally:
            if not keep_open:
                link.close()

    return session(threading.Event()) if route.simulated else run_uninterrupted(session)
