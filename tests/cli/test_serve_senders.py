"""Real senders' habits, over real sockets into `serve`."""

import asyncio
import random
import signal
import socket
import subprocess
import time
from contextlib import contextmanager

import pyartnet
import pytest
import sacn

from tests import packets
from tests.namespace import DESK, HOST, private
from tests.serving import HERE, Serve, wait_for
from tests.support import COMMAND, TWO_UNIVERSES, toml

THREE_PIECES = toml(3, 1)
EVERYWHERE = "0.0.0.0"
FRAMES = [random.Random(n).randbytes(513) for n in range(4)]
DARK = bytes(513)


def split(record, size):
    return [record[at : at + size] for at in range(0, len(record), size)]


def only(record, frames):
    """Whether a recording holds nothing but `frames`, in order, and ends with the last."""
    shown = split(record, len(frames[0]))
    return set(shown) <= set(frames) and (shown, shown[-1]) == (
        sorted(shown, key=frames.index),
        frames[-1],
    )


@contextmanager
def held_up(server):
    """Packets that are sent meanwhile all wait to be read."""
    server.process.send_signal(signal.SIGSTOP)
    yield
    server.process.send_signal(signal.SIGCONT)


def test_a_frame_that_waits_for_its_sync_is_shown_when_serve_stops(tmp_path):
    with Serve(tmp_path, [THREE_PIECES]) as server:
        server.send("art-net", packets.artnet(0, b"\xff" * 9), packets.ART_SYNC)
        server.wait_for_latch(b"\xff" * 9)
        server.send("art-net", packets.artnet(0, bytes(9)))
        assert server.stop() == b"\xff" * 9 + bytes(9)


def test_pyartnet_counts_all_universes_together_and_sends_only_what_changed(tmp_path):
    async def send(port):
        async with pyartnet.ArtNetNode.create(HERE, port) as node:
            universes = [node.add_universe(number) for number in range(3)]
            channels = [universe.add_channel(1, 3) for universe in universes]
            for number, level in [(0, 1), (1, 1), *((2, n) for n in range(239)), (0, 2)]:
                channels[number].set_values([level] * 3)
                universes[number].send_data()

    with Serve(tmp_path, [THREE_PIECES], ["--universe-size=3"]) as server:
        asyncio.run(send(server.ports["art-net"]))
        assert server.stop()[-9:] == bytes([2] * 3 + [1] * 3 + [238] * 3)


def test_a_sender_of_other_universes_is_named_once(tmp_path):
    with Serve(tmp_path, [THREE_PIECES]) as server:
        server.send("sacn", *(packets.sacn(40 + n % 2, b"abc", n) for n in range(20)))
        wait_for(lambda: "--sacn-universe 40" in server.log.read_text())
        server.send("sacn", packets.sacn(40, b"abc", 20))
        server.stop()
        assert server.log.read_text().count(f"warning: {HERE} sends sACN") == 1


@contextmanager
def sacn_package(destination):
    """As LedFx sets it up: with every default, so on 0.0.0.0:5568, and flushed by hand."""
    sender = sacn.sACNsender(source_name="LedFx")
    for universe in (1, 2):
        sender.activate_output(universe)
        sender[universe].multicast = destination == "multicast"
        sender[universe].destination = destination
    sender.manual_flush = True
    sender.start()

    def send(frame):
        sender[1].dmx_data, sender[2].dmx_data = tuple(frame[:510]), tuple(frame[510:])
        sender.flush()

    try:
        yield send
    finally:
        for universe in (1, 2):
            sender.deactivate_output(universe)
        sender.stop()


@pytest.mark.parametrize(
    ("listen", "destination"),
    [(HERE, HERE), (HERE, "multicast"), (EVERYWHERE, HOST), (EVERYWHERE, "multicast")],
)
@private
def test_the_sacn_package_shares_the_port_whichever_starts_first(tmp_path, listen, destination):
    def play(send, frames):
        for frame in frames:
            send(frame)
            server.wait_for_latch(frame)

    with sacn_package(destination) as send:
        server = Serve(tmp_path, [TWO_UNIVERSES], ["--sacn-port=5568", f"--listen={listen}"])
        play(send, FRAMES[:2])
    with server, sacn_package(destination) as send:
        play(send, FRAMES[2:])
        assert server.stop() == b"".join(FRAMES)


