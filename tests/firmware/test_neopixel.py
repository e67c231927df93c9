"""A strand in place of MicroPython's `neopixel.NeoPixel`, against a model of that class."""

import textwrap

import pytest

from tests.firmware.controller import Model, needs_micropython
from tests.firmware.examples import from_the_manual
from tests.firmware.test_micropython import run
from tests.support import configure

pytestmark = needs_micropython

# What MicroPython's class does: it stores each channel in a bytearray, and sends that as it is.
MODEL = """
class NeoPixel:
    ORDER = (1, 0, 2, 3)
    def __init__(self, n, bpp):
        self.n, self.bpp, self.buf = n, bpp, bytearray(n * bpp)
    def __len__(self):
        return self.n
    def __setitem__(self, index, colour):
        for channel, place in enumerate(self.ORDER[: self.bpp]):
            self.buf[index * self.bpp + place] = colour[channel]
    def __getitem__(self, index):
        return tuple(self.buf[index * self.bpp + place] for place in self.ORDER[: self.bpp])
    def fill(self, colour):
        for index in range(self.n):
            self[index] = colour
    def write(self):
        print("say sent", self.buf.hex())
"""

PROGRAMS = {
    "a chase": """
        for step in range(np.n + 2):
            np.fill([0, 0, 9, 0])
            np[step % len(np)] = (255, 128, 1, 7)
            np[-1] = bytes([1, 2, 3, 4, 5])
            np.write()
    """,
    "values that wrap": """
        for step in range(-300, 600, 170):
            np.fill((step, -step, 256, True))
            np[1] = (step * 3, 1 << 40, -1, 0)
            np.write()
    """,
    "a fading trail": """
        np[0] = (250, 99, 3, 40)[: np.bpp]
        for _ in range(4):
            for index in range(np.n - 1, 0, -1):
                np[index] = [value * 2 // 3 for value in np[index - 1]]
            np.write()
        say(lambda: list(np))
        say(lambda: np[np.n])
        say(lambda: np.fill((0.5, 0, 0, 0)))
    """,
    "the buffer": """
        np[0] = (1, 2, 3, 4)
        np.buf[np.bpp + np.ORDER[0]] = 200
        for _ in range(3):
            np.buf = np.buf[-np.bpp :] + np.buf[: -np.bpp]
            np[0] = (9, 8, 7, 6)
            np.write()
        say(lambda: np[4])
        view = memoryview(np.buf)
        np.fill((5, 6, 7, 8))
        view[0] = 99
        np.write()
    """,
}


@pytest.mark.parametrize("order", ["GRB", "GRBW"])
@pytest.mark.parametrize("name", PROGRAMS)
def test_a_program_sends_and_reads_what_it_would_on_a_pin(tmp_path, name, order):
    program, link = textwrap.dedent(PROGRAMS[name]), Model(configure(2, 6))
    said = run(tmp_path, link, f"{MODEL}np = NeoPixel(6, {len(order)}){program}").said
    sent = [bytes.fromhex(line[5:]) for line in said if line.startswith("sent")]
    ours = run(tmp_path, link, f"np = Board(spi, cs, [1, 6], '{order}')[1]{program}").said
    assert [frame[1::2] for frame in link.frames] == sent
    assert ours == [line for line in said if not line.startswith("sent")]


def test_the_buffer_is_in_neopixels_order_whatever_the_strands_and_follows_load(tmp_path):
    program = """
        np = Board(spi, cs, [2], "BRG", brightness=0.5)[0]
        np.buf[:] = bytes([20, 10, 30] * 2)
        np.write()
        np.load(bytes([2, 4, 6, 8, 10, 12]))
        say(lambda: list(np.buf))
        np.write()
    """
    link = Model(configure(1, 2))
    assert run(tmp_path, link, program).said == ["[4, 2, 6, 10, 8, 12]"]
    assert link.frames == [bytes([15, 5, 10] * 2), bytes([3, 1, 2, 6, 4, 5])]


def test_the_manuals_program(tmp_path):
    link = Model(configure(1, 4))
    run(tmp_path, link, "board = Board(spi, cs, [4])\n" + from_the_manual("python", "np = "))
    assert link.frames == [bytes([0, 0, 40] * 3 + [0, 255, 0])]
