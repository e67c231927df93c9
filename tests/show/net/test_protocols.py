"""The receivers' rules, with packets handed straight in and time under the test's control."""

import itertools
import json
import random

import pytest

from icestrand.host.pixels.canvas import Canvas
from icestrand.show.net.mailbox import Mailbox
from icestrand.show.net.settings import Settings
from icestrand.spec import InputError, parse_config
from tests import packets
from tests.packets import ART_POLL, ART_SYNC, artnet, ddp, opc, sacn, sacn_sync
from tests.show.net.rig import Net
from tests.support import configure


def universes(name, data, number, order=(0, 1, 2), **keys):
    first = int(name == "sacn")
    return [getattr(packets, name)(first + u, data[u : u + 1], number, **keys) for u in order]


both = pytest.mark.parametrize("name", ["sacn", "artnet"])


@both
@pytest.mark.parametrize(("channels", "size"), [(513, 510), (513, 512), (516, 512), (516, 508)])
def test_510_or_512_channels_a_universe(name, channels, size):
    net, data = Net(name, channels, universe_size=size), random.Random(0).randbytes(channels)
    pieces = (data[:size].ljust(512, b"!"), data[size:].ljust(512, b"!"))
    build = getattr(packets, name)
    assert net.send(*(build(n + (name == "sacn"), p) for n, p in enumerate(pieces))) == [data]


@both
def test_universes_in_any_order_latch_once_a_frame(name):
    net, rng = Net(name), random.Random(1)
    for number in range(1, 200):
        data = rng.randbytes(3)
        assert net.send(*universes(name, data, number, rng.sample(range(3), 3))) == [data]


@both
def test_a_universe_that_never_comes_is_a_time_out_and_then_no_delay(name):
    net = Net(name)
    assert net.send(*universes(name, b"abc", 1, (0, 2))) == []
    assert net.send(then=0.1) == [b"a\0c"]
    for number in range(2, 120):
        net.send(*universes(name, bytes([number] * 3), number, (0, 2)))
    assert net.frames[1:] == [bytes([n, 0, n]) for n in range(2, 120)]
    assert net.send(*universes(name, b"xyz", 120, (0, 2)), then=0.005) == [b"x\0z"]


@both
@pytest.mark.parametrize("lost", [0, 1, 2])
def test_one_lost_packet_does_not_shift_later_frames(name, lost):
    net = Net(name)
    net.send(*universes(name, b"aaa", 1))
    net.send(*universes(name, b"bbb", 2, [u for u in range(3) if u != lost]))
    net.send(*universes(name, b"ccc", 3))
    assert net.frames == [b"aaa", b"bbb"[:lost] + b"a" + b"bbb"[lost + 1 :], b"ccc"]
    assert net.send(*universes(name, b"ddd", 4)) == [b"ddd"]


@both
def test_sequence_numbers_are_per_universe_and_wrap(name):
    net, build, first = Net(name), getattr(packets, name), int(name == "sacn")
    for step in range(600):
        data = bytes([step % 256] * 3)
        burst = [build(first + u, data[:1], (step + 245 * u) % 256) for u in range(3)]
        assert net.send(*burst) == [data]
    assert net.send(*universes(name, b"old", 599 % 256 - 3, (0,)), then=0.2) == []
    assert net.mailbox.counters["packets out of order"] == 1


@pytest.mark.parametrize("count", [240, 250, 255, 256])
def test_artnet_senders_with_one_counter_for_very_many_universes(count):
    net = Net("artnet", count)
    for frame in range(4):
        burst = [artnet(u, bytes([frame]), (frame * count + u) % 255 + 1) for u in range(count)]
        assert net.send(*burst) == [bytes([frame] * count)]


@both
def test_with_sync_a_frame_waits_for_it(name):
    net = Net(name)
    keys, sync = ({"sync": 7}, sacn_sync(7)) if name == "sacn" else ({}, ART_SYNC)
    assert net.send(*universes(name, b"abc", 1, **keys), sync) == [b"abc"]
    assert net.send(*universes(name, b"def", 2, (2, 0, 1), **keys), then=0.5) == []
    assert net.send(sync, sync, then=0) == [b"def"]
    after_each = [p for packet in universes(name, b"ghi", 3, **keys) for p in (packet, sync)]
    assert net.send(*after_each) == [b"ghi"]
    assert net.send(*universes(name, b"jkl", 4, (1,), **keys), sync, then=0.11) == [b"gki"]


