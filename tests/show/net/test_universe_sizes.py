"""A sender whose universes do not fit the display is told once, and one whose do is not."""

import random
import re
from itertools import accumulate

import pytest

from icestrand.host.pixels.canvas import Canvas
from icestrand.spec import parse_config
from tests.packets import artnet, sacn
from tests.show.net.rig import Net

FIRST = {"sacn": 1, "artnet": 0}
both = pytest.mark.parametrize("name", FIRST)


def board(*strands, rest=""):
    """Each strand is its pixels, or that and more keys."""
    tables = "".join(f"[[strand]]\npixels = {strand}\n" for strand in strands)
    return f'board = "icebreaker"\n{tables}{rest}'


THREE = board(100, 100, 100)
RGBW = '100\norder = "GRBW"'


def receiver(name, *texts, **keys):
    canvas = Canvas([parse_config(text) for text in texts])
    keys = {"universe_size": None, "boards": canvas.boards} | keys
    return Net(name, canvas.channels, canvas, **keys)


def show(sizes):
    """Return the channels of a show in which none is 0, and its universes."""
    channels = bytes(random.Random(0).choices(range(1, 256), k=sum(sizes)))
    starts = accumulate(sizes, initial=0)
    return channels, [channels[at : at + size] for at, size in zip(starts, sizes, strict=False)]


def send(net, universes, first=None, frames=60, padded=False, numbers=None, **sender):
    name = net.receiver.name
    first = FIRST[name] if first is None else first
    numbers = numbers or range(first, first + len(universes))
    for _ in range(frames):
        packets, count = [], len(net.frames) % 255 + 1
        for number, data in zip(numbers, universes, strict=True):
            length = 512 if padded else len(data) + (name == "artnet") * (len(data) % 2)
            build = sacn if name == "sacn" else artnet
            packets.append(build(number, data.ljust(length, b"\0"), count))
        net.send(*packets, **sender)
    net.send(then=1)


@both
@pytest.mark.parametrize("frames", [1, 100])
@pytest.mark.parametrize(
    ("text", "sizes", "padded", "remedy"),
    [
        (THREE, [300] * 3, False, "300"),
        (THREE, [300] * 3, True, "300"),
        (THREE, [512, 388], False, "512"),
        (THREE, [512, 388], True, "512"),
        (THREE, [450, 450], False, "450"),
        (THREE, [99] * 9 + [9], False, "99"),
        (board(30, 30, 30), [90] * 3, False, "90"),
        (board(100, 100), [300] * 2, True, "300"),
        (board(99, 0, 99, 99), [297] * 3, False, "297"),
        (board(100, 50, 150), [300, 150, 450], False, "[300, 150, 450]"),
        (board(100, 50, 150), [300, 150, 450], True, "[300, 150, 450]"),
        (board(200, 200), [510, 90] * 2, True, "[510, 90, 510, 90]"),
        (board(RGBW, RGBW, RGBW), [400] * 3, True, "400"),
        (board(RGBW, RGBW, RGBW), [512, 512, 176], True, "512"),
        (THREE + "[show]\nuniverse_size = 300", [510, 390], False, "510"),
        (THREE + "[show]\nuniverse_size = 300", [510, 390], True, "510"),
        (THREE + "[show]\nuniverse_size = 512", [510, 390], False, "510"),
    ],
    ids=lambda value: "" if "board" in str(value) else str(value),
)
def test_one_warning_gives_a_size_that_fits(caplog, name, frames, text, sizes, padded, remedy):
    channels, universes = show(sizes)
    send(receiver(name, text), universes, frames=frames, padded=padded)
    (message,) = caplog.messages
    assert message.startswith("127.0.0.1 sends")
    assert re.search(r"universe_size ?= ?(\d+|\[.*?\])", message)[1] == remedy

    caplog.clear()
    net = receiver(name, f"{text.split('[show]')[0]}[show]\nuniverse_size = {remedy}")
    send(net, universes, frames=frames, padded=padded)
    assert (net.frames[-1], caplog.messages) == (channels, [])


@both
@pytest.mark.parametrize("padded", [False, True], ids=["exact", "padded"])
@pytest.mark.parametrize(
    ("text", "sizes"),
    [
        (THREE, [510, 390]),
        (THREE, [510] * 5),  # the show is larger
        (THREE, [510, 60]),  # or smaller
        (THREE, [300]),
        (board(170, 170), [510, 510]),
        (board(100), [512, 512]),
        (board(99, 99) + "[show]\nuniverse_size = 297", [297, 297]),
        (board(100, "100\nstart_channel = 511", "100\nstart_channel = 1021"), [300] * 3),
    ],
    ids=lambda value: "" if "board" in str(value) else str(value),
)
def test_a_sender_that_fits_gets_none(caplog, name, padded, text, sizes):
    send(receiver(name, text), show(sizes)[1], padded=padded)
    assert caplog.messages == []


