"""The gateware of the first release, which flashed boards still run, as netlists to simulate.

They are kept here so that no git history is needed. `python -m tests.released` makes them anew.
"""

import lzma
from pathlib import Path

from icestrand.sim.cxxrtl import CxxrtlEngine
from tests.support import STICK, TIMED

COMMIT = "24b2f22"
NETLISTS = {
    TIMED: Path(__file__).with_name("timed.il.xz"),
    STICK: Path(__file__).with_name("stick.il.xz"),
}


def released_engine(text, clk_hz=48_000_000):
    """Start the board that the release built from the configuration `text`."""
    return CxxrtlEngine(lzma.decompress(NETLISTS[text].read_bytes()).decode(), clk_hz)