def test_artsync_from_another_sender_is_ignored_and_its_absence_ends_the_wait():
    net = Net("artnet")
    net.send(*universes("artnet", b"abc", 1), ART_SYNC)
    net.send(*universes("artnet", b"def", 2))
    assert net.send(ART_SYNC, sender="127.0.0.2") == []
    assert net.send(*universes("artnet", b"xyz", 3), ART_SYNC, sender="127.0.0.2") == []
    assert net.send(ART_SYNC, then=4.1) == [b"def"]
    assert net.send(*universes("artnet", b"ghi", 3)) == [b"ghi"]


@pytest.mark.parametrize(("options", "carries_on"), [(0, False), (0x20, True)])
def test_when_sacn_sync_stops_the_source_says_whether_to_freeze(options, carries_on):
    net = Net("sacn")
    net.send(*universes("sacn", b"abc", 0, sync=7), sacn_sync(7))
    for number in range(1, 5):
        frames = net.send(*universes("sacn", b"def", number, sync=7, options=options), then=1)
    assert bool(frames) == carries_on


def test_sacn_sync_may_come_from_another_source_but_not_from_an_outranked_one():
    net = Net("sacn")
    net.send(*universes("sacn", b"abc", 0, sync=7), sacn_sync(7, 9))
    net.send(*universes("sacn", b"def", 1, sync=7), *universes("sacn", b"low", 0, sync=7, cid=2))
    assert net.send(sacn_sync(7, 10, cid=2), sacn_sync(7, 8)) == []
    assert net.send(sacn_sync(7, 8, cid=3)) == [b"def"]


def test_xlights_sync_is_obeyed_once_its_universe_is_named():
    for keys, early in (({}, [b"def"]), ({"sync_universe": 7}, [])):
        net = Net("sacn", **keys)
        net.send(*universes("sacn", b"abc", 0), sacn_sync(7))
        assert net.send(*universes("sacn", b"def", 1)) == early
        net.send(sacn_sync(7, 1))
        assert net.frames == [b"abc", b"def"]


def test_sacn_priorities_and_flags():
    net = Net("sacn", 1)
    assert net.send(sacn(1, b"a", 0)) == [b"a"]
    assert net.send(sacn(1, b"b", 0, cid=2), sacn(1, b"c", 0, cid=3, priority=50)) == []
    assert net.send(sacn(1, b"d", 1, cid=2, priority=150), sacn(1, b"e", 1)) == [b"d"]
    assert net.send(sacn(1, b"f", 2, cid=2, priority=150, options=0x80)) == [], "preview"
    assert net.send(sacn(1, b"g", 3, cid=2, priority=150, code=0xDD)) == [], "not pixels"
    assert net.send(sacn(1, b"h", 3, cid=2, priority=150)) == [], "a repeated number"
    ending = [sacn(1, b"i", n, cid=2, priority=150, options=0x40) for n in (4, 5, 6)]
    assert net.send(*ending, sacn(1, b"j", 1, cid=3, priority=50), sacn(1, b"k", 2), then=2.6) == [
        b"k"
    ]
    assert net.send(sacn(1, b"l", 2, cid=3, priority=50)) == [b"l"], "the others are lost"


def test_a_crowd_of_sacn_sources_cannot_keep_a_higher_priority_out():
    net = Net("sacn", 1)
    assert net.send(*(sacn(1, bytes([cid]), cid=cid) for cid in range(1, 200))) == [b"\x01"]
    assert net.send(sacn(1, b"!", cid=200, priority=101)) == [b"!"]


def test_universes_past_the_last_are_refused():
    with pytest.raises(InputError, match="Lower `sacn_universe`"):
        Settings(1000, sacn_universe=63999)


def test_artpoll_gets_a_reply_for_each_universe():
    net = Net("artnet", artnet_universe=0x12F)
    net.send(ART_POLL)
    assert [(len(r), r[:10], r[10:16], r[26:36]) for r in net.replies] == [
        (239, b"Art-Net\0\x00\x21", b"\x7f\0\0\x01\x36\x19", b"icestrand\0")
    ] * 3
    assert [(r[18], r[19], r[190] & 15, r[173], r[174], r[211]) for r in net.replies] == [
        (1, 2, 15, 1, 0x80, 1), (1, 3, 0, 1, 0x80, 2), (1, 3, 1, 1, 0x80, 3),
    ]  # fmt: skip
    net.send(ART_POLL[:12] + b"\x20\0\x01\x30\x01\x30")
    assert [reply[211] for reply in net.replies] == [2]
    net.send(*[ART_POLL] * 50)
    assert not net.replies


