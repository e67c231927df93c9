"""Open the sockets that a protocol needs."""

import errno
import logging
import socket
import sys
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, suppress

from ...spec.errors import IcestrandError, InputError
from . import system
from .settings import Settings

_log = logging.getLogger(__name__)

EVERYWHERE = "0.0.0.0"

_OPEN_FILES = 1024  # Linux's usual limit; macOS's is 256. Groups may take half of them
_SYNC_GROUPS = 16  # joined besides the universes' own, since any packet may name a new one
_PACKET_BYTES = 2048  # what a universe's packet takes of a receive buffer, with its overhead
_BUFFER_FRAMES, _LEAST_BUFFER_BYTES = 4, 1 << 19  # to outlast a delay of 0.1 s at 40 fps
_FREE_PORT_TRIES = 20  # a port that is free for TCP may be taken for UDP
_BACKLOG = 64  # reads in a row. The socket of one group seldom holds more than one packet

_Sharing = Callable[[socket.socket], None]  # says who else may bind a socket's port


class Sockets:
    """The sockets on one protocol's port. `watch` is given each UDP socket, with its backlog."""

    def __init__(
        self,
        name: str,
        settings: Settings,
        counters: Counter[str],
        resources: ExitStack,
        watch: Callable[[socket.socket, int], object],
    ) -> None:
        self.port = 0
        self._name = name
        self._listen = settings.listen
        self._universes = max(len(settings.sacn), len(settings.artnet))
        self._counters = counters
        self._resources = resources
        self._watch = watch
        self._groups: set[str] = set()
        self._member: socket.socket  # the one that joins the next group

    def open(self, port: int) -> None:
        self.port = port
        self._udp(self._listen, system.exclusive)

    def open_with_tcp(self, port: int) -> socket.socket:
        """Bind UDP and TCP on one port, and return the TCP socket, which is yet to listen."""
        return self._open_both(port, tcp=system.restartable, udp=system.exclusive)

    def open_shared(self, port: int) -> None:
        """Leave the port open to senders on this computer, some of which bind it too."""
        # No sender wants the TCP port, so holding that keeps a second receiver out. It is not
        # listened on.
        self._open_both(port, tcp=system.exclusive, udp=system.shared)
        # Unicast goes to the last socket that was bound, unless another names the address.
        for address in system.own_addresses() if self._listen == EVERYWHERE else ():
            with suppress(IcestrandError):
                self._udp(address, system.shared)

    def join(self, group: str) -> None:
        """Receive a multicast group, on the interface that is listened on."""
        if group in self._groups or len(self._groups) > self._universes + _SYNC_GROUPS:
            return
        self._groups.add(group)
        try:
            # Windows cannot bind a group. Only there does a socket on one address hear any.
            if self._listen == EVERYWHERE or sys.platform == "win32":
                self._join_on_the_port(group)
            else:
                self._join_on_its_own_socket(group)
        except (OSError, IcestrandError) as error:
            if not self._counters["multicast groups not joined"]:
                _log.warning("cannot join the sACN group %s (%s): send by unicast", group, error)
            self._counters["multicast groups not joined"] += 1

    def _join_on_the_port(self, group: str) -> None:
        try:
            self._add_membership(self._member, group)
        except OSError as error:
            if error.errno != errno.ENOBUFS or sys.platform != "linux":
                raise
            # Linux allows a socket 20 groups, but gives the wildcard socket every group that any
            # socket has joined.
            self._member = self._socket(socket.SOCK_DGRAM)
            self._add_membership(self._member, group)

    def _join_on_its_own_socket(self, group: str) -> None:
        most = system.allow_open_files(_OPEN_FILES) // 2
        if len(self._groups) > most:
            raise IcestrandError(f'over {most} groups need `listen="0.0.0.0"`')
        member = self._bind(socket.SOCK_DGRAM, group, system.for_one_group)
        self._add_membership(member, group)
        self._watch(member, 1)

    def _add_membership(self, sock: socket.socket, group: str) -> None:
        request = socket.inet_aton(group) + socket.inet_aton(self._listen)
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)

    def _open_both(self, port: int, tcp: _Sharing, udp: _Sharing) -> socket.socket:
        """Bind TCP and UDP, and return the TCP socket."""
        tries = 1 if port else _FREE_PORT_TRIES
        while True:
            self.port, tries = port, tries - 1
            server = self._bind(socket.SOCK_STREAM, self._listen, tcp)
            try:
                self._member = self._udp(self._listen, udp)
                return server
            except IcestrandError:
                if not tries:
                    raise

    def _udp(self, address: str, sharing: _Sharing) -> socket.socket:
        sock = self._bind(socket.SOCK_DGRAM, address, sharing)
        frame_bytes = _PACKET_BYTES * self._universes
        wanted = max(_LEAST_BUFFER_BYTES, _BUFFER_FRAMES * frame_bytes)
        got = system.set_receive_buffer(sock, wanted)
        if got < frame_bytes and self._name == "sacn" and address == self._listen:
            _log.warning(
                f"the system allows a receive buffer of only {got} bytes, so packets may be lost. "
                f"Raise it: sysctl -w {system.BUFFER_SETTING}={wanted}"
            )
        self._watch(sock, _BACKLOG)
        return sock

    def _bind(self, kind: int, address: str, sharing: _Sharing) -> socket.socket:
        sock = self._socket(kind)
        sock.setblocking(False)
        sharing(sock)
        try:
            sock.bind((address, self.port))
        except OSError as error:
            raise bind_error(self._name, address, self.port, error) from None
        self.port = sock.getsockname()[1]
        return sock

    def _socket(self, kind: int) -> socket.socket:
        return self._resources.enter_context(socket.socket(socket.AF_INET, kind))


def bind_error(name: str, address: str, port: int, error: OSError) -> IcestrandError:
    if error.errno == errno.EADDRNOTAVAIL:
        return InputError(f'`listen="{address}"` is not an address of this machine. Try 0.0.0.0.')
    return IcestrandError(
        f"cannot listen for {name} on {address}:{port}: {error.strerror}. Stop the program that "
        f"has that port, set `{name}_port` to another, or use `{name}_port=None`."
    )