@pytest.mark.parametrize(("name", "listen"), [("sacn", HERE), ("artnet", EVERYWHERE)])
@private
def test_a_second_serve_is_refused_a_port_that_senders_may_share(tmp_path, name, listen):
    with Serve(tmp_path, [THREE_PIECES], [f"--{name}-port=5568", f"--listen={listen}"]):
        command = [*COMMAND, "serve", tmp_path / "0.toml", "--link=preview", "--sacn-port=0"]
        second = subprocess.run(
            [*command, f"--{name}-port=5568"], capture_output=True, text=True, timeout=60
        )
    assert (second.returncode, f"set --{name}-port" in second.stderr) == (1, True)


@pytest.mark.parametrize(
    ("listen", "destination"), [(HERE, HERE), (EVERYWHERE, HOST), (EVERYWHERE, "multicast")]
)
def test_ledfx_senders_leaves_the_leds_dark_when_it_closes(tmp_path, listen, destination):
    e131 = pytest.importorskip("ledfx_senders.e131")

    @private
    def run():
        with Serve(tmp_path, [TWO_UNIVERSES], ["--sacn-port=5568", f"--listen={listen}"]) as server:
            layout = e131.ChannelLayout(513)
            sender = e131.E131Sender(layout, destination=destination, source_name="LedFx")
            for frame in FRAMES:
                sender.send(frame)
                server.wait_for_latch(frame)
            with held_up(server):
                sender.close()
            server.wait_for_latch(DARK)
            assert server.stop() == b"".join([*FRAMES, DARK])

    run()


@private
def test_broadcasts_are_heard_once_and_answered_on_the_protocols_port_too(tmp_path):
    with Serve(tmp_path, [THREE_PIECES], ["--artnet-port=6454", "--listen=0.0.0.0"]) as server:
        desk, its_port = (socket.socket(socket.AF_INET, socket.SOCK_DGRAM) for _ in range(2))
        for sock, port in ((desk, 0), (its_port, 6454)):
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
            sock.settimeout(30)
            sock.bind(("127.0.0.2", port))
        for packet in (packets.artnet(0, b"abcdefghi"), packets.ART_POLL):
            desk.sendto(packet, ("127.255.255.255", 6454))
        reply = desk.recv(999)
        assert (reply[10:14], its_port.recv(999)) == (socket.inet_aton(HERE), reply)
        assert (server.stop(), server.counters["artnet packets"]) == (b"abcdefghi", 2)


@private
def test_a_backup_on_another_address_does_not_beat_the_main_with_the_same_cid(tmp_path):
    with Serve(tmp_path, [THREE_PIECES], ["--listen=0.0.0.0"]) as server:
        main, backup = (socket.socket(socket.AF_INET, socket.SOCK_DGRAM) for _ in range(2))
        main.bind((HOST, 0))
        backup.bind((DESK, 0))
        group = ("239.255.0.1", server.ports["sacn"])
        for n in range(1, 6):
            main.sendto(packets.sacn(1, bytes([n]) * 9, n, priority=150), group)
            backup.sendto(packets.sacn(1, b"backup!!!", n + 10, priority=50), group)
        assert only(server.stop(), [bytes([n]) * 9 for n in range(1, 6)])


def test_a_scene_that_timed_out_does_not_come_back_round_a_new_sender(tmp_path):
    timed = toml(2, 1, rest="[output]\ntimeout_s = 0.2")
    with Serve(tmp_path, [timed]) as server:
        server.send("ddp", packets.ddp(0, b"oldold"))
        server.wait_for_latch(b"oldold" + bytes(6))
        time.sleep(0.2)
        server.send("ddp", packets.ddp(0, b"new"))
        assert [frame for frame in split(server.stop(), 6) if b"new" in frame] == [b"new\0\0\0"]
