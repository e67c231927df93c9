"""What differs between the sockets of Linux, macOS and Windows."""

import re
import socket
import struct
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

if sys.platform != "win32":
    import resource

# As `socket.recvmsg` returns them: the data, ancillary data, flags and the sender.
Reader = Callable[[], tuple[bytes, list[tuple[int, int, bytes]], int, Any]]

TICK_S = 0.016 if sys.platform == "win32" else 0.001  # a selector may round its wait up by this
BUFFER_SETTING = "net.core.rmem_max" if sys.platform == "linux" else "kern.ipc.maxsockbuf"

# The option for kernel timestamps, which Python does not name, and a timestamp's layout and unit.
if sys.platform == "darwin":
    _SO_TIMESTAMP, TIMESTAMP, FRACTION_S = 0x400, struct.Struct("li"), 1e-6
else:
    _SO_TIMESTAMP, TIMESTAMP, FRACTION_S = 35, struct.Struct("ll"), 1e-9
_ANCILLARY_BYTES = 32  # with its header, on 64 bits
_READ_BYTES = 1 << 16  # more than any datagram
_IP_MULTICAST_ALL = 49  # Linux's, which Python does not name


def reader(sock: socket.socket) -> Reader:
    """Return a function that reads one packet, with its kernel timestamp where there is one."""
    if sys.platform == "linux" or sys.platform == "darwin":
        with suppress(OSError):  # macOS takes no option for a connection that is already over
            sock.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)
        return partial(sock.recvmsg, _READ_BYTES, _ANCILLARY_BYTES)

    def read() -> tuple[bytes, list[Any], int, Any]:
        data, sender = sock.recvfrom(_READ_BYTES)
        return data, [], 0, sender

    return read


def exclusive(sock: socket.socket) -> None:
    """Keep others off the port. Windows would let one address be taken from under 0.0.0.0."""
    if sys.platform == "win32":
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_EXCLUSIVEADDRUSE, 1)


def restartable(sock: socket.socket) -> None:
    """Take a TCP port whose old connections linger. On Windows the option would share it."""
    if sys.platform != "win32":
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)


def shared(sock: socket.socket) -> None:
    """Let others bind a UDP port too. On Linux, SO_REUSEPORT would give them our packets."""
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    if sys.platform == "darwin":
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)


def for_one_group(sock: socket.socket) -> None:
    """Share the port, and do not hear the group on interfaces where others have joined it."""
    shared(sock)
    if sys.platform == "linux":
        sock.setsockopt(socket.IPPROTO_IP, _IP_MULTICAST_ALL, 0)


def set_receive_buffer(sock: socket.socket, size: int) -> int:
    """Enlarge the buffer and return its size. Linux caps a large request, but macOS refuses it."""
    while size > sock.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF):
        with suppress(OSError):
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, size)
            break
        size //= 2
    return sock.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)


def allow_open_files(wanted: int) -> int:
    """Raise the limit on open files towards `wanted`, and return how many of those are allowed."""
    if sys.platform != "win32":
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = min(wanted, hard)
        if soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
    return wanted


def own_addresses() -> set[str]:
    """Return the local addresses to bind beside 0.0.0.0.

    Only Linux gets them all: on Windows, each would receive every broadcast a second time.
    """
    if sys.platform == "linux":
        with suppress(OSError):
            routes = Path("/proc/net/fib_trie").read_text()
            return set(re.findall(r"([\d.]+)\s+/32 host LOCAL", routes))
    return {"127.0.0.1"}
