"""Opening a protocol's port."""

import resource
import socket
from contextlib import closing
from itertools import product

import pytest

from icestrand.host.pixels.canvas import Canvas
from icestrand.show.net.receiver import Receiver
from icestrand.show.net.sacn import Sacn
from icestrand.show.net.settings import Settings
from tests.namespace import private
from tests.packets import sacn
from tests.serving import HERE, wait_for
from tests.show.net.loopback import ordered_sender
from tests.support import configure


@pytest.mark.parametrize("name", ["sacn", "artnet", "opc"])
def test_port_0_is_free_for_udp_as_well_as_tcp(name, monkeypatch):
    with socket.socket(type=socket.SOCK_DGRAM) as other:

        class Unlucky(socket.socket):
            """Another program has the UDP port of the first number that TCP is given."""

            def bind(self, address):
                super().bind(address)
                if self.type == socket.SOCK_STREAM and not other.getsockname()[1]:
                    other.bind(self.getsockname())

        monkeypatch.setattr(socket, "socket", Unlucky)
        with closing(Receiver(Settings(3), Canvas([configure(1, 1)]), {name: 0})) as receiver:
            assert 0 != other.getsockname()[1] != receiver.ports[name]


@private
def test_300_groups_on_one_address_are_joined_under_macos_limit_on_open_files():
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, hard))
    settings, canvas = Settings(900, universe_size=3), Canvas([configure(1, 300)])
    with closing(Receiver(settings, canvas, {"sacn": 0})) as receiver:
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            sender.sendto(sacn(300, b"abc"), ("239.255.1.44", receiver.ports["sacn"]))
        wait_for(lambda: receiver.poll() or receiver.mailbox.has_frame)
        assert receiver.mailbox.take() == bytes(897) + b"abc"


@pytest.mark.parametrize("listen", [HERE, "0.0.0.0"])
@private
def test_multicast_that_has_been_waiting_is_handled_in_the_order_it_came(monkeypatch, listen):
    """Where frames end depends on the sender's pauses, so that is tested on an exact clock."""
    handled, receive = [], Sacn.receive
    monkeypatch.setattr(Sacn, "receive", lambda *call: handled.append(call[1]) or receive(*call))
    settings, canvas = Settings(435, listen, universe_size=3), Canvas([configure(1, 145)])
    with closing(Receiver(settings, canvas, {"sacn": 0})) as receiver:
        shown, sent = [None], []
        receiver.mailbox.put = shown.append
        for pair in [(1, 2), (3, 4), (5, 6)]:
            with ordered_sender() as udp:
                for level, universe in product(pair, range(1, 146)):
                    sent.append(sacn(universe, bytes([level] * 3), level))
                    udp.sendto(sent[-1], (f"239.255.0.{universe}", receiver.ports["sacn"]))
            wait_for(lambda last=bytes([pair[1]] * 435): receiver.poll() or shown[-1] == last)
    assert handled == sent
