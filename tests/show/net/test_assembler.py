"""Where a frame ends, on an exact clock, for every protocol and every habit of a sender."""

import random
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from icestrand.host.pixels.canvas import Canvas
from tests.packets import ART_SYNC, artnet, ddp
from tests.senders import PIECE, Sender
from tests.show.net.rig import START_S, Net
from tests.support import configure

PROTOCOLS = ["ddp", "sacn", "artnet", "opc"]
every_protocol = pytest.mark.parametrize("protocol", PROTOCOLS)
ALL = {0, 1, 2}


@cache
def canvas(pieces):
    return Canvas([configure(pieces, 1)])


def play(sender, pieces=3, alter=lambda frames: frames):
    """Return the receiver after it has had the sender's packets and five seconds of silence."""
    net = Net(sender.protocol, PIECE * pieces, canvas(pieces), universe_size=PIECE)
    for frame in alter(sender.schedule()):
        for moment, packet in frame:
            net.receive(START_S + moment, packet)
    net.wait_until(net.now + 5)
    return net


def delays_s(net, sender, pieces=3):
    """Return how long after its last packet each frame was first shown, or None if it was not."""
    shown = dict(zip(net.frames[::-1], net.times[::-1], strict=True))
    return [
        shown[frame] - START_S - timed[-1][0] if frame in shown else None
        for frame, timed in zip(sender.frames(pieces), sender.schedule(), strict=True)
    ]


@st.composite
def senders(draw, duties=(0, 0.3, 0.8, 1), skips=(False, True)):
    """Draw a sender and the display's size. It stops at any frame; its first is whole."""
    pieces = draw(st.integers(1, 8))
    order = draw(st.permutations(range(max(1, pieces + draw(st.integers(-3, 3))))))
    some = st.sets(st.sampled_from(order), min_size=1)
    changes = some if draw(st.sampled_from(skips)) else st.just(set(order))
    protocol = draw(st.sampled_from(PROTOCOLS))
    return Sender(
        protocol,
        tuple(order),
        (set(order), *draw(st.lists(changes, max_size=24))),
        fps=draw(st.sampled_from([1, 40, 120]) | st.integers(1, 120)),
        marks="never" if protocol == "opc" else draw(st.sampled_from(["each", "end", "never"])),
        duty=draw(st.sampled_from(duties)),
        slots=draw(st.booleans()),
        one_counter=draw(st.booleans()),
    ), pieces


@settings(max_examples=600)
@given(senders())
def test_only_frames_that_were_sent_are_shown_in_order_and_the_last_is(drawn):
    sender, pieces = drawn
    net, sent = play(sender, pieces), sender.frames(pieces)
    shown = net.frames
    # A first frame's end cannot be known if a push follows each packet, or if 0.6 s pass within it.
    if sender.duty and (sender.marks == "each" or (sender.fps == 1 and len(sender.order) > pieces)):
        first_ends = START_S + sender.schedule()[0][-1][0]
        shown = [f for f, at in zip(shown, net.times, strict=True) if at > first_ends or f in sent]
    assert set(shown) <= set(sent)
    assert (shown, shown[-1]) == (sorted(shown, key=sent.index), sent[-1])


@settings(max_examples=200)
@given(senders(duties=[0], skips=[False]))
def test_bursts_of_whole_frames_are_each_shown_once_and_promptly(drawn):
    sender, pieces = drawn
    net = play(sender, pieces)
    assert net.frames == sender.frames(pieces)
    known = len(sender.order) >= pieces or (sender.marks == "end" and len(sender.order) > 1)
    assert max(delays_s(net, sender, pieces)[1:], default=0) <= (1e-9 if known else 0.005)


@settings(max_examples=200)
@given(senders(skips=[False]))
def test_a_paced_frame_that_fills_the_display_is_shown_at_once(drawn):
    sender, pieces = drawn
    pieces = min(pieces, len(sender.order))
    assert max(delays_s(play(sender, pieces), sender, pieces)[2:], default=0) <= 1e-9


@every_protocol
@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (0, 2, 1), (1, 2, 0)])
@pytest.mark.parametrize(("marks", "fps"), [("never", 40), ("end", 60), ("each", 120)])
def test_one_piece_still_one_at_half_rate_and_one_at_full(protocol, order, marks, fps):
    changes = (ALL, *({1, 2} if n % 2 else {2} for n in range(119)))
    sender = Sender(protocol, order, changes, fps, marks)
    net = play(sender)
    assert net.frames == sender.frames(3)
    first_skip, *others = delays_s(net, sender)[1:]
    assert first_skip <= 1 / fps + 0.001 and max(others) <= 0.005


@every_protocol
def test_a_change_that_moves_on_by_one_piece_a_frame(protocol):
    sender = Sender(protocol, (0, 1, 2), (ALL, *({n % 3} for n in range(90))))
    assert max(delays_s(play(sender), sender)[4:]) <= 0.005


def test_openrgb_pushes_every_packet_and_numbers_every_frame():
    sender = Sender("ddp", (0, 1, 2), (ALL,) * 40, marks="each", one_counter=True)
    assert play(sender).frames == sender.frames(3)


