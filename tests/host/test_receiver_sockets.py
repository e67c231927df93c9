import errno
import re
import socket
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from icestrand.host.net.receiver import Receiver
from icestrand.host.net.settings import Settings
from icestrand.host.pixels.canvas import Canvas
from tests.support import configure


@pytest.mark.skipif(not Path("/proc/net/igmp").exists(), reason="it reads Linux's list of groups")
def test_every_universes_multicast_group_is_joined_on_loopback():
    canvas = Canvas([configure(1, 10)])
    with closing(Receiver(Settings(30, universe_size=1, sacn_universe=760), canvas, {"sacn": 0})):
        loopback = Path("/proc/net/igmp").read_text().split("\tlo ")[1]
    loopback = re.split(r"\n\d", loopback)[0]  # up to the next interface
    for universe in range(760, 790):
        assert f"{universe & 255:02X}{universe >> 8:02X}FFEF" in loopback


def test_on_every_interface_groups_are_spread_over_sockets(monkeypatch):
    """The sockets here only note what they are asked, so nothing leaves loopback."""
    joined = {}

    class Noting(socket.socket):
        def bind(self, address):
            super().bind(("127.0.0.1", 0))

        def setsockopt(self, level, option, value):
            if (level, option) == (socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP):
                if len(joined.setdefault(self, [])) == 20:
                    raise OSError(errno.ENOBUFS, "No buffer space available")
                joined[self].append(value)

    monkeypatch.setattr(socket, "socket", Noting)
    Receiver(Settings(45, "0.0.0.0", 1), Canvas([configure(1, 15)]), {"sacn": 0}).close()
    assert [each for groups in joined.values() for each in groups] == [
        bytes([239, 255, 0, universe, 0, 0, 0, 0]) for universe in range(1, 46)
    ]


def test_an_artnet_reply_also_goes_to_the_protocols_port_on_another_machine():
    sent = []
    nowhere = SimpleNamespace(sendto=lambda _, address: sent.append(address))
    with closing(Receiver(Settings(3), Canvas([configure(1, 1)]), {"artnet": 0})) as receiver:
        port = receiver.ports["artnet"]
        for sender in (("desk", 50000), ("desk", port), ("127.0.0.1", 50000)):
            receiver._reply("artnet", nowhere, b"", sender)
    assert sent == [("desk", 50000), ("desk", port), ("desk", port), ("127.0.0.1", 50000)]
