"""Run what `icestrand firmware` wrote, and say what it should show."""

import re
from itertools import count, islice

from icestrand.host import open_display
from icestrand.host.pixels.canvas import Canvas
from icestrand.show.patterns import open_pattern
from tests.firmware.controller import HERE, MICROPYTHON, Controller, Model, micropython_env
from tests.support import ROOT, toml

# It runs on the bitstream of SMALL.
MIXED = toml(1, 2, strand="nulls = 1\nend_nulls = 1") + (
    '[[strand]]\npixels = 3\norder = "WRGB"\n[[strand]]\npixels = 4\norder = "BRG"\n'
)
WIDE = toml(11, 20, strand="nulls = 2", rest='[part.deep]\nlike = "ws2812b"\nbits = 16') + (
    '[[strand]]\npixels = 15\norder = "GRBCWX"\n[[strand]]\npixels = 0\n'
    '[[strand]]\npixels = 9\npart = "deep"\n'
)


def from_the_manual(language, containing=""):
    page = (ROOT / "docs" / "microcontrollers.md").read_text("utf-8")
    blocks = re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL)
    return next(block for block in blocks if containing in block)


def identify(config):
    """Return the main host's two frames of `identify`, in wire order: blinking, then not."""
    link = Model(config)
    with open_display(config, link) as display:
        for timed in islice(open_pattern("identify", Canvas([config])).frames(), 0, 16, 15):
            display.show(timed.frame)
    assert len(set(link.frames)) == 2
    return link.frames


class Example(Controller):
    """MicroPython, started in a folder. Its clock jumps half a second at each look."""

    def __init__(self, link, folder, *program):
        command = [*MICROPYTHON, *(program or ["main.py"])]
        super().__init__(link, command, cwd=folder, env=micropython_env(".", HERE / "stand_ins"))
        self._ticks = count(0, 500)

    def on_retrying(self, *words):
        self.on_say(*words)

    def on_ticks(self):
        return next(self._ticks)
