import errno
import re
import socket
import threading
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from icestrand.host.net.receiver import Receiver
from icestrand.host.net.server import Server
from icestrand.host.net.settings import Settings
from icestrand.host.pixels.canvas import Canvas
from icestrand.host.stage import Stage
from icestrand.sim.link import SimLink
from icestrand.spec import BoardError
from tests.cli.test_serve import wait_for
from tests.support import SMALL, Bench, compiled, configure, toml


class Pluggable(SimLink):
    plugged = True

    def transfer(self, data, hz):
        if not self.plugged:
            raise BoardError("it is unplugged.")
        return super().transfer(data, hz)

    def close(self):
        pass


def serving(bench, idle_s):
    """Return a server whose simulated time passes `idle_s` at each step, and its mailbox."""
    stage = Stage([(bench.config, lambda: bench.link)], survive=True)
    receiver = Receiver(Settings(36), stage.canvas, {})

    def idle(_):
        bench.link.sleep(idle_s)
        bench.link.observe()

    return Server(stage, receiver, idle), receiver.mailbox


@compiled
def test_it_survives_an_unplugged_and_a_restarted_board(caplog):
    bench = Bench(SMALL, link=Pluggable)
    server, mailbox = serving(bench, 0.3)
    thread = threading.Thread(target=server.run)
    thread.start()
    try:
        mailbox.put(b"\x01" * 36)
        wait_for(lambda: len(bench.shown) == 1)
        bench.link.plugged = False
        wait_for(lambda: server.report()["boards"][0]["problem"])
        mailbox.put(b"\x02" * 36)
        wait_for(lambda: server.report()["counters"]["frames sent"] == 2)
        bench.link.plugged = True
        wait_for(lambda: len(bench.shown) == 2)
    finally:
        server.stopping = True
        thread.join()
    assert caplog.text.count("it is unplugged.") == 1

    bench.link.engine.set_locked(False)
    bench.link.sleep(1e-5)
    bench.link.engine.set_locked(True)
    bench.link.sleep(1.1)
    server.stage.tend(lit=False)
    server.stage.finish()
    assert [colours[0] for colours in bench.colours()] == [1, 2, 0, 2]


@compiled
def test_a_sender_that_is_heard_keeps_a_still_scene_lit():
    bench = Bench(toml(3, 4, rest="[output]\ntimeout_s = 0.01"), latency_s=1e-4)
    server, mailbox = serving(bench, 0.001)
    mailbox.put(b"\x01" * 36)
    while bench.link.now() < 0.03:
        mailbox.heard_at = float("inf")
        server._step()
    assert len(bench.colours()) == 1
    mailbox.heard_at = 0
    while bench.link.now() < 0.045:
        server._step()
    assert bench.colours()[1:] == [[0] * 36]


@compiled
def test_live_frames_are_interpolated_over_the_time_between_them():
    bench = Bench(SMALL + "[output]\ninterpolate = true", latency_s=1e-4)
    server, mailbox = serving(bench, 0.001)
    for level, until_s in ((0, 0.01), (200, 0.04)):
        mailbox.put(bytes([level]) * 36)
        while bench.link.now() < until_s:
            server._step()
    levels = [colours[0] for colours in bench.colours()]
    assert (levels == sorted(set(levels)), levels[0], levels[-1]) == (True, 0, 200)
    assert (bench.shown[-1].start_ps - bench.shown[1].start_ps) / 1e12 == pytest.approx(
        0.01, abs=0.002
    )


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
