"""Figures in real time, on the model board: several links at once, and the preview."""

import itertools
import json
import os
import re
import shutil
import signal
import socket
import statistics
import subprocess
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from icestrand.host import open_display
from tests import packets
from tests.boards import UsbLike, rate
from tests.chromium import chromium
from tests.support import COMMAND, configure, toml, write

from .figure import Figure

HERE = "127.0.0.1"
DDP_ONLY = ["--ddp-port=0", "--sacn-port=off", "--artnet-port=off", "--opc-port=off"]


def _rate(boards: int) -> float:
    config = configure(24, 1024)
    links = [UsbLike(config) for _ in range(boards)]
    frame = np.zeros(boards * config.channels, np.uint8)
    with open_display([config] * boards, links, spi_hz=30e6) as display:
        for _ in range(160):
            display.show(frame)
    return min(rate([start for _, start in link.latches]) for link in links)


def send_frame(port: int, channels: int, level: int) -> float:
    """Send a frame of one level by DDP, and return when its last packet left."""
    frame = bytes([level]) * channels
    *rest, last = [
        packets.ddp(at, frame[at : at + 1440], 0x40 | (at + 1440 >= channels))
        for at in range(0, channels, 1440)
    ]
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        for packet in rest:
            sock.sendto(packet, (HERE, port))
        sent_at = time.monotonic()
        sock.sendto(last, (HERE, port))
    return sent_at


def start_server(stack: ExitStack, command: list, **keys) -> tuple[int, str]:
    """Return its DDP port and its banner."""
    serve = stack.enter_context(
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **keys)
    )
    stack.callback(serve.terminate)
    banner = "".join(itertools.takewhile("Ready.\n".__ne__, serve.stdout))
    return int(re.search(r"UDP port (\d+)", banner)[1]), banner


def _preview(rounds: int = 7, count: int = 120) -> np.ndarray:
    """Return the shares of frames shown under a test, with a browser running and with it halted."""
    channels = 24 * 800 * 3
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name, ExitStack() as stack:
        folder = Path(name)
        command = [*COMMAND, "serve", write(folder / "leds.toml", toml(24, 800)), "--link=preview"]
        port, banner = start_server(stack, [*command, *DDP_ONLY, "--web-port=0"])
        url = re.search(r"http\S+", banner)[0]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        watch = [*chromium(folder), "--remote-debugging-port=0", url]  # that flag keeps it open
        browser = stack.enter_context(subprocess.Popen(watch, process_group=0, **quiet))
        stack.callback(os.killpg, browser.pid, signal.SIGKILL)
        test = b'{"test": {"pattern": "chase"}}'
        request = urllib.request.Request(
            url + "controls", test, {"Content-Type": "application/json"}
        )
        urllib.request.urlopen(request).close()
        time.sleep(5)

        def frames_sent() -> int:
            with urllib.request.urlopen(url + "state.json") as reply:
                state = json.load(reply)
            assert state["boards"][0]["frames shown"] >= state["counters"]["frames sent"]
            return state["counters"]["frames sent"]

        def share(browser_signal: int) -> float:
            os.killpg(browser.pid, browser_signal)
            time.sleep(0.5)
            before, began = frames_sent(), time.monotonic()
            for number in range(count):
                time.sleep(max(0.0, began + number / 40 - time.monotonic()))
                send_frame(port, channels, number + 1)
            time.sleep(0.2)
            return (frames_sent() - before) / count

        shares = [(share(signal.SIGCONT), share(signal.SIGSTOP)) for _ in range(rounds)]
        assert browser.poll() is None
    return np.array(shares).T


def in_real_time() -> Iterator[Figure]:
    name = "Three boards of 24 x 1024 on real-time links, against one"
    share = statistics.median(_rate(3) / _rate(1) for _ in range(3))
    yield Figure(name, 100 * share, "%", at_least=93)
    assert shutil.which("chromium"), "the next figure needs Chromium, to hold the page open"
    watched, alone = _preview()
    name = "Frames of 24 x 800 at 40 fps shown, page open and a test running"
    yield Figure(name, 100 * np.median(watched), "%", at_least=98)
    name = "The same, against those with the browser halted"
    yield Figure(name, 100 * np.median(watched / alone), "%", at_least=98)
