"""The simulators' speed, and the commands' memory over a long run."""

import os
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from tests.support import COMMAND, Bench, toml, write

from .figure import Figure
from .wire import FULL


def _run_s(text: str, engine: str, count: int) -> float:
    """Time frames through the host, the gateware and the strand model."""
    bench = Bench(text, engine=engine, latency_s=0)
    bench.link.probes.clear()
    delivery, frames = bench.delivery(spi_hz=30e6, depth=64), bench.frames(count)
    delivery.drain()
    start = time.perf_counter()
    for frame in frames:
        delivery.send(frame)
    delivery.drain()
    assert bench.wires() == frames
    return time.perf_counter() - start


def _command(folder: Path, *arguments: object) -> tuple[float, list[float]]:
    """Return a command's seconds, and its resident memory in MB twenty times a second."""
    start, sizes = time.perf_counter(), []
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([*COMMAND, *map(str, arguments)], cwd=folder, **quiet) as process:
        while process.poll() is None:
            pages = int(Path(f"/proc/{process.pid}/statm").read_text().split()[1])
            sizes.append(pages * os.sysconf("SC_PAGE_SIZE") / 1e6)
            time.sleep(0.05)
    assert process.returncode == 0
    return time.perf_counter() - start, sizes


def engines() -> Iterator[Figure]:
    slow_s, quick_s = (_run_s(toml(24, 32), engine, 2) for engine in ("amaranth", "cxxrtl"))
    yield Figure(
        "Compiled engine against Amaranth's, two frames of 24 x 32",
        slow_s / quick_s,
        "times",
        at_least=200,
    )
    yield Figure(
        "Compiled engine, one frame of 24 x 1024", _run_s(FULL, "cxxrtl", 8) / 8, "s", at_most=1
    )
    with tempfile.TemporaryDirectory() as name:
        config = write(Path(name) / "a.toml", FULL)
        few, many = (_command(Path(name), "sim", config, "--frames", n)[0] for n in (2, 10))
    yield Figure(
        "The same through `icestrand sim`, with pins.vcd and pictures", (many - few) / 8, "s"
    )


def memory() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        config = write(folder / "a.toml", toml(8, 24))
        _command(folder, "sim", config, "--frames", 1)  # compile the simulator first
        for command in (
            ["sim", config, "rainbow"],
            ["play", config, "rainbow", "--link", "sim", "--fps", "max", "--record", "out.rgb"],
        ):
            sizes = _command(folder, *command, "--frames", 2500)[1]
            fifth = len(sizes) // 5
            early, late = (statistics.median(sizes[n * fifth :][:fifth]) for n in (1, 4))
            yield Figure(f"Memory of `{command[0]}`, late in 2500 frames of 8 x 24", late, "MB")
            yield Figure(
                "  growth from the run's second fifth to its last", late - early, "MB", at_most=2
            )
