"""Configurations and a simulated bench that many tests share.

Each distinct design costs a C++ compilation, so tests use these few where they can.
"""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from amaranth.sim import Simulator

from icestrand.feeder.delivery import Delivery
from icestrand.gateware.compat import duration
from icestrand.sim.cxxrtl import find_compiler
from icestrand.sim.link import SimLink, make_engine
from icestrand.spec import parse_config
from icestrand.spec.config.link import choose_spi_hz

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
COMMAND = [sys.executable, "-m", "icestrand.cli"]

compiled = pytest.mark.skipif(not find_compiler(), reason="too long without a C++ compiler")


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


def sample(name):
    """Return a file that others made. These are kept beside the checkout, not in it."""
    path = ROOT.parent / "shared" / "samples" / name
    if not path.exists():
        pytest.skip(f"the sample {name} is not here")
    return path


def toml(strands=1, pixels=4, board="icebreaker", strand="", rest=""):
    return (
        f'board = "{board}"\n[[strand]]\npixels = {pixels}\ncount = {strands}\n{strand}\n{rest}\n'
    )


def configure(*args, **keys):
    return parse_config(toml(*args, **keys))


def write(path, text):
    path.write_text(text, "utf-8")
    return path


def run(dut, testbench, hz=1e6):
    simulator = Simulator(dut)
    simulator.add_clock(duration(1 / hz))
    simulator.add_testbench(testbench)
    simulator.run()


SMALL = toml(3, 4)
TIMED = toml(3, 4, rest="[output]\ntimeout_s = 0.01")
STICK = toml(8, 300, "icestick")  # block RAM, which one frame all but fills
# A register and three outputs of another, with two parts and some strands inverted.
FANOUT = toml(7, 4, rest="[fanout]\n[output]\ntimeout_s = 0.01") + (
    '[[strand]]\npixels = 3\ncount = 4\npart = "sk6812"\ninvert = true\n'
)
TWO_UNIVERSES = toml(3, 57)  # 171 pixels


class Bench:
    """A simulated board with a record of its latches and of its strands' edges.

    `built` is the configuration that the gateware was made from, if not the host's.
    """

    def __init__(self, text, built=None, *, engine="cxxrtl", clk_hz=None, link=SimLink, **keys):
        self.config = parse_config(text)
        gateware = make_engine(parse_config(built or text), engine, clk_hz=clk_hz)
        self.link = link(self.config, gateware, **keys)
        self.shown = []
        self._edges = []
        self.link.leds.watchers.append(self.shown.append)
        self.link.probes.append(self._edges.append)
        self.random = np.random.default_rng(2812)

    def delivery(self, spi_hz=None, **keys):
        return Delivery(self.config, self.link, spi_hz=choose_spi_hz(self.config, spi_hz), **keys)

    def frames(self, count):
        return [self.random.bytes(self.config.frame_bytes) for _ in range(count)]

    def wires(self):
        """Return each latch after the start-up black as it was on the wires, in wire order."""
        self.link.observe()
        assert self.link.leds.breaches == []
        return [interleave([latch.data for latch in shown.latches]) for shown in self.shown]

    def colours(self):
        self.wires()
        return [shown.rgb.tolist() for shown in self.shown]

    def edges_ns(self, strand):
        """Return a pin's first level, and the times at which it changed."""
        self.link.observe()
        times, pins, levels = map(np.concatenate, zip(*self._edges, strict=True))
        mine = pins == 4 + strand
        return levels[mine][0], (times[mine][1:] / 1000).tolist()

    def play(self, frames, **keys):
        delivery = self.delivery(**keys)
        for frame in frames:
            delivery.send(frame)
        delivery.drain()
        return delivery

    def fps(self):
        starts = [shown.start_ps for shown in self.shown][len(self.shown) // 4 :]
        return (len(starts) - 1) * 1e12 / (starts[-1] - starts[0])


def interleave(strands):
    return np.array([np.frombuffer(data, np.uint8) for data in strands]).T.tobytes()
