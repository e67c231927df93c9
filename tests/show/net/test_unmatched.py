"""What the user is told about a sender whose packets are all of no use."""

import pytest

from icestrand.show.net.unmatched import Malformed
from tests.packets import ART_POLL, artnet, ddp, opc, sacn
from tests.show.net.rig import Net

DESK = "127.0.0.9"


def run(name, frame, frames=200, **keys):
    net = Net(name, **keys)
    for _ in range(frames):
        for packet in frame:
            try:
                net.send(packet, sender=DESK, then=0)
            except Malformed as error:
                net.receiver.refuse(packet, (DESK, 1), net.now, error)
        net.send()
    net.send(then=1)


@pytest.mark.parametrize("frames", [1, 200])
@pytest.mark.parametrize(
    ("name", "frame", "words"),
    [
        ("sacn", [sacn(12, b"a"), sacn(11, b"a")], ["only 1-3", "`sacn_universe=11`"]),
        ("artnet", [artnet(300, b"a")], ["universe 300", "only 0-2", "`artnet_universe=300`"]),
        ("ddp", [ddp(9000, b"a", 0x40), ddp(9001, b"a")], ["only 0-2", "`ddp_offset=9000`"]),
        ("ddp", [ddp(0, b"a", target=2)], ["id 2", "id 1"]),
        ("opc", [opc(9, b"abc")], ["channel 9", "only 0-2"]),
        ("opc", [opc(0, b"abc", 2)], ["command 0"]),
        ("sacn", [sacn(1, b"a", options=0x80)], ["preview"]),
        ("sacn", [artnet(0, b"a")], ["Art-Net to the port for sACN", "`artnet_port`"]),
        ("ddp", [sacn(1, b"a")], ["sACN to the port for DDP", "`sacn_port`"]),
        ("ddp", [ddp(0, b"abc")[:-1]], ["states 3 channels and has 2", "`ddp_port`"]),
        ("artnet", [b"\x1b[2J{}%s"], ["8 bytes", "1b 5b 32 4a", "`artnet_port`"]),
    ],
)
def test_one_warning_names_the_sender_what_it_sent_and_the_remedy(
    caplog, name, frame, words, frames
):
    run(name, frame, frames)
    (message,) = caplog.messages
    assert [word for word in (DESK, *words) if word not in message] == []


@pytest.mark.parametrize(
    ("name", "frame"),
    [
        ("sacn", [sacn(9, b"a"), sacn(1, b"a"), sacn(8, b"a"), sacn(7, b"a")]),
        ("artnet", [artnet(9, b"a"), b"junk", artnet(0, b"a")]),
        ("artnet", [ART_POLL]),
        ("ddp", [ddp(0, b"a", 0x40), ddp(9000, b"a")]),
        ("opc", [opc(0, b"\0\1\0\2\0", 255), opc(0, b"abc")]),
    ],
)
def test_a_sender_that_is_of_some_use_gets_none(caplog, name, frame):
    run(name, frame)
    assert caplog.messages == []


def test_a_crowd_of_senders_cannot_flood_the_log(caplog):
    net = Net("ddp")
    for number in range(1000):
        net.send(ddp(9000, b"a"), sender=f"127.0.{number // 250}.{number % 250}")
    assert len(caplog.messages) == 64
