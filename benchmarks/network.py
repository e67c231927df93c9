"""200 universes at 40 fps over loopback, against the sacn package's receiver."""

import multiprocessing
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from unittest import mock

import sacn

from icestrand.host.net.receiver import Receiver
from icestrand.host.net.settings import Settings
from icestrand.host.pixels.canvas import Canvas
from tests import packets
from tests.support import configure

from .figure import Figure

HERE = "127.0.0.1"
UNIVERSES, FPS, FRAMES = 200, 40, 200


def _send(port: int) -> None:
    frames = [
        [packets.sacn(1 + u, bytes([n]) * 510, n) for u in range(UNIVERSES)] for n in range(FRAMES)
    ]
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        start = time.monotonic()
        for number, frame in enumerate(frames):
            time.sleep(max(0, start + number / FPS - time.monotonic()))
            for packet in frame:
                sock.sendto(packet, (HERE, port))


def _cpu_s(port: int, step: Callable[[], None]) -> float:
    """Return this process's processor time while another sends to `port`."""
    sender = multiprocessing.Process(target=_send, args=(port,))
    sender.start()
    start = time.process_time()
    while sender.is_alive():
        step()
    for _ in range(4):
        step()
    return time.process_time() - start


def receiving() -> Iterator[Figure]:
    canvas = Canvas([configure(20, 1700)])
    with closing(Receiver(Settings(canvas.channels), canvas, {"sacn": 0})) as receiver:
        ours_s = _cpu_s(receiver.ports["sacn"], receiver.poll)
    counters = receiver.mailbox.counters
    whole = counters["frames received"] - counters["frames incomplete"]

    heard = []
    with mock.patch("platform.system", return_value="other"):  # on Linux it binds every address
        theirs = sacn.sACNreceiver(HERE, 0)
    their_socket = theirs._handler.socket._socket
    their_socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 8192 * UNIVERSES)  # as ours has
    for universe in range(1, UNIVERSES + 1):
        theirs.register_listener("universe", lambda _: heard.append(None), universe=universe)
    theirs.start()
    theirs_s = _cpu_s(their_socket.getsockname()[1], lambda: time.sleep(0.05))
    theirs.stop()

    sent = UNIVERSES * FRAMES
    yield Figure(
        f"sACN packets lost, of {sent:,} at 200 universes x 40 fps",
        sent - counters["sacn packets"],
        at_most=0,
    )
    yield Figure(f"Whole frames assembled, of {FRAMES}", whole, at_least=FRAMES)
    yield Figure("Processor time to receive them", 100 * ours_s * FPS / FRAMES, "% core")
    yield Figure("The sacn package's receiver", 100 * theirs_s * FPS / FRAMES, "% core")
    yield Figure("Packets that the sacn package lost", sent - len(heard))
    yield Figure(
        "Our processor time against the sacn package's", ours_s / theirs_s, "times", at_most=0.1
    )
