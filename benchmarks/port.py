"""What the host's own work costs, in real time, through the real spidev link on a stand-in device.

Each limit is on a ratio to a bare loop, which only writes the same transfers and is run in turn.
"""

import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

from icestrand.spec import parse_config
from tests.boards import rate
from tests.support import COMMAND, toml, write

from .figure import Figure
from .live import DDP_ONLY, send_frame, start_server

ROUNDS, FRAMES = 5, 200
BARE = [sys.executable, str(Path(__file__).with_name("bare.py"))]
LARGEST_TRANSFER = 65532  # a Pi's DMA takes no more, whatever `bufsiz` is
FULL = toml(64, 320, rest="[fanout]\n[output]\ngamma = 2.2\nmax_milliamps = 100000")

NEOPIXEL = """
import sys
from icestrand.host import open_display
with open_display("leds.toml", sys.argv[1]) as display:
    pixels = display.pixels
    pixels.auto_write = False
    for step in range(150):
        for n in range(len(pixels)):
            phase = (n * 256 // len(pixels) + step) & 255
            pixels[n] = (phase, 255 - phase, phase // 2)
        pixels.show()
"""


class Port:
    """A folder with `leds.toml`, in which programs find stand-in devices."""

    def __init__(self, folder: Path, text: str, bufsiz: int) -> None:
        self.folder, self.config = folder, parse_config(text)
        self.size = str(min(bufsiz, LARGEST_TRANSFER))
        write(folder / "leds.toml", text)
        facts = {
            "IDENTITY": ",".join(map(str, self.config.design.identity.pack())),
            "BUFSIZ_FILE": f'"{write(folder / "bufsiz", str(bufsiz))}"',
            "MAX_TRANSFER": bufsiz,
            "RAM_BYTES": self.config.design.ram_bytes,
            "FRAME_BYTES": self.config.frame_bytes,
            "BYTE_S": 8 * self.config.bit_s / len(self.config.strands),
            "FRAME_S": self.config.frame_s,
        }
        flags = ["-O2", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC", "-o", folder / "spi.so"]
        flags += [f"-D{name}={value}" for name, value in facts.items()]
        subprocess.run(["cc", Path(__file__).with_name("spidev.c"), *flags], check=True)
        self.environment = os.environ | {"LD_PRELOAD": str(folder / "spi.so")}

    def devices(self, count: int) -> list[Path]:
        return [write(self.folder / f"spidev{bus}.0", "") for bus in range(count)]

    def fps(self, command: list, boards: int) -> float:
        """Run a command that ends with its devices, and return their mean rate."""
        devices = self.devices(boards)
        keys = {"cwd": self.folder, "env": self.environment, "stdout": subprocess.DEVNULL}
        subprocess.run([*command, *devices], check=True, **keys)
        return statistics.mean(rate(np.loadtxt(device)[:, 0]) for device in devices)


def _in_turn(*runs: Callable[[], float]) -> np.ndarray:
    return np.array([[run() for run in runs] for _ in range(ROUNDS)]).T


def _play(folder: Path, boards: int, bufsiz: int) -> Iterator[Figure]:
    port = Port(folder, FULL, bufsiz)
    noise = np.random.default_rng(0).bytes(20 * boards * port.config.channels)
    (folder / "in.rgb").write_bytes(noise)
    play = [*COMMAND, "play", *["leds.toml"] * boards, "in.rgb", "--loop", "--fps=max"]
    play += [f"--frames={FRAMES}", "--spi-hz=50e6", "--link"]
    bare = [*BARE, "play", "leds.toml", "50e6", port.size, str(FRAMES)]
    ours, loops = _in_turn(partial(port.fps, play, boards), partial(port.fps, bare, boards))
    name, millions = f"{boards} of 64 x 320, bufsiz {bufsiz}", boards * port.config.pixels / 1e6
    yield Figure(name, np.median(ours) * millions, "Mpx/s")
    least = 95 if boards == 1 else 77  # several must all verify a frame before any shows it
    yield Figure("The same, against bare loops", 100 * np.median(ours / loops), "%", at_least=least)


def _neopixel(folder: Path) -> Iterator[Figure]:
    port = Port(folder, toml(8, 300), 4096)
    (rates,) = _in_turn(partial(port.fps, [sys.executable, "-c", NEOPIXEL], 1))
    yield Figure("A NeoPixel program that sets 8 x 300 pixels one by one", np.median(rates), "fps")


def _latency(folder: Path, bufsiz: int) -> Iterator[Figure]:
    """Two servers stand ready, and are sent a frame each in turn."""
    port, count = Port(folder, toml(24, 1024), bufsiz), 250
    serve = [*COMMAND, "serve", "leds.toml", *DDP_ONLY, "--web-port=off", "--spi-hz=30e6", "--link"]
    bare = [*BARE, "serve", "leds.toml", "30e6", port.size]
    devices, sent_at = port.devices(2), np.zeros((2, count))
    with ExitStack() as stack:
        ports = [
            start_server(stack, [*command, device], cwd=folder, env=port.environment)[0]
            for command, device in zip((serve, bare), devices, strict=True)
        ]
        for number, server in np.ndindex(count, 2):
            sent_at[server, number] = send_frame(ports[server], port.config.channels, number + 1)
            time.sleep(0.05)
    starts = [{int(level): start for start, level in np.loadtxt(device)} for device in devices]
    delays = [[each.get(n + 1, math.inf) for n in range(count)] for each in starts] - sent_at
    ours, loop = np.sort(delays)
    middle, high = count // 2, count * 95 // 100
    name = f"Last packet to first bit at 24 x 1024, bufsiz {bufsiz}, median"
    yield Figure(name, 1000 * ours[middle], "ms")
    most = 1.15  # 3 ms beyond an upload of 20
    yield Figure(
        "The same, against a bare loop", ours[middle] / loop[middle], "times", at_most=most
    )
    name = "Its 95th percentile, against a bare loop's"
    yield Figure(name, ours[high] / loop[high], "times", at_most=most)


def _each_in_a_folder(*parts: Callable[[Path], Iterator[Figure]]) -> Iterator[Figure]:
    """A shared virtual machine takes long to wake an idle core, so none is let go idle."""
    with ExitStack() as stack:
        for core in os.sched_getaffinity(0):
            spinner = stack.enter_context(subprocess.Popen([sys.executable, "-c", "while 1: pass"]))
            stack.callback(spinner.kill)
            os.sched_setaffinity(spinner.pid, {core})
            os.sched_setscheduler(spinner.pid, os.SCHED_IDLE, os.sched_param(0))
        for part in parts:
            with tempfile.TemporaryDirectory() as name:
                yield from part(Path(name))


def rates() -> Iterator[Figure]:
    cases = (1, 4096), (1, 65536), (8, 65536)
    plays = [partial(_play, boards=boards, bufsiz=bufsiz) for boards, bufsiz in cases]
    return _each_in_a_folder(*plays, _neopixel)


def latency() -> Iterator[Figure]:
    return _each_in_a_folder(*(partial(_latency, bufsiz=bufsiz) for bufsiz in (4096, 65536)))
