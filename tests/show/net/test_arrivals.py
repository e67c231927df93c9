import socket
import sys
import time
from contextlib import ExitStack, closing

import pytest

from icestrand.show.net.arrivals import Arrivals
from tests.serving import HERE, wait_for
from tests.show.net.loopback import ordered_sender

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux notes the times")


@pytest.fixture
def rig():
    """Yield three sockets' addresses, and a function that handles so many of their packets."""
    with ExitStack() as stack:
        arrivals, heard = stack.enter_context(closing(Arrivals())), []
        sockets = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(3)]
        for sock, backlog in zip(sockets, (1, 1, 64), strict=True):
            sock.bind((HERE, 0))
            sock.setblocking(False)
            arrivals.add(sock, lambda data, _, now: heard.append((data, now)), backlog)
        for _ in range(100):  # each narrows the offset between the clocks, unless it is interrupted
            arrivals.handle(0)

        def handle(count):
            wait_for(lambda: arrivals.handle(0) and len(heard) >= count)
            return heard

        yield [sock.getsockname() for sock in sockets], handle


def test_packets_that_waited_keep_their_order_and_their_times(rig):
    (addresses, handle), sent = rig, []
    with ordered_sender() as udp:
        for number in range(30):
            before = time.perf_counter()
            udp.sendto(bytes([number]), addresses[(2, 0, 0, 1, 2)[number % 5]])
            sent.append((before, time.perf_counter()))
            time.sleep(0.002)
    heard = handle(30)
    assert [data[0] for data, _ in heard] == list(range(30))
    assert all(a - 1e-3 < now < b + 1e-3 for (a, b), (_, now) in zip(sent, heard, strict=True))


@pytest.mark.parametrize("step_s", [-3600, 3600])
def test_setting_the_wall_clock_neither_loses_packets_nor_misdates_them(rig, monkeypatch, step_s):
    """A Raspberry Pi has no clock of its own, and sets it once the network is up."""
    (addresses, handle), began, wall = rig, time.perf_counter(), time.time
    with ordered_sender() as udp:
        for number in range(5):
            udp.sendto(bytes([number]), addresses[2])
    monkeypatch.setattr(time, "time", lambda: wall() + step_s)
    heard = handle(5)
    assert [data[0] for data, _ in heard] == list(range(5))
    assert all(began - 60 < now <= time.perf_counter() for _, now in heard)
