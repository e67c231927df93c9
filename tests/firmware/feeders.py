"""Both feeders behind one interface, so that each test and benchmark can run on either."""

import os
import shutil
import subprocess
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

import pytest

from tests.firmware.controller import (
    FIRMWARE,
    HERE,
    MICROPYTHON,
    WARNINGS,
    Controller,
    micropython_env,
    needs_micropython,
)
from tests.support import ROOT, needs

LANGUAGES = [
    pytest.param("micropython", marks=needs_micropython),
    pytest.param("c", marks=needs("cc")),
]
# Finding leaks needs ptrace, which containers forbid; and the header has no heap to leak.
SANITIZER_ENV = os.environ | {"ASAN_OPTIONS": "detect_leaks=0"}
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]


class Like(NamedTuple):
    count: int
    pixels: int
    order: str = "GRB"
    brightness: int = 255
    nulls: int = 0
    end_nulls: int = 0


class Failed(Exception):
    """The feeder told its caller of an error: its kind, then its text."""


@cache
def c_driver():
    paths = HERE / "driver.c", HERE / "port.h", FIRMWARE / "icestrand_feeder.h"
    sources = b"".join(path.read_bytes() for path in paths)
    program = ROOT / "build" / "test-cache" / f"feeder-{sha256(sources).hexdigest()[:16]}"
    if not program.exists():
        program.parent.mkdir(parents=True, exist_ok=True)
        partial = Path(f"{program}.{os.getpid()}")
        flags = ["-std=c99", "-O1", *WARNINGS, *SANITIZERS, f"-I{FIRMWARE}"]
        subprocess.run([shutil.which("cc"), *flags, HERE / "driver.c", "-o", partial], check=True)
        partial.replace(program)
    return program


class Feeder(Controller):
    """`without` names the modules that this MicroPython lacks."""

    def __init__(self, language, link, without=()):
        if language == "c":
            super().__init__(link, [c_driver()], env=SANITIZER_ENV)
        else:
            command = [*MICROPYTHON, HERE / "driver.py", *without]
            super().__init__(link, command, env=micropython_env(HERE / "stand_ins", FIRMWARE))
        self.retries = self.restarts = 0

    def open(self, *kinds, spi_hz=24e6, status_hz=2e6, fingerprint=0):
        numbers = (word for like in kinds for word in like)
        self._do("open", int(spi_hz), int(status_hz), fingerprint, *numbers)

    def show(self, strands):
        """Show each strand's bytes, with all its channels: by `load`, or from a C function."""
        self._do("show", *(strand.hex() or "-" for strand in strands))

    def store(self, strands):
        """Show each strand's R, G and B: pixel by pixel, or from C pointers."""
        self._do("store", *(strand.hex() or "-" for strand in strands))

    def _do(self, *words):
        answer = self.order(*words)
        if not answer.startswith("ok"):
            raise Failed(answer)
        self.retries, self.restarts = map(int, answer.split()[1:])


def settle(bench):
    """Let the board show all that it has: the frame on the wire, and one behind it."""
    bench.link.sleep(2.2 * bench.config.frame_s)


def plain(config):
    """Settings under which a strand's bytes go to its wire unchanged."""
    return Like(len(config.strands), config.rows // 3, "RGB")


def split(frame, config):
    return [frame[strand :: len(config.strands)] for strand in range(len(config.strands))]


def replay(replies, *arguments):
    """Return what replay.py prints, given a board's replies to a run of 24 x 300."""
    command = [*MICROPYTHON, HERE / "replay.py", *map(str, arguments)]
    result = subprocess.run(
        command,
        input=" ".join(replies),
        capture_output=True,
        text=True,
        env=micropython_env(FIRMWARE),
    )
    return (result.stdout + result.stderr).strip()