@both
def test_no_scene_of_a_sender_that_fits_gets_one(caplog, name):
    rng = random.Random(1)
    for _ in range(150):
        lengths = rng.choices([30, 50, 100, 170, 200], k=rng.randint(1, 5))
        scene = b"".join(bytes(rng.choice([[0, 0, 0], [9, 0, 0], [9, 9, 9]])) * n for n in lengths)
        universes = [scene[at : at + 510] for at in range(0, len(scene), 510)]
        send(receiver(name, board(*lengths)), universes, frames=1, padded=rng.random() < 0.5)
        assert caplog.messages == [], lengths


@both
def test_packets_that_are_cut_to_the_channels_in_use_get_none(caplog, name):
    net = receiver(name, THREE)
    build = sacn if name == "sacn" else artnet
    for count in range(1, 100):
        net.send(*(build(FIRST[name] + n, b"abcdef" * (count % 7 + 1), count) for n in (0, 1)))
    assert caplog.messages == []


@both
def test_a_board_may_end_within_a_universe(caplog, name):
    texts = (board(100, rest=f"[show]\n{name}_universe = {first}") for first in (5, 6))
    send(receiver(name, *texts), show([150, 512])[1], first=5)
    assert caplog.messages == []


@both
def test_packing_of_512_is_seen_in_the_dark_or_when_the_light_comes(caplog, name):
    send(receiver(name, THREE), [bytes(512), bytes(388)])
    net = receiver(name, THREE)
    send(net, [bytes(512)] * 2)
    assert len(caplog.messages) == 1
    send(net, show([512, 388])[1], padded=True)
    assert ["`universe_size=512`" in message for message in caplog.messages] == [True, True]


def test_multicast_shows_only_the_displays_universes_and_the_advice_is_whole(caplog):
    send(receiver("sacn", board(100, 50, 150)), show([300, 150])[1])
    (message,) = caplog.messages
    assert "universe_size = [300, 150, 450] under [show]" in message


@both
def test_a_sender_that_counts_from_the_next_universe_is_told(caplog, name):
    send(receiver(name, THREE), show([510, 390])[1], first=FIRST[name] + 1)
    (message,) = caplog.messages
    assert f"`{name}_universe={FIRST[name] + 1}`" in message


@both
@pytest.mark.parametrize("padded", [False, True], ids=["exact", "padded"])
@pytest.mark.parametrize(
    ("text", "sizes", "offsets"),
    [
        (THREE, [300] * 3, [1, 2, 3]),
        (THREE, [300] * 3, [0, 10, 20]),
        (THREE, [510, 390], [0, 2]),
        (board(200, 200), [510, 90] * 2, [0, 1, 4, 5]),
        (board(100, 100), [300] * 2, [1, 2]),
    ],
    ids=lambda value: "" if "board" in str(value) else str(value),
)
def test_a_sender_with_other_numbers_gets_advice_that_works(
    caplog, name, padded, text, sizes, offsets
):
    channels, universes = show(sizes)
    numbers = [FIRST[name] + offset for offset in offsets]
    send(receiver(name, text), universes, padded=padded, numbers=numbers)
    (message,) = caplog.messages
    advice = "\n".join(re.findall(r"\w+ ?= ?(?:\d+|\[.*?\])", message))

    caplog.clear()
    net = receiver(name, f"{text}[show]\n{advice}")
    send(net, universes, padded=padded, numbers=numbers)
    assert (net.frames[-1], caplog.messages) == (channels, [])


@both
@pytest.mark.parametrize("offsets", [(0, 1, 10), (0, 10), (0, 10, 11, 12)], ids=str)
def test_universes_for_other_controllers_get_none(caplog, name, offsets):
    numbers = [FIRST[name] + offset for offset in offsets]
    send(receiver(name, THREE), show([510] * len(numbers))[1], numbers=numbers)
    assert caplog.messages == []


@both
def test_a_restart_repeats_no_warning_but_a_new_mistake_gets_one(caplog, name):
    net = receiver(name, THREE)
    for sizes in ([300] * 3, [300] * 3, [510, 390], [512, 388]):
        send(net, show(sizes)[1])
        net.send(then=3)
    assert [message.split("=")[-1] for message in caplog.messages] == ["300`.", "512`."]


def test_a_crowd_cannot_flood_the_log(caplog):
    net = receiver("artnet", THREE)
    for number in range(200):
        send(net, show([300] * 3)[1], frames=1, sender=f"127.0.0.{number}")
    assert len(caplog.messages) == 64
