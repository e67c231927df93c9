"""Brightness and current limits, from a configuration to the wire, against the main host."""

import random
import subprocess

import numpy as np
import pytest

import icestrand
from icestrand.host import open_display
from icestrand.spec import parse_config
from tests.firmware.controller import HERE, WARNINGS, Controller, Model, needs_micropython
from tests.firmware.examples import Example
from tests.firmware.feeders import LANGUAGES, SANITIZER_ENV, SANITIZERS
from tests.support import needs, write

PARTS = """
[part.plain]
like = "ws2812b"
channel_milliamps = 12.5
white_milliamps = 18
idle_milliamps = 0.6
[part.series]
like = "plain"
series = true
[part.deep]
like = "plain"
bits = 16
"""


def strands(*tables, output=""):
    """Each table is a strand's keys, joined by semicolons."""
    lines = (f"[[strand]]\n{table.replace(';', chr(10))}\n" for table in tables)
    return f'board = "icebreaker"\n{"".join(lines)}{PARTS}[output]\n{output}\n'


EVERY_KIND = strands(
    'part = "plain"; pixels = 20; count = 2; max_milliamps = 250; nulls = 2',
    'part = "plain"; pixels = 15; order = "WGRB"',
    'part = "series"; pixels = 12; max_milliamps = 90',
    'part = "series"; pixels = 9; order = "GRBCWX"; end_nulls = 3',
    'part = "plain"; pixels = 0',
    output="max_milliamps = 800",
)
DEEP = strands('part = "deep"; pixels = 10; max_milliamps = 100', 'part = "deep"; pixels = 10')

PROGRAM = """
import sys
from binascii import unhexlify
for missing in sys.argv[1:]:
    sys.modules[missing] = object()
from icestrand_feeder import Board
from icestrand_settings import SETTINGS
from icestrand_wiring import connect

board = Board(*connect(), **SETTINGS)
while True:
    print("order")
    brightness, limit, *words = sys.stdin.readline().split()
    board.master_brightness = int(brightness) / 255
    if limit != "0":
        board.max_milliamps = float(limit)
    for strand, word in zip(board, words):
        if word != "-":
            strand.load(unhexlify(word))
    board.write()
    print("say ok", board.retries)
"""


