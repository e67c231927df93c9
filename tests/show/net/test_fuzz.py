"""Any packet gives a result or `Malformed`, in bounded time and memory."""

import random
import time
import tracemalloc

import pytest

from icestrand.host.pixels.canvas import Canvas
from icestrand.show.net.unmatched import Malformed
from tests.packets import ART_POLL, ART_SYNC, artnet, ddp, opc, sacn, sacn_sync
from tests.show.net.rig import Net
from tests.support import configure

CHANNELS = 48
every_protocol = pytest.mark.parametrize("name", ["ddp", "sacn", "artnet", "opc"])


def receiver(name):
    canvas = Canvas([configure(4, 3, strand='order = "GRBW"')])
    return Net(name, CHANNELS, canvas, universe_size=10)


def sound(name, rng):
    piece, number, data = rng.randrange(7), rng.randrange(256), rng.randbytes(rng.randrange(1, 20))
    if name == "ddp":
        flags = 0x40 | rng.choice([0, 0, 1, 1, rng.randrange(32)])
        return ddp(rng.choice([10 * piece, rng.randrange(60)]), data, flags, sequence=number)
    if name == "sacn":
        keys = {"cid": rng.choice([1] * 20 + [number]), "sync": rng.choice([0, 7, 7])}
        keys["options"] = rng.choice([0] * 9 + [0x20, 0x40])
        return rng.choice([sacn(piece, data, number, **keys)] * 4 + [sacn_sync(7, number)])
    if name == "artnet":
        return rng.choice([artnet(piece, data, number)] * 8 + [ART_SYNC, ART_SYNC, ART_POLL])
    return opc(piece, data) * rng.randint(1, 2)


def damaged(packet, rng):
    bad, at = bytearray(packet), rng.randrange(len(packet))
    match rng.randrange(5):
        case 0:
            del bad[at:]
        case 1:
            bad[at : at + 2] = rng.choice([b"\0\0", b"\xff\xff", b"\x02\x01"])
        case 2:
            bad[at] ^= 1 << rng.randrange(8)
        case 3:
            bad[at:] = rng.randbytes(rng.choice([1, 200, 700]))
        case _:
            bad[at:at] = rng.randbytes(rng.randint(1, 4))
    return bytes(bad)


def fuzz(net, name, rng, count):
    for _ in range(count):
        packet = sound(name, rng)
        packet = damaged(packet, rng) if rng.random() < 0.4 else packet
        host = "127.0.0.1" if rng.random() < 0.98 else f"127.1.{rng.randrange(250)}.1"
        gap = rng.choice([0, 1e-5, 1e-5, 0.002, 0.005, 0.025] * 20 + [0.2, 3])
        try:
            net.send(packet, sender=host, gap=gap, then=0)
        except Malformed as error:
            net.receiver.refuse(packet, (host, 1), net.now, error)
        assert {len(frame) for frame in net.frames} <= {CHANNELS}
        net.frames.clear()
        net.times.clear()


@every_protocol
def test_any_packets_give_frames_of_the_right_size_or_our_own_error(name):
    net = receiver(name)
    fuzz(net, name, random.Random(name), 10_000)
    assert 1000 < net.mailbox.counters["packets malformed"] < 4000
    assert net.mailbox.counters["frames incomplete"] > 100


@pytest.mark.parametrize(
    ("name", "good"),
    [
        ("sacn", sacn(1, b"abc")),
        ("artnet", artnet(0, b"abc")),
        ("ddp", ddp(0, b"abc")),
        ("opc", opc(0, b"abc")),
    ],
    ids=["sacn", "artnet", "ddp", "opc"],
)
def test_a_packet_that_is_cut_anywhere_is_malformed(name, good):
    net = receiver(name)
    for length in range(len(good)):
        with pytest.raises(Malformed):
            net.send(good[:length])
    assert net.send(then=5) == []


def peak_bytes(action):
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@every_protocol
def test_memory_does_not_grow_with_senders_or_packets(name):
    net = receiver(name)
    assert peak_bytes(lambda: fuzz(net, name, random.Random(1), 2000)) < 300_000


def test_ddp_at_ever_new_offsets_takes_bounded_memory_and_time():
    def send(offsets, size):
        net = Net("ddp", 100_000, universe_size=510)
        net.mailbox.put = lambda _: None
        began = time.process_time()
        for offset in offsets:
            net.send(ddp(offset, bytes(size), 0x40), then=0)
        return (time.process_time() - began) / len(offsets)

    assert peak_bytes(lambda: send(range(1000), 60_000)) < 3_000_000
    scattered = random.Random(0).choices(range(100_000), k=20_000)
    assert send(scattered, 1) < 50 * send([0, 1, 2, 3] * 1000, 1)


def test_an_opc_stream_of_noise_keeps_less_than_one_message():
    net, stream, rng = receiver("opc"), bytearray(), random.Random(0)
    for _ in range(300):
        stream += rng.choice([rng.randbytes(rng.randrange(9000)), sound("opc", rng)])
        net.receiver.consume(stream, ("127.0.0.1", 1), net.now)
        assert len(stream) < 4 + 0xFFFF
    assert net.mailbox.counters["packets ignored"] > 5
