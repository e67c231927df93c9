"""The receiver on Windows and macOS, as far as they can be imitated."""

import errno
import socket
from contextlib import ExitStack

import pytest

from icestrand.spec import IcestrandError
from tests.packets import ART_POLL, artnet, ddp, opc, sacn
from tests.senders import Sender
from tests.show.net.systems import (
    ANY,
    HERE,
    LAN,
    RCVBUF,
    REUSEADDR,
    REUSEPORT,
    MacOS,
    MacSocket,
    Windows,
)

SACN = {"sacn": 5568}
both = pytest.mark.parametrize("kind", [Windows, MacOS])


def multicast(system, universes):
    """Send a frame, and return it."""
    pixels = [number.to_bytes(3) for number in range(1, universes + 1)]
    for number, pixel in enumerate(pixels, 1):
        system.send(f"239.255.{number // 256}.{number % 256}", 5568, sacn(number, pixel))
    return b"".join(pixels)


@both
@pytest.mark.parametrize("listen", [HERE, LAN, ANY])
def test_500_universes_come_by_multicast(kind, listen, caplog):
    system = kind()
    with system.serve(listen, SACN | {"opc": 7890, "ddp": 4048, "artnet": 6454}, 500) as receiver:
        frame = multicast(system, 500)
        receiver.poll()
        assert (receiver.frames, caplog.messages) == ([frame], [])


@both
def test_one_address_stays_closed_to_unicast_for_another(kind):
    system = kind()
    with system.serve(HERE, SACN) as receiver:
        system.send(LAN, 5568, sacn(1, b"far"))
        system.send(HERE, 5568, sacn(1, b"own", 1))
        receiver.poll()
        assert receiver.frames == [b"own"]


def test_where_no_more_files_can_be_had_groups_leave_half_for_the_links(caplog):
    system = MacOS()
    system.hard_max_files = 256
    with system.serve(HERE, SACN, 300):
        assert len(system.sockets) == 128 + 2
    (message,) = caplog.messages
    assert 'over 128 groups need `listen="0.0.0.0"`' in message


@both
@pytest.mark.parametrize("name", ["ddp", "sacn", "artnet", "opc"])
@pytest.mark.parametrize(("first", "second"), [(HERE, HERE), (ANY, ANY), (ANY, HERE), (LAN, ANY)])
def test_a_second_serve_is_refused(kind, name, first, second):
    system = kind()
    with system.serve(first, {name: 5000}):
        with pytest.raises(IcestrandError, match=f"set `{name}_port`"):
            system.serve(second, {name: 5000}).__enter__()


def test_windows_lets_no_other_program_take_opcs_connections():
    system = Windows()
    with system.serve(HERE, {"opc": 7890}), pytest.raises(PermissionError):
        system.bind(HERE, 7890, REUSEADDR, kind=socket.SOCK_STREAM)


@pytest.mark.parametrize("sender_first", [False, True])
@pytest.mark.parametrize(
    ("kind", "listen", "options"),
    [
        (Windows, HERE, [REUSEADDR]),
        (Windows, ANY, [REUSEADDR]),
        (MacOS, HERE, [REUSEADDR]),
        (MacOS, ANY, [REUSEADDR, REUSEPORT]),
    ],
)
def test_a_sender_on_the_same_computer_may_bind_the_port(kind, listen, options, sender_first):
    system = kind()
    with ExitStack() as stack:
        if sender_first:
            system.bind(ANY, 5568, *options)
        receiver = stack.enter_context(system.serve(listen, SACN))
        if not sender_first:
            system.bind(ANY, 5568, *options)
        system.send(HERE, 5568, sacn(1, b"abc"))
        receiver.poll()
        assert receiver.frames == [b"abc"]


def test_replies_that_windows_reports_as_refused_do_not_hold_back_a_frame():
    system = Windows()
    with system.serve(HERE, {"artnet": 6454}, 20) as receiver:
        system.send(HERE, 6454, ART_POLL)
        receiver.poll()
        assert errno.ECONNRESET in system.bound(socket.SOCK_DGRAM, 6454)[0].waiting
        system.send(HERE, 6454, *(artnet(number, b"abc") for number in range(20)))
        receiver.poll()
        assert receiver.frames == [b"abc" * 20]


