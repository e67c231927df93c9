"""`serve` as a process on 127.0.0.1, driven by senders that others wrote."""

import asyncio
import base64
import random
import socket
import time
from contextlib import ExitStack

import ddp
import pytest
import sacn
from ddp.protocol import ID, PixelConfig
from opclib import opc
from sacn.sending.sender_socket_base import SenderSocketBase
from stupidArtnet import StupidArtnet

from tests import packets
from tests.serving import HERE, Serve, wait_for
from tests.support import SMALL, TIMED, TWO_UNIVERSES, compiled

pytestmark = compiled

FRAMES = [random.Random(n).randbytes(513) for n in range(4)]


@pytest.fixture
def serve(tmp_path):
    with ExitStack() as stack:
        yield lambda *texts, flags=(): stack.enter_context(
            Serve(tmp_path, texts or [TWO_UNIVERSES], flags, link="sim")
        )


class LoopbackOnly(SenderSocketBase):
    """The sacn package multicasts its sync packets. This sends everything to the server instead."""

    def __init__(self, server):
        super().__init__(None)
        self.server = server

    def start(self):
        pass

    stop = start

    def send_unicast(self, data, *_):
        self.server.send("sacn", bytes(data.getBytes()))

    send_multicast = send_broadcast = send_unicast


def test_sacn_with_sync(serve):
    server = serve()
    assert (
        "universes 1-2, 510 channels each" in server.banner and "--listen 0.0.0.0" in server.banner
    )
    sender = sacn.sACNsender(HERE, universeDiscovery=False, socket=LoopbackOnly(server))
    sender.manual_flush = True
    for universe in (1, 2):
        sender.activate_output(universe)
        sender[universe].destination = HERE
    for frame in FRAMES:
        sender[1].dmx_data, sender[2].dmx_data = tuple(frame[:510]), tuple(frame[510:])
        sender.flush()
        server.wait_for_latch(frame)
    sender.deactivate_output(1)
    assert server.stop() == b"".join(FRAMES)


@pytest.mark.parametrize("artsync", [False, True])
def test_artnet_with_512_channels_from_another_universe(serve, artsync):
    server = serve(flags=["--universe-size=512", "--artnet-universe=5"])
    senders = [
        StupidArtnet(HERE, n, 512, artsync=artsync, port=server.ports["art-net"]) for n in (5, 6)
    ]
    for frame in FRAMES:
        for sender, data in zip(senders, (frame[:512], frame[512:]), strict=True):
            sender.set(bytearray(data.ljust(512, b"\0")))
        for sender in senders:
            sender.show()
        server.wait_for_latch(frame)
    assert server.stop() == b"".join(FRAMES)


def test_ddp_to_two_boards_as_one_display(serve):
    server = serve(TWO_UNIVERSES, SMALL)
    frames = [frame + frame[:36] for frame in FRAMES]

    async def send():
        connection = await ddp.DDPConnection.create(
            f"{HERE}:{server.ports['ddp']}",
            PixelConfig.default(),
            ID.DEFAULT,
            local_addr=f"{HERE}:0",
        )
        for frame in frames:
            await connection.write(frame)
            await asyncio.to_thread(server.wait_for_latch, frame)
        await connection.close()

    asyncio.run(send())
    assert server.stop() == b"".join(frames)


def test_opc_over_tcp_and_udp_with_clients_bounded(serve):
    server = serve()
    with ExitStack() as idle:
        for _ in range(20):
            idle.enter_context(socket.create_connection((HERE, server.ports["opc"]))).send(
                b"\0\0\xff"
            )
        wait_for(lambda: server.state()["counters"].get("clients dropped") == 4)
        client = opc.Client(f"{HERE}:{server.ports['opc']}")
        for frame in FRAMES[:3]:
            assert client.put_pixels([tuple(frame[at : at + 3]) for at in range(0, 513, 3)])
            server.wait_for_latch(frame)
        client.disconnect()
    server.send("opc", packets.opc(0, FRAMES[3]))
    server.wait_for_latch(FRAMES[3])
    assert server.stop() == b"".join(FRAMES)


def test_a_fast_sender_loses_only_whole_old_frames(serve):
    server = serve()
    for n in range(1, 121):
        server.send(
            "sacn", packets.sacn(1, bytes([n]) * 510, n), packets.sacn(2, bytes([n]) * 3, n)
        )
    server.wait_for_latch(bytes([120]) * 513)
    latched = server.stop()
    numbers = list(latched[::513])
    assert latched == b"".join(bytes([n]) * 513 for n in sorted(set(numbers)))
    assert len(numbers) < 60


def test_discovery_is_answered_and_malformed_packets_are_counted(serve):
    server = serve()
    for name in server.ports:
        server.send(name, b"", b"?" * 801)
    server.send("ddp", packets.ddp(0, b"", 0x42, 251))
    assert b'"mod": "icestrand"' in server.udp.recv(999)
    server.send("art-net", packets.ART_POLL)
    assert [server.udp.recv(999)[190] for _ in range(2)] == [0, 1]
    wait_for(lambda: server.state()["counters"].get("packets malformed") == 8)
    assert server.stop() == b""


@pytest.mark.parametrize(
    "text", [TIMED, TIMED + "dither = true", SMALL], ids=["timeout", "dithering", "none"]
)
def test_when_the_sender_dies_the_timeout_decides(serve, text):
    server = serve(text)
    server.send("ddp", packets.ddp(0, b"\x40" * 36))
    if text == SMALL:
        server.wait_for_latch(b"\x40" * 36)
        time.sleep(0.5)
        assert server.stop() == b"\x40" * 36
    else:
        server.wait_for_latch(b"\x40" * 36 + bytes(36))
        assert base64.b64decode(server.state()["pixels"]) == bytes(36)


def test_a_port_in_use_is_explained(serve, cli, tmp_path):
    taken = serve(SMALL).ports["ddp"]
    status, _, errors = cli("serve", "0.toml", "--link", "sim", "--ddp-port", taken)
    assert (status, "set --ddp-port" in errors) == (1, True)