def test_ola_finds_every_universe_by_the_whole_of_swout():
    net = Net("artnet", 40, artnet_universe=0x1F0)
    net.send(ART_POLL)
    assert [reply[18] << 8 | reply[190] for reply in net.replies] == list(range(0x1F0, 0x218))


def test_hyperion_states_an_even_length_and_sends_the_odd_count():
    net = Net("artnet", 15, universe_size=510)
    for number in range(1, 21):
        data = bytes([number] * 15)
        assert net.send(artnet(0, data + b"!", number)[:-1]) == [data]


def test_a_backup_with_the_same_cid_is_another_source():
    net = Net("sacn", 1)
    for number in range(40):
        net.send(sacn(1, b"m", number, priority=150), sender="127.0.0.2", then=0.01)
        net.send(sacn(1, b"b", number + 100, priority=50), sender="127.0.0.3", then=0.01)
    assert net.frames == [b"m"] * 40


def test_a_source_is_obeyed_again_after_another_named_a_different_sync_universe():
    net = Net("sacn", 2)
    net.send(sacn(1, b"a", 0, sync=7), sacn_sync(7))
    net.send(sacn(2, b"b", 0, sync=8, cid=2), sacn_sync(8, cid=2))
    assert net.send(sacn(1, b"c", 1, sync=7), sacn_sync(7, 1), then=1)[-1:] == [b"cb"]


def test_a_backups_sync_does_not_show_the_mains_frame():
    net = Net("sacn")
    net.send(*universes("sacn", b"abc", 0, sync=7, priority=150), sacn_sync(7))
    net.send(*universes("sacn", b"def", 1, sync=7, priority=150))
    backup = universes("sacn", b"low", 5, (2,), sync=7)
    assert net.send(*backup, sacn_sync(7, 5), sender="127.0.0.2") == []


@both
@pytest.mark.parametrize("gap", [1e-5, 0.025])
@pytest.mark.parametrize("others", [236, 240, 254, 255, 500])
def test_one_counter_for_all_universes_makes_no_packet_late(name, others, gap):
    net, counter = Net(name), itertools.count(1)

    def packet(universe, data):
        return universes(name, data * 3, next(counter) % 256, (universe,))[0]

    net.send(packet(0, b"a"), packet(1, b"a"), packet(2, b"a"), then=0)
    net.send(*(packet(2, b"b") for _ in range(others - 2)), gap=gap, then=0)
    net.send(packet(0, b"c"), then=0.2)
    assert (net.frames[-1], net.mailbox.counters["packets out of order"]) == (b"cab", 0)


@both
def test_a_sender_that_starts_its_count_again_is_not_late(name):
    net = Net(name, 1)
    net.send(*universes(name, b"a", 9, (0,)), then=0.2)
    assert net.send(*universes(name, b"b", 1, (0,))) == [b"b"]


@pytest.mark.parametrize(
    ("name", "keys", "sync", "timeout_s"),
    [("artnet", {}, ART_SYNC, 4), ("sacn", {"sync_universe": 7}, sacn_sync(7), 2.5)],
    ids=["artnet", "sacn"],
)
def test_xlights_stops_with_black_and_no_sync(name, keys, sync, timeout_s):
    net = Net(name, **keys)
    for number in range(1, 10):
        net.send(*universes(name, b"\xff" * 3, number), sync)
    assert net.send(*universes(name, bytes(3), 10), then=timeout_s - 0.1) == []
    assert net.send(then=0.1) == [bytes(3)]


@pytest.mark.parametrize(("options", "shown"), [(0, []), (0x20, [b"def"])])
def test_a_last_frame_with_no_sync_stays_held_if_its_source_asked_to_freeze(options, shown):
    net = Net("sacn")
    net.send(*universes("sacn", b"abc", 0, sync=7, options=options), sacn_sync(7))
    assert net.send(*universes("sacn", b"def", 1, sync=7, options=options), then=60) == shown


@pytest.mark.parametrize("sync_comes", [0, 1, 4, 9, None])
def test_ledfx_ends_dark_wherever_its_sync_falls_among_the_terminates(sync_comes):
    net = Net("sacn")
    for number in range(2):
        net.send(*universes("sacn", b"lit", number, sync=7), sacn_sync(7, number))
    ending = [p for n in (3, 4, 5) for p in universes("sacn", b"???", n, sync=7, options=0x40)]
    if sync_comes is not None:
        ending.insert(sync_comes, sacn_sync(7, 2))
    assert net.send(*universes("sacn", bytes(3), 2, sync=7), *ending) == [bytes(3)]


