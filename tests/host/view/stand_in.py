"""A display with no thread and no link, whose state a test sets directly."""

from dataclasses import replace

import numpy as np

from icestrand.host.controls import Controls
from icestrand.host.pixels.canvas import Canvas
from icestrand.host.snapshot import BoardSnapshot, Snapshot
from icestrand.spec import parse_config


class StandInDisplay:
    def __init__(self, *texts, folder="."):
        self.canvas = Canvas([parse_config(text, folder) for text in texts])
        self.controls = Controls()
        self.leds = sum(strand.pixels for strand in self.canvas.strands)
        self._now = Snapshot(
            command="play",
            view="preview",
            colours=np.zeros((self.leds, 3), np.uint8),
            milliamps=1234.0,
            fps=30.0,
            receiving=True,
            frames_sent=204,
            counters={"frames skipped": 0},
            boards=tuple(BoardSnapshot("icebreaker", 2965, 0, 0, 0, None) for _ in texts),
        )

    def set(self, **changes):
        self._now = replace(self._now, **changes)

    def snapshot(self):
        return self._now
