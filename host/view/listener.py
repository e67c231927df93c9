"""A TCP server that bounds its clients, and the size and time of each one's request."""

import errno
import io
import ipaddress
import logging
import socket
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer
from typing import Any

from ...spec.errors import IcestrandError, InputError

_log = logging.getLogger(__name__)

MAX_CLIENTS = 48
MAX_CLIENTS_PER_ADDRESS = 16  # so that one device cannot lock the others out
MAX_REQUEST_BYTES = 64 << 10  # room for the cookies that other programs on localhost have set
REQUEST_S = 5.0  # to send a whole request, and again for each write of the reply

_SPARE_PORTS = 8
# Windows gives the second for a port that it has reserved.
_PORT_TAKEN = (errno.EADDRINUSE, errno.EACCES)
# Addresses kept for documentation. Connecting a UDP socket to one only looks up the route.
_ELSEWHERE = {socket.AF_INET: "192.0.2.1", socket.AF_INET6: "2001:db8::1"}

Handler = Callable[[Any, Any, Any], BaseRequestHandler]


class Listener(ThreadingTCPServer):
    """Each connection gets a thread. One that is over a limit is closed at once."""

    daemon_threads = True
    request_queue_size = MAX_CLIENTS

    def __init__(self, family: socket.AddressFamily, address: Any, handler: Handler) -> None:
        self.address_family = family
        self.allow_reuse_address = sys.platform != "win32"  # there it would share a port in use
        self._clients = Counter[str]()
        self._counting = threading.Lock()
        super().__init__(address, handler)

    @property
    def origin(self) -> str:
        """The scheme, host and port at which a browser finds it."""
        host, port = self.socket.getsockname()[:2]
        if ipaddress.ip_address(host).is_unspecified:
            host = _own_address(self.socket.family)
        return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"

    def process_request(self, request: Any, client_address: Any) -> None:
        clients, host = self._clients, client_address[0]
        with self._counting:
            if (
                has_room := clients.total() < MAX_CLIENTS
                and clients[host] < MAX_CLIENTS_PER_ADDRESS
            ):
                clients[host] += 1
        if has_room:
            super().process_request(request, client_address)
        else:
            self.shutdown_request(request)

    def process_request_thread(self, request: Any, client_address: Any) -> None:
        try:
            super().process_request_thread(request, client_address)
        finally:
            with self._counting:
                self._clients -= Counter([client_address[0]])

    def handle_error(self, request: Any, client_address: Any) -> None:
        """Log a fault of ours, where the base class would print it. A client may simply go."""
        if not isinstance(sys.exception(), OSError):
            _log.exception("the live view could not answer a request")


class RequestReader(io.RawIOBase):
    """Reads one request from a socket, and raises `OSError` if it is too long or too slow."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection
        self._deadline = time.monotonic() + REQUEST_S
        self._room = MAX_REQUEST_BYTES

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        seconds = self._deadline - time.monotonic()
        if seconds <= 0 or self._room <= 0:
            raise ConnectionAbortedError("the request is too long or too slow")
        self._connection.settimeout(seconds)
        count = self._connection.recv_into(buffer)
        self._connection.settimeout(REQUEST_S)
        self._room -= count
        return count


def open_listener(host: str, port: int, handler: Handler, *, any_port: bool) -> Listener:
    """Listen on `port` of `host`. With `any_port`, take the next free one if that is in use.

    The next one, and not a random one, so that a page that is open finds the next run there too.
    """
    family, address = _resolve(host)
    spares = [*range(port + 1, min(port + 1 + _SPARE_PORTS, 1 << 16)), 0] if any_port else []
    for candidate in (port, *spares):
        try:
            return Listener(family, (address[0], candidate, *address[2:]), handler)
        except OSError as error:
            reason = error.strerror
            if error.errno not in _PORT_TAKEN:
                raise IcestrandError(
                    f"cannot listen for web on {host}:{port}: {reason}. Give `web_listen` an "
                    "address of this computer, or 0.0.0.0 for all of them."
                ) from None
    raise IcestrandError(
        f"cannot listen for web on {host}:{port}: {reason}. Stop the program that has that port, "
        "or set `web_port` to another, or use `web_port=None`."
    )


def _resolve(host: str) -> tuple[socket.AddressFamily, Any]:
    with suppress(OSError, ValueError):
        if bare := host.strip().removeprefix("[").removesuffix("]"):
            found = socket.getaddrinfo(bare, 0, type=socket.SOCK_STREAM)
            family, *_, address = min(found, key=lambda each: each[0] != socket.AF_INET)
            return family, address
    raise InputError(
        f"`web_listen` is {host!r:.60}. Give an address of this computer, with no port, or "
        "0.0.0.0 for all of them."
    )


def _own_address(family: socket.AddressFamily) -> str:
    """Return this computer's address on its default route, or else its name on the network."""
    with suppress(OSError), socket.socket(family, socket.SOCK_DGRAM) as probe:
        probe.connect((_ELSEWHERE[family], 9))
        return str(probe.getsockname()[0])
    return socket.gethostname().partition(".")[0] + ".local"