def test_a_short_frame_that_is_pushed_once_is_not_kept_waiting():
    assert Net("ddp", 6).send(ddp(0, b"abc"), then=0.011) == [b"abc\0\0\0"]


@every_protocol
@pytest.mark.parametrize("marks", ["each", "end", "never"])
@pytest.mark.parametrize("held_up_s", [0.005, 0.02, 0.06])
def test_a_sender_of_whole_frames_may_be_held_up_within_one(protocol, marks, held_up_s):
    def hold_up(frames):
        for number in range(3, len(frames), 4):
            frames[number][-2:] = [(at + held_up_s, packet) for at, packet in frames[number][-2:]]
        return frames

    sender = Sender(protocol, (0, 1, 2), (ALL,) * 20, 10, marks)
    assert play(sender, alter=hold_up).frames == sender.frames(3)


@every_protocol
@pytest.mark.parametrize("order", [(0, 1, 2, 3), (3, 1, 0, 2)])
@pytest.mark.parametrize("duty", [0, 0.5, 1])
@pytest.mark.parametrize("missed", [1, 2, 3])
def test_a_sender_that_is_joined_within_a_frame_is_soon_in_step(protocol, order, duty, missed):
    sender = Sender(protocol, order, (set(order),) * 20, duty=duty, one_counter=protocol == "ddp")
    if (protocol, duty) == ("opc", 1):
        missed = 0  # with no pause and no numbers, only a connection's start tells
    net = play(sender, 4, lambda frames: [frames[0][missed:], *frames[1:]])
    assert net.frames[-14:] == sender.frames(4)[-14:]


@every_protocol
@pytest.mark.parametrize("seed", range(8))
def test_a_sender_of_bursts_that_skips_may_be_joined_at_any_frame(protocol, seed):
    rng = random.Random(seed)
    changes = tuple(set(rng.sample(range(8), rng.randint(2, 7))) for _ in range(40))
    sender = Sender(protocol, tuple(rng.sample(range(8), 8)), changes)
    net, sent = play(sender, 8), sender.frames(8)
    assert set(net.frames) <= set(sent) and net.frames[-30:] == sent[-30:]


@every_protocol
@pytest.mark.parametrize("duty", [0, 1])
@pytest.mark.parametrize("lost", [0, 1, 2])
def test_a_lost_packet_spoils_only_its_own_frame(protocol, duty, lost):
    def lose(frames):
        del frames[5][lost]
        return frames

    sender = Sender(protocol, (0, 1, 2), (ALL,) * 12, duty=duty)
    shown, sent = play(sender, alter=lose).frames, sender.frames(3)
    assert (shown[:5], shown[6:]) == (sent[:5], sent[6:])


@pytest.mark.parametrize("duty", [0, 1])
def test_a_lost_sync_does_not_make_the_others_believed_if_one_follows_every_packet(duty):
    def lose(frames):
        del frames[5][1]
        return frames

    sender = Sender("artnet", (0, 1, 2), (ALL,) * 12, marks="each", duty=duty)
    assert play(sender, alter=lose).frames == sender.frames(3)


@every_protocol
def test_an_order_that_was_misheard_gives_way_to_the_pauses(protocol):
    """The first three frames look like one in the order 0, 2, 1. No later one has every piece."""
    changes = ({0}, {2}, {1}, {0}, *[{0}, {1, 2}] * 20)
    sender = Sender(protocol, (0, 1, 2), changes)
    assert set(play(sender).frames[-15:]) <= set(sender.frames(3))


@every_protocol
def test_pieces_for_outside_the_display_count_towards_the_pace(protocol):
    order = (0, 1, 2, 3, 4, 5)
    sender = Sender(protocol, order, (set(order), *[{0}, {0, 1}] * 5), duty=1)
    assert set(play(sender, 2).frames) <= set(sender.frames(2))


def test_a_script_that_sends_one_universe_now_and_then_waits_long_only_once():
    net = Net("artnet")
    assert net.send(artnet(0, b"a"), then=0.61) == [b"a\0\0"]
    assert net.send(artnet(0, b"b"), then=0.11, port=50001) == [b"b\0\0"]
    assert net.send(artnet(0, b"c"), then=0.11, port=50001, gap=60) == [b"c\0\0"]


def test_a_sync_may_overtake_a_universe():
    net = Net("artnet", 2)
    for data in b"ab":
        net.send(artnet(0, bytes([data])), artnet(1, bytes([data])), ART_SYNC)
    assert net.send(artnet(0, b"c"), ART_SYNC, artnet(1, b"c")) == [b"cc"]


def test_packets_that_come_twice_make_one_frame():
    net = Net("artnet", 2)
    for number, data in enumerate((b"a", b"b", b"c"), 1):
        twice = [artnet(universe, data, number) for universe in (0, 0, 1, 1)]
        assert net.send(*twice) == [data * 2]