@both
@pytest.mark.parametrize("phase_s", [0, 0.005, 0.01])
def test_a_silence_of_4_ms_ends_a_frame_whatever_the_systems_tick(kind, phase_s):
    system, delays_s = kind(), []
    system.sleep(phase_s)
    with system.serve(HERE, {"ddp": 4048}, 3) as receiver:
        for number in range(1, 6):
            system.send(HERE, 4048, *(ddp(at, bytes([number] * 3), 0x40) for at in (0, 3)))
            sent_at = system.now
            while len(receiver.frames) < number:
                receiver.poll()
            delays_s.append(system.now - sent_at)
            system.sleep(0.02)
    assert delays_s[1:] == pytest.approx([0.004] * 4, abs=0.001)


def test_macos_keeps_the_order_of_groups_that_waited():
    system = MacOS()
    with system.serve(HERE, SACN, 3) as receiver:
        receiver.poll()
        for number, order in enumerate([(1, 2, 3), (3,), (1, 2), (2, 3)]):
            for universe in order:
                packet = sacn(universe, bytes([97 + number] * 3), number)
                system.send(f"239.255.0.{universe}", 5568, packet)
            system.sleep(0.2)
        receiver.poll()
        assert receiver.frames == [b"aaaaaaaaa", b"aaaaaabbb", b"ccccccbbb", b"cccdddddd"]


@pytest.mark.parametrize("delay_s", [0, 0.005, 0.02, 0.09])
@pytest.mark.parametrize("delayed", [(1, 2), (1, 43), (1, 145), (2, 43), (3, 43), (4, 1)], ids=str)
def test_a_sender_that_is_delayed_within_a_frame_shows_whole_frames(delayed, delay_s):
    """Its frames come in pairs, back to back, and are read only after each pair."""
    system = MacOS()
    with system.serve(HERE, SACN, 145) as receiver:
        for level in range(1, 7):
            for universe in range(1, 146):
                system.sleep(delay_s * ((level, universe) == delayed))
                packet = sacn(universe, bytes([level] * 3), level)
                system.send(f"239.255.0.{universe}", 5568, packet)
            if level % 2 == 0:
                system.sleep(0.03)
                receiver.poll()
        receiver.flush()
        assert receiver.frames == [bytes([level] * 435) for level in range(1, 7)]


@pytest.mark.parametrize(
    "sender",
    [
        Sender("ddp", (0, 1, 2), ({0, 1, 2},) * 20, marks="each", duty=0.1, one_counter=True),
        Sender("sacn", (0, 1, 2), ({0, 1, 2}, *[{2}, {1, 2}] * 10)),
        Sender("artnet", (0, 1, 2), ({0, 1, 2}, *[{2}, {1, 2}] * 10), 60, "end"),
    ],
    ids=["OpenRGB", "skipping", "skipping with sync"],
)
def test_only_frames_that_were_sent_are_shown(sender):
    system = MacOS()
    with system.serve(HERE, {sender.protocol: 5000}, 3) as receiver:
        began = system.now
        for frame in sender.schedule():
            for moment, packet in frame:
                system.sleep(max(0, began + moment - system.now))
                system.send(HERE, 5000, packet)
            receiver.poll()
        receiver.flush()
        assert receiver.frames == sender.frames(3)


def test_macos_refuses_a_large_buffer_so_a_smaller_is_taken(caplog):
    system = MacOS()
    system.max_buffer = 1 << 20
    with system.serve(ANY, SACN, 600):
        assert system.bound(socket.SOCK_DGRAM, 5568)[0].options[RCVBUF] > 1 << 19
    (message,) = caplog.messages
    assert "sysctl -w kern.ipc.maxsockbuf=" in message


def test_macos_reads_an_opc_client_that_has_already_left():
    system = MacOS()
    with system.serve(HERE, {"opc": 7890}) as receiver:
        client = MacSocket(system, socket.SOCK_STREAM)
        client.is_over = True
        client.waiting += [(opc(0, b"abc"), system.now), errno.ECONNRESET]
        system.bound(socket.SOCK_STREAM, 7890)[0].waiting.append(client)
        for _ in range(2):
            receiver.poll()
        assert (receiver.frames, client in system.sockets) == ([b"abc"], False)
