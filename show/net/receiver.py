"""Read all four protocols' sockets in one thread, and handle packets in the order they came."""

import socket
import time
from collections.abc import Mapping
from contextlib import ExitStack, closing, suppress
from functools import partial
from math import inf

from ...host.pixels.canvas import Canvas
from .arrivals import Arrivals
from .artnet import Artnet
from .ddp import Ddp
from .mailbox import Mailbox
from .opc import Opc
from .protocol import Address, Protocol
from .sacn import Sacn, multicast_group
from .sender_profile import SLOWEST_FRAME_S
from .settings import Settings
from .sockets import EVERYWHERE, Sockets
from .unmatched import Malformed

_MAX_CLIENTS = 16  # of OPC: more than any show has, and few enough for the open files allowed
_IDLE_S = 0.05  # the longest wait for packets, and so for a request to stop to be noticed


class Receiver:
    """Listen on `ports`, by protocol, and put whole frames in `mailbox`. Port 0 is any free one."""

    def __init__(self, settings: Settings, canvas: Canvas, ports: Mapping[str, int]) -> None:
        self.mailbox = mailbox = Mailbox()
        self.ports: dict[str, int] = {}
        self._settings = settings
        self._sacn = Sacn(mailbox, settings, canvas.strands)
        self._opc = Opc(mailbox, settings, canvas)
        artnet = Artnet(mailbox, settings, self._own_address, canvas.strands)
        others = Ddp(mailbox, settings), artnet
        self._protocols = {each.name: each for each in (*others, self._sacn, self._opc)}
        self._sockets: dict[str, Sockets] = {}
        self._clients: dict[socket.socket, bytearray] = {}  # the least recently heard first
        self._resources = ExitStack()
        self._arrivals = self._resources.enter_context(closing(Arrivals()))
        try:
            for name, port in ports.items():
                self._open(self._protocols[name], port)
        except BaseException:
            self.close()
            raise

    def poll(self) -> None:
        """Wait a little for packets, and deal with all that have come."""
        deadline = min(each.assembler.deadline for each in self._protocols.values())
        now = self._arrivals.handle(wait_until=min(deadline, time.perf_counter() + _IDLE_S))
        for protocol in self._protocols.values():
            protocol.expire(now)
        if self._sacn.sync_address and "sacn" in self.ports:
            # Senders multicast it even beside unicast data.
            self._sockets["sacn"].join(multicast_group(self._sacn.sync_address))

    def flush(self) -> None:
        """Before stopping, let a frame that has begun reach its end, without waiting for a sync."""
        self.poll()
        assemblers = [each.assembler for each in self._protocols.values()]
        for assembler in assemblers:
            if assembler.deadline < inf:  # else there is none, or its source asked to freeze
                assembler.stop_awaiting_sync()
        counters, until = self.mailbox.counters, time.perf_counter() + SLOWEST_FRAME_S + _IDLE_S
        frames = counters["frames received"]
        while counters["frames received"] == frames and time.perf_counter() < until:
            if all(assembler.deadline == inf for assembler in assemblers):
                break
            self.poll()

    def close(self) -> None:
        for protocol in self._protocols.values():
            protocol.warn(inf)
        for client in self._clients:
            client.close()
        self._resources.close()

    def _open(self, protocol: Protocol, port: int) -> None:
        name, watch = protocol.name, partial(self._watch, protocol)
        sockets = Sockets(name, self._settings, self.mailbox.counters, self._resources, watch)
        if name == "opc":
            server = sockets.open_with_tcp(port)
            server.listen(_MAX_CLIENTS)
            self._arrivals.add(server, lambda *_: self._accept(server), backlog=0)
        elif name == "ddp":
            sockets.open(port)
        else:
            sockets.open_shared(port)
        self._sockets[name], self.ports[name] = sockets, sockets.port
        if name == "sacn":
            for number in self._settings.sacn:
                sockets.join(multicast_group(number))

    def _watch(self, protocol: Protocol, sock: socket.socket, backlog: int) -> None:
        counters, counter = self.mailbox.counters, f"{protocol.name} packets"

        def handle(packet: bytes, sender: Address, now: float) -> None:
            counters[counter] += 1
            try:
                for reply in protocol.receive(packet, sender, now):
                    self._reply(protocol.name, sock, reply, sender)
            except Malformed as error:
                protocol.refuse(packet, sender, now, error)
            except OSError:  # there is no way back to the sender
                pass

        self._arrivals.add(sock, handle, backlog)

    def _reply(self, name: str, sock: socket.socket, reply: bytes, sender: Address) -> None:
        sock.sendto(reply, sender)
        # An Art-Net controller may poll from any port, yet listen only on the protocol's own.
        host, port = sender
        if name == "artnet" and port != self.ports[name] and host != self._own_address(host):
            sock.sendto(reply, (host, self.ports[name]))

    def _accept(self, server: socket.socket) -> None:
        with suppress(OSError):
            sock, address = server.accept()
            sock.setblocking(False)
            if len(self._clients) >= _MAX_CLIENTS:  # or dead connections would lock out live ones
                self.mailbox.counters["clients dropped"] += 1
                self._drop(next(iter(self._clients)))
            self._clients[sock] = bytearray()
            self._arrivals.add(sock, lambda data, _, now: self._extend(sock, address, data, now), 1)

    def _extend(self, sock: socket.socket, sender: Address, data: bytes, now: float) -> None:
        if sock not in self._clients:
            return
        stream = self._clients[sock] = self._clients.pop(sock)
        stream += data
        self.mailbox.counters["opc packets"] += self._opc.consume(stream, sender, now)
        if not data:
            if stream:
                error = Malformed("the connection ended within a message")
                self._opc.refuse(bytes(stream), sender, now, error)
            self._drop(sock)

    def _drop(self, sock: socket.socket) -> None:
        self._arrivals.remove(sock)
        del self._clients[sock]
        sock.close()

    def _own_address(self, peer: str) -> str:
        """Return the address at which `peer` reaches this machine."""
        if self._settings.listen != EVERYWHERE:
            return self._settings.listen
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.connect((peer, 1))  # it only looks up the route; nothing is sent
            return str(probe.getsockname()[0])