@pytest.mark.parametrize("change", [{"port": 50001}, {"gap": 3}], ids=["port", "silence"])
def test_another_sender_does_not_inherit_habits(change):
    net = Net("ddp", 2)
    for _ in range(3):
        net.send(ddp(0, b"a", 0x40), ddp(1, b"a", 0x41))
    port = change.get("port", 50000)
    net.send(ddp(1, b"b", 0x40), then=0, **change)
    assert net.send(ddp(0, b"b", 0x40), port=port, then=0) == [b"bb"]


def sleeper(protocol, order, frames, gap_s, **keys):
    """Return a script of whole frames at 40 fps, which sleeps for `gap_s` between packets."""
    return Sender(protocol, order, (set(order),) * frames, duty=40 * gap_s * len(order), **keys)


@every_protocol
@pytest.mark.parametrize("gap_s", [0.001, 0.003])
def test_a_script_that_sleeps_between_packets_need_not_fill_the_display(protocol, gap_s):
    sender = sleeper(protocol, (0, 1, 2, 3, 4), 12, gap_s)
    net = play(sender, 8)
    assert net.frames == sender.frames(8) and max(delays_s(net, sender, 8)[1:]) <= 0.005


@every_protocol
@pytest.mark.parametrize("gap_s", [0, 0.003])
def test_a_sender_may_begin_to_cover_more(protocol, gap_s):
    before, after = (sleeper(protocol, order, 12, gap_s) for order in ((0, 1), (0, 1, 2)))
    net = play(after, 4, lambda frames: [*before.schedule()[:6], *frames[6:]])
    assert net.frames == before.frames(4)[:6] + after.frames(4)[6:]


@every_protocol
@pytest.mark.parametrize("gap_s", [0, 0.001, 0.003])
@pytest.mark.parametrize("order", [(4, 3, 2, 1, 0), (1, 2, 3, 4, 0), (0, 2, 1, 3, 4)])
def test_a_sender_that_changes_its_order_is_soon_in_step(protocol, gap_s, order):
    before, after = (sleeper(protocol, each, 20, gap_s) for each in ((0, 1, 2, 3, 4), order))
    net = play(after, 3, lambda frames: [*before.schedule()[:6], *frames[6:]])
    assert net.frames[-10:] == after.frames(3)[-10:]
    assert max(delays_s(net, after)[-10:]) <= 1e-9


@every_protocol
@pytest.mark.parametrize("order", [(0,), (0, 1)])
@pytest.mark.parametrize("marks", ["each", "end", "never"])
@pytest.mark.parametrize("socket_for_each", ["frame", "packet"])
def test_a_script_may_open_a_new_socket_every_time(protocol, order, marks, socket_for_each):
    sender = sleeper(protocol, order, 12, 0.001, marks=marks)
    net, port = Net(protocol, PIECE * 3, canvas(3), universe_size=PIECE), 50000
    for frame in sender.schedule():
        for number, (moment, packet) in enumerate(frame):
            port += socket_for_each == "packet" or not number
            net.receive(START_S + moment, packet, port=port)
    net.wait_until(net.now + 5)
    assert net.frames == sender.frames(3) and max(delays_s(net, sender)[1:]) <= 0.005


@every_protocol
def test_a_change_may_move_on_by_one_piece_a_frame_for_long(protocol):
    sender = Sender(protocol, (0, 1, 2), (ALL, *({n % 3} for n in range(900))))
    assert max(delays_s(play(sender), sender)[4:]) <= 0.005


def test_a_sender_that_spreads_its_frames_may_slow_down():
    quick, slow = (Sender("sacn", (0, 1, 2), (ALL,) * 120, fps, duty=1) for fps in (10, 1.5))
    net = play(slow, 4, lambda frames: [*quick.schedule()[:6], *frames[1:]])
    assert net.frames[-20:] == slow.frames(4)[-20:]


def test_a_broadcast_of_a_whole_show_does_not_pass_for_a_slow_pace():
    """Its frames take 2 ms for the display's three universes, and 17 ms more for the others."""
    order = tuple(range(30))
    changes = (set(order),) * 3 + (set(order) - {2},) * 10
    sender = Sender("artnet", order, changes, duty=0.75)
    assert max(delays_s(play(sender), sender)[-5:]) <= 0.001


def test_a_script_that_opens_a_socket_for_each_frame_may_lose_a_packet():
    net = Net("artnet")
    net.send(artnet(1, b"a"), artnet(2, b"a"))
    for port, data in enumerate((b"b", b"c", b"d"), 50001):
        net.send(*(artnet(universe, data) for universe in range(3)), port=port)
    assert net.frames == [b"\0aa", b"bbb", b"ccc", b"ddd"]


def test_syncs_are_believed_again_after_one_has_overtaken_a_universe():
    net = Net("artnet")
    for data in (b"a", b"b"):
        net.send(artnet(0, data), artnet(1, data), ART_SYNC)
    net.send(artnet(0, b"c"), ART_SYNC, artnet(1, b"c"))
    net.send(artnet(0, b"d"), artnet(1, b"d"), ART_SYNC)
    assert net.send(artnet(0, b"e"), artnet(1, b"e"), ART_SYNC, then=0) == [b"ee\0"]
