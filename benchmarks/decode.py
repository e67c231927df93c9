"""The memory and the time that `decode` takes, on a usual capture and on one at the limit."""

import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tests.support import COMMAND

from .figure import Figure
from .pictures import PEAK_OF_CHILD

PIXELS = 1000
FRAME_EDGES = 48 * PIXELS
USUAL_FRAMES, MOST_FRAMES = 100, 2000  # 3 s and 60 s of a show; the limit is 100 million edges


def _frame() -> bytes:
    """Return a frame of noise and its reset, as a ws2812b's line is sampled at 24 MHz."""
    bits = np.random.default_rng(0).integers(0, 2, 24 * PIXELS)
    levels = np.arange(30) < np.where(bits, 21, 7)[:, None]
    return bytes(4000) + levels.astype(np.uint8).tobytes() + bytes(4000)


def _decode(folder: Path, frames: int) -> tuple[float, float]:
    """Return the command's peak resident memory in MB, and its seconds."""
    path, frame = folder / "capture.sr", _frame()
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("metadata", "[device 1]\nprobe1=D0\nunitsize=1\nsamplerate=24 MHz\n")
        for number in range(frames):
            archive.writestr(f"logic-1-{number + 1}", frame)
    command = [sys.executable, "-c", PEAK_OF_CHILD, *COMMAND, "decode", path, "-o", folder / "out"]
    start = time.perf_counter()
    return int(subprocess.check_output(command)) * 1.024e-3, time.perf_counter() - start


def decode() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        usual_mb, _ = _decode(Path(name), USUAL_FRAMES)
        most_mb, seconds = _decode(Path(name), MOST_FRAMES)
    usual, most = (frames * FRAME_EDGES / 1e6 for frames in (USUAL_FRAMES, MOST_FRAMES))
    yield Figure(f"Peak memory of `decode`, {usual:g} million edges", usual_mb, "MB")
    yield Figure(f"  with {most:g} million, against that", most_mb / usual_mb, "times", at_most=1.2)
    yield Figure("  its speed", most / seconds, "Medge/s")
