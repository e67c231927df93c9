"""The sockets of all four protocols, read by one thread."""

import errno
import logging
import selectors
import socket
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from functools import partial

from ...spec.errors import IcestrandError, InputError
from ..pixels.canvas import Canvas
from .artnet import Artnet
from .ddp import Ddp
from .frames import Malformed
from .mailbox import Mailbox
from .opc import Opc
from .sacn import Sacn, multicast_group
from .settings import Settings

_log = logging.getLogger(__name__)

MAX_CLIENTS = 16
_MAX_GROUP_SOCKETS = 512  # half the files that a process may usually have open
_BUFFER_BYTES_PER_UNIVERSE = 8192
_BURST_PACKETS = 512  # from one socket before the others get a turn
# Waking for each packet costs more than reading it, so a burst is left to gather for a moment.
_GATHER_S = 0.001
_IDLE_S = 0.05

Handler = Callable[[bytes, str, float], list[bytes] | None]


class Receiver:
    """Listen on `ports`, by protocol, and put whole frames in `mailbox`. Port 0 is any free one."""

    def __init__(self, settings: Settings, canvas: Canvas, ports: Mapping[str, int]) -> None:
        self.mailbox = mailbox = Mailbox()
        self.ports: dict[str, int] = {}
        self._settings = settings
        self._sacn = Sacn(mailbox, settings)
        self._opc = Opc(mailbox, canvas)
        artnet, ddp = Artnet(mailbox, settings, self._own_address), Ddp(mailbox, settings)
        self._timers = (self._sacn.assembler, artnet.assembler, self._opc.assembler, ddp)
        self._clients: dict[socket.socket, bytearray] = {}  # the least recently heard first
        self._groups: set[int] = set()
        self._resources = ExitStack()
        self._selector = self._resources.enter_context(selectors.DefaultSelector())
        handlers: dict[str, Handler] = {
            "ddp": ddp.receive,
            "sacn": self._sacn.receive,
            "artnet": artnet.receive,
            "opc": self._opc.receive,
        }
        try:
            for name, port in ports.items():
                self._open(name, port, handlers[name])
        except BaseException:
            self.close()
            raise

    def poll(self) -> None:
        """Wait a little for packets, and deal with all that have come."""
        # Deadlines are judged by a time before the sockets were read, so that a hold-up in this
        # thread cannot pass for the sender's silence.
        now = time.monotonic()
        wait_s = min(timer.deadline for timer in self._timers) - now
        events = self._selector.select(max(0.0, min(wait_s, _IDLE_S)))
        for key, _ in events:
            key.data()
        for timer in self._timers:
            timer.expire(now)
        if self._sacn.sync_address and "sacn" in self.ports:
            self._join(self._sacn.sync_address)  # senders multicast it even beside unicast data
        if events:
            time.sleep(_GATHER_S)

    def close(self) -> None:
        for client in self._clients:
            client.close()
        self._resources.close()

    def _open(self, name: str, port: int, handler: Handler) -> None:
        listen = self._settings.listen
        if name == "opc":
            server = self._bind(name, socket.SOCK_STREAM, listen, port)
            server.listen(MAX_CLIENTS)
            self._selector.register(server, selectors.EVENT_READ, partial(self._accept, server))
            port = server.getsockname()[1]
        udp = self._bind(name, socket.SOCK_DGRAM, listen, port)
        self.ports[name] = udp.getsockname()[1]
        self._selector.register(udp, selectors.EVENT_READ, partial(self._drain, name, udp, handler))
        if name == "sacn":
            self._member = udp  # the socket that joins the next group
            for number in self._settings.places(self._settings.sacn_universe):
                self._join(number)

    def _socket(self, kind: int) -> socket.socket:
        return self._resources.enter_context(socket.socket(socket.AF_INET, kind))

    def _bind(self, name: str, kind: int, address: str, port: int) -> socket.socket:
        sock = self._socket(kind)
        sock.setblocking(False)
        if kind == socket.SOCK_STREAM or address.startswith("239."):
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        else:
            wanted = max(1 << 19, _BUFFER_BYTES_PER_UNIVERSE * self._settings.universes)
            with suppress(OSError):
                sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, wanted)
            got = sock.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)
            if name == "sacn" and got < 2048 * self._settings.universes:
                _log.warning(
                    "the system allows a receive buffer of only %d bytes, so packets may be "
                    "lost. Raise it: sysctl -w net.core.rmem_max=%d",
                    *(got, wanted),
                )
        try:
            sock.bind((address, port))
        except OSError as error:
            raise bind_error(name, address, port, error) from None
        return sock

    def _join(self, universe: int) -> None:
        """Receive a universe's multicast group, on the interface that is listened on."""
        if universe in self._groups or len(self._groups) > self._settings.universes + 16:
            return
        self._groups.add(universe)
        listen, group = self._settings.listen, multicast_group(universe)
        request = socket.inet_aton(group) + socket.inet_aton(listen)
        membership = (socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)
        try:
            if listen == "0.0.0.0":
                try:
                    self._member.setsockopt(*membership)
                except OSError as error:
                    if error.errno != errno.ENOBUFS:
                        raise
                    # Linux allows a socket 20 groups, but gives the wildcard socket every group
                    # that any socket has joined.
                    self._member = self._socket(socket.SOCK_DGRAM)
                    self._member.setsockopt(*membership)
            elif len(self._groups) > _MAX_GROUP_SOCKETS:
                raise IcestrandError(f"over {_MAX_GROUP_SOCKETS} groups need --listen 0.0.0.0")
            else:
                # A socket bound to one address gets no multicast, so each group needs its own.
                member = self._bind("sacn", socket.SOCK_DGRAM, group, self.ports["sacn"])
                _only_own_memberships(member)
                member.setsockopt(*membership)
                drain = partial(self._drain, "sacn", member, self._sacn.receive)
                self._selector.register(member, selectors.EVENT_READ, drain)
        except (OSError, IcestrandError) as error:
            if not self.mailbox.counters["multicast groups not joined"]:
                _log.warning("cannot join the sACN group %s (%s): send by unicast", group, error)
            self.mailbox.counters["multicast groups not joined"] += 1

    def _drain(self, name: str, sock: socket.socket, handler: Handler) -> None:
        counters, receive, now = self.mailbox.counters, sock.recvfrom, time.monotonic()
        count = 0
        with suppress(OSError):  # nothing more to read, or a reply that could not be sent
            while count < _BURST_PACKETS:
                packet, sender = receive(65536)
                count += 1
                try:
                    for reply in handler(packet, sender[0], now) or ():
                        self._reply(name, sock, reply, sender)
                except Malformed:
                    counters["packets malformed"] += 1
        counters[f"{name} packets"] += count

    def _reply(self, name: str, sock: socket.socket, reply: bytes, sender: tuple[str, int]) -> None:
        sock.sendto(reply, sender)
        # An Art-Net controller may poll from any port, yet listen only on the protocol's own.
        host, port = sender
        if name == "artnet" and port != self.ports[name] and host != self._own_address(host):
            sock.sendto(reply, (host, self.ports[name]))

    def _accept(self, server: socket.socket) -> None:
        with suppress(OSError):
            client, _ = server.accept()
            client.setblocking(False)
            if len(self._clients) >= MAX_CLIENTS:  # or dead connections would lock out live ones
                self.mailbox.counters["clients dropped"] += 1
                self._drop(next(iter(self._clients)))
            self._clients[client] = bytearray()
            self._selector.register(client, selectors.EVENT_READ, partial(self._read, client))

    def _read(self, client: socket.socket) -> None:
        if client not in self._clients:
            return
        try:
            data = client.recv(1 << 20)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        stream = self._clients[client] = self._clients.pop(client)
        stream += data
        self.mailbox.counters["opc packets"] += self._opc.consume(stream, time.monotonic())
        if not data:
            if stream:
                self.mailbox.counters["packets malformed"] += 1
            self._drop(client)

    def _drop(self, client: socket.socket) -> None:
        self._selector.unregister(client)
        del self._clients[client]
        client.close()

    def _own_address(self, peer: str) -> str:
        """Return the address at which `peer` reaches this machine."""
        if self._settings.listen != "0.0.0.0":
            return self._settings.listen
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.connect((peer, 1))  # it only looks up the route; nothing is sent
            return str(probe.getsockname()[0])


def _only_own_memberships(sock: socket.socket) -> None:
    """Stop Linux from passing on a group that another program has joined on another interface."""
    ip_multicast_all = 49
    if sys.platform == "linux":
        sock.setsockopt(socket.IPPROTO_IP, ip_multicast_all, 0)


def bind_error(name: str, address: str, port: int, error: OSError) -> IcestrandError:
    if error.errno == errno.EADDRNOTAVAIL:
        return InputError(f"--listen {address} is not an address of this machine. Try 0.0.0.0.")
    return IcestrandError(
        f"cannot listen for {name} on {address}:{port}: {error.strerror}. Stop the program that "
        f"has that port, or set --{name}-port to another or to off."
    )