class Generated:
    """A feeder that runs on the files of `write_firmware`."""

    def __init__(self, language, text, folder):
        self.link = Model(parse_config(text))
        target = "arduino" if language == "c" else "micropython"
        icestrand.write_firmware(parse_config(text), folder, target=target)
        if language == "c":
            flags = ["-std=c99", *WARNINGS, *SANITIZERS, f"-I{folder}", f"-I{HERE}"]
            subprocess.run(["cc", *flags, HERE / "limited.c", "-o", folder / "run"], check=True)
            self.controller = Controller(self.link, [folder / "run"], env=SANITIZER_ENV)
        else:
            without = ["framebuf"] * (language == "micropython without framebuf")
            self.controller = Example(
                self.link, folder, write(folder / "run.py", PROGRAM), *without
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.controller.__exit__()

    def show(self, values, brightness=255, max_milliamps=0):
        """Return the frame that is latched. A strand of `None` keeps its pixels."""
        words = (bytes(each).hex() if each else "-" for each in values)
        self.answer = self.controller.order(brightness, max_milliamps, *words)
        self.link.sleep(0.01)
        return self.link.frames[-1]


def random_values(rng, text):
    """Return each strand's values. Some strands are dark, dim or full."""
    sizes = [strand.pixels * strand.channels for strand in parse_config(text).strands]
    ranges = [rng.choice([(0, 0), (0, 40), (0, 255), (200, 255), (255, 255)]) for _ in sizes]
    return [[rng.randint(*at) for _ in range(n)] for n, at in zip(sizes, ranges, strict=True)]


def main_host(text, values):
    link = Model(parse_config(text))
    with open_display(parse_config(text), link) as display:
        display.show(np.array([value for strand in values for value in strand], np.uint8))
    return link.frames[-1]


every_feeder = pytest.mark.parametrize(
    "language", [*LANGUAGES, pytest.param("micropython without framebuf", marks=needs_micropython)]
)
both = pytest.mark.parametrize("language", LANGUAGES)


@every_feeder
def test_limits_and_brightness_give_the_main_hosts_bytes(tmp_path, language):
    rng, dimmed = random.Random(1), 0
    with Generated(language, EVERY_KIND, tmp_path) as feeder:
        for _ in range(30):
            values, level = random_values(rng, EVERY_KIND), rng.choice([255, 255, 200, 77, 1, 0])
            limit = rng.choice([800, 800, 300.5, 52])
            text = EVERY_KIND.replace("= 800", f"= {limit}\nbrightness = {level / 255}")
            wanted = main_host(text, values)
            assert feeder.show(values, level, limit) == wanted
            dimmed += wanted != main_host(text.replace("max_milliamps", "#"), values)
        assert feeder.answer == "ok 0", "no frame was sent twice"
    assert 10 < dimmed < 28


@both
def test_the_configured_limit_needs_no_call_and_leaves_the_stored_pixels_alone(tmp_path, language):
    text = strands('part = "plain"; pixels = 10; count = 2', output="max_milliamps = 387")
    with Generated(language, text, tmp_path) as feeder:
        # 20 pixels draw 12 mA dark, and 750 more at full white.
        assert set(feeder.show([[255] * 30] * 2)) == {127}
        assert set(feeder.show([None, None], brightness=51)) == {51}
        assert feeder.show([None, [0] * 30]) == b"\xff\0" * 30


@both
def test_a_frame_that_is_dimmed_exactly_to_the_limit_is_sent_once(tmp_path, language):
    text = strands('part = "plain"; pixels = 7; count = 3')
    with Generated(language, text, tmp_path) as feeder:
        for half in range(1, 128):
            limit = 21 * (0.6 + 3 * 12.5 * half / 255)
            assert set(feeder.show([[2 * half] * 21] * 3, 255, limit)) <= {half, half - 1}
        assert feeder.answer == "ok 0"


@both
def test_a_16_bit_part_is_within_one_8_bit_step_below_the_main_host(tmp_path, language):
    values = [list(range(225, 255))] * 2
    with Generated(language, DEEP, tmp_path) as feeder:
        frames = feeder.show(values), main_host(DEEP, values)
    ours, hosts = (
        np.frombuffer(f, np.uint8).reshape(-1, 2, 2).swapaxes(1, 2) @ [256, 1] for f in frames
    )
    assert 0 <= (hosts - ours).min() <= (hosts - ours).max() <= 257
    assert ours[:, 0].max() < 20_000 < ours[:, 1].min()


@both
def test_a_segments_limit_holds_when_segments_are_joined(tmp_path, language):
    segment = '[[strand.segment]]; pixels = 10; part = "plain"'
    text = strands(f"{segment}; max_milliamps = 81; {segment}")
    with Generated(language, text, tmp_path) as feeder:
        assert feeder.show([[255] * 30 + [0] * 30]) == bytes([50] * 30 + [0] * 30)


@needs("cc")
def test_a_pixel_function_that_brightens_after_it_was_measured_stays_within_the_limit(tmp_path):
    text = strands('part = "plain"; pixels = 10', output="max_milliamps = 81")
    with Generated("c", text, tmp_path) as feeder:
        feeder.controller.order("rising")
        for _ in range(8):
            feeder.show([[10] * 30])
            assert feeder.answer.startswith("ok")
    levels = [max(frame) for frame in feeder.link.frames]
    assert (len(levels), feeder.answer != "ok 0") == (8, True)
    assert 30 < min(levels) <= max(levels) <= 51, "375 mA at 255, and 75 are left"
