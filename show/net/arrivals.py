"""Read many sockets, and hand over their packets in order of arrival."""

import selectors
import socket
import time
from bisect import bisect
from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from operator import itemgetter

from .protocol import Address
from .system import FRACTION_S, TICK_S, TIMESTAMP, Reader, reader

Handler = Callable[[bytes, Address, float], object]

_MAX_PASSES = 256  # over the sockets in one go, so that a flood cannot keep the thread here
# Waking for each packet costs more than reading it, so a burst is left to gather for a moment.
_GATHER_S = 0.0005
_WHEN = itemgetter(0)


@dataclass(slots=True)
class _Watched:
    """A socket that is being read."""

    read: Reader
    is_stream: bool
    handler: Handler
    reads: range  # in one pass; none for a socket that accepts connections
    done_at: float = -inf  # all that came by then has been read


class Arrivals:
    """Polls sockets, and calls each one's handler with its packets, in order of arrival.

    Times are `time.perf_counter`'s. Linux and macOS timestamp each packet in the kernel, so a delay
    in this thread changes neither the packets' order nor the pauses between them. Elsewhere, a
    packet is timed when it is read.
    """

    def __init__(self) -> None:
        self._selector = selectors.DefaultSelector()
        self._read: list[tuple[float, bytes, Address, Handler]] = []  # and not yet handled
        self._offset_s = 0.0  # of the wall clock, which kernel timestamps use
        self._handled_at = self._busy_at = -inf

    def add(self, sock: socket.socket, handler: Handler, backlog: int) -> None:
        """Have `handler` called with each read's data, sender and time.

        `backlog` is how many reads are worth trying at once. With 0, it is called without data
        when the socket is ready. A stream that has ended or broken reads as empty.
        """
        watched = _Watched(reader(sock), sock.type == socket.SOCK_STREAM, handler, range(backlog))
        self._selector.register(sock, selectors.EVENT_READ, watched)

    def remove(self, sock: socket.socket) -> None:
        self._selector.unregister(sock)

    def close(self) -> None:
        self._selector.close()

    def handle(self, wait_until: float) -> float:
        """Wait for packets and handle them. Return the time up to which all have been handled."""
        ready = self._wait(wait_until)
        now, wall, later = time.perf_counter(), time.time(), time.perf_counter()
        self._offset_s = min(max(self._offset_s, wall - later), wall - now)
        for _ in range(_MAX_PASSES):
            self._read_from(ready, now)
            ready = [key.data for key, _ in self._selector.select(0) if key.data.done_at < now]
            if not ready:
                break
        arrivals = sorted(self._read, key=_WHEN)
        count = bisect(arrivals, now, key=_WHEN)
        self._read = arrivals[count:]
        for came_at, data, sender, handler in arrivals[:count]:
            handler(data, sender, came_at)
        self._handled_at = now
        if count:
            self._busy_at = now
        return now

    def _wait(self, until: float) -> list[_Watched]:
        now = time.perf_counter()
        wait_s, gather_s = until - now, self._busy_at + _GATHER_S - now
        if self._read or gather_s > 0:
            time.sleep(max(0.0, min(wait_s, gather_s)))
        elif wait_s < TICK_S:
            time.sleep(max(0.0, min(wait_s, _GATHER_S)))
        else:
            return [key.data for key, _ in self._selector.select(wait_s - TICK_S)]
        return []

    def _read_from(self, ready: list[_Watched], now: float) -> None:
        keep, offset_s, earliest = self._read.append, self._offset_s, self._handled_at
        for watched in ready:
            read, handler = watched.read, watched.handler
            if not watched.reads:
                keep((now, b"", ("", 0), handler))
                watched.done_at = now
            try:
                for _ in watched.reads:
                    data, ancillary, _, sender = read()
                    came_at = now
                    if ancillary:
                        seconds, fraction = TIMESTAMP.unpack_from(ancillary[0][2])
                        came_at = seconds - offset_s + fraction * FRACTION_S
                    if not earliest <= came_at <= now:  # or the wall clock has been set
                        came_at = min(max(came_at, earliest), time.perf_counter())
                    keep((came_at, data, sender, handler))
                    if came_at > now or (watched.is_stream and not data):
                        watched.done_at = now
                        break
            except BlockingIOError:
                watched.done_at = now
            except OSError:
                # Windows says here that a reply was refused, and more packets may wait behind that.
                if watched.is_stream:
                    watched.done_at = now
                    keep((now, b"", ("", 0), handler))