def test_ddp_as_each_sender_writes_it():
    net = Net("ddp", 4, ddp_offset=100)
    assert net.send(ddp(98, b"..ab", 0x40), ddp(102, b"cd..", 0x41)) == [b"abcd"]
    assert net.send(ddp(100, b"efgh", 0x50)) == [], "it waits for xLights' separate push"
    assert net.send(ddp(0, b""), ddp(0, b"")) == [b"efgh"]
    assert net.send(ddp(101, b"x")) == [b"exgh"], "what is left out stays"
    assert net.send(ddp(100, b"json", target=250), ddp(2**32 - 1, b"far")) == []


def test_ddp_without_pushes():
    net = Net("ddp", 4)
    assert net.send(ddp(0, b"ab", 0x40), ddp(2, b"cd", 0x40), then=0) == [b"abcd"]
    assert net.send(ddp(0, b"ef", 0x40), ddp(0, b"gh", 0x40), then=0.2) == [b"efcd", b"ghcd"]


def test_ddp_discovery():
    net = Net("ddp")
    net.send(ddp(0, b"", 0x42, 251))
    (reply,) = net.replies
    assert (reply[0], reply[3], int.from_bytes(reply[8:10])) == (0x45, 251, len(reply) - 10)
    assert set(json.loads(reply[10:])["status"]) == {"man", "mod", "ver"}
    net.send(ddp(0, b"", 0x42, 246))
    assert net.replies == [b"\x45\0\0\xf6" + bytes(6)]


@pytest.mark.parametrize(("channels", "counted"), [(3, 3), (73728, 73728), (400, 402)])
def test_xlights_finds_the_size_in_ddps_configuration(channels, counted):
    """It sums (ts + 1) x l x 3 over the ports, which it reads as strings, from 1024 bytes."""
    net = Net("ddp", channels, universe_size=510)
    net.send(ddp(0, b"", 0x42, 250))
    (reply,) = net.replies
    ports = json.loads(reply[10:1024])["config"]["ports"]
    assert (reply[:4], {type(p[key]) for p in ports for key in ("ts", "l")}) == (
        b"E\0\0\xfa",
        {str},
    )
    assert sum((int(port["ts"]) + 1) * int(port["l"]) * 3 for port in ports) == counted


def test_opc_messages_and_channels():
    net = Net("opc")
    assert net.send(opc(0, b"abcdef!!!"), opc(1, b"ghi"), opc(0, b"\0\1\0\2\0", 255)) == [
        b"abcdef",
        b"ghidef",
    ]
    net.send(opc(1, b"111"), opc(2, b"222"))
    net.send(opc(1, b"333"), opc(2, b"444"))
    assert net.send(opc(1, b"555"), opc(2, b"666"), opc(3, b"777")) == [b"555666"]
    rgbw = Net("opc", canvas=Canvas([configure(1, 2, strand='order = "GRBW"')]))
    assert rgbw.send(opc(0, b"abcdef")) == [b"abc\0def\0"]


def test_opc_pixels_reach_segments_that_lie_apart_in_the_frame():
    text = 'board = "icebreaker"\n[[strand]]\n'
    text += "[[strand.segment]]\npixels = 1\nstart_channel = 7\n"
    text += "[[strand.segment]]\npixels = 1\nstart_channel = 1\n"
    net = Net("opc", canvas=Canvas([parse_config(text)]))
    assert net.send(opc(0, b"abcdef"), then=0) == [b"def\0\0\0abc"]


def test_an_opc_stream_may_be_cut_anywhere():
    net, stream = Net("opc"), bytearray()
    for byte in opc(0, b"abcdef") + opc(0, b"ghijkl"):
        stream.append(byte)
        net.receiver.consume(stream, ("127.0.0.1", 50000), net.now)
    assert (net.frames, stream) == ([b"abcdef", b"ghijkl"], b"")


def test_the_mailbox_keeps_only_the_newest_frame():
    mailbox = Mailbox()
    for frame in (b"a", b"b", b"c"):
        mailbox.put(frame)
    assert (mailbox.take(), mailbox.take(), mailbox.counters["frames skipped"]) == (
        b"c",
        None,
        2,
    )
