"""What only icestrand_feeder.py has: its pixels, its heap, and its syntax on real ports."""

import importlib.util
import re
import subprocess
import sys
import textwrap

import pytest

from icestrand.spec.protocol import Opcode
from tests.firmware.controller import (
    FIRMWARE,
    HERE,
    MICROPYTHON,
    Controller,
    Model,
    micropython_env,
    needs_micropython,
)
from tests.firmware.examples import from_the_manual
from tests.firmware.feeders import Feeder, Like, replay
from tests.support import SMALL, Bench, compiled, configure, write

pytestmark = needs_micropython

PREAMBLE = """
from array import array
from icestrand_feeder import *
from machine import SPI, Pin
spi, cs = SPI(0, 1000, sck=Pin(18), mosi=Pin(19), miso=Pin(16)), Pin(17, Pin.OUT, value=1)
def say(work):
    try:
        print("say", work())
    except Exception as error:
        print("say", type(error).__name__)
"""


def run(tmp_path, link, program):
    path = write(tmp_path / "program.py", PREAMBLE + textwrap.dedent(program))
    env = micropython_env(HERE / "stand_ins", FIRMWARE)
    with Controller(link, [*MICROPYTHON, path], env=env) as controller:
        controller.run()
    link.sleep(0.02)
    return controller


@compiled
def test_the_manuals_first_program(tmp_path):
    bench = Bench(SMALL)
    controller = run(tmp_path, bench.link, from_the_manual("python").replace("] * 8", "] * 3"))
    wanted = bytearray(2700)
    wanted[3 * 51 + 2], wanted[3 * 52 + 2] = 64, 255
    assert bench.wires() == [wanted]
    assert (controller.clocks[Opcode.DATA], controller.clocks[Opcode.STATUS]) == (8e6, 500e3)


def test_a_strand_reads_back_like_a_neopixel(tmp_path):
    program = """
        board = Board(spi, cs, [2, 3, 1], ["grb", "WRGB", "RGBWW"], nulls=[1, 0, 0])
        say(lambda: [len(strand) for strand in board])
        board.fill((1, 2, 3, 4, 5))
        board[1][-1] = [6, 7, 8]
        say(lambda: [list(strand) for strand in board])
        board[0].load(memoryview(b"abcdef"))
        say(lambda: board[0][1])
        board.write()
    """
    link = Model(configure(3, 4))
    assert run(tmp_path, link, program).said == [
        "[2, 3, 1]",
        str([[(1, 2, 3)] * 2, [(1, 2, 3, 4), (1, 2, 3, 4), (6, 7, 8, 0)], [(1, 2, 3, 4, 5)]]),
        "(100, 101, 102)",
    ]
    (frame,) = link.frames
    assert [frame[strand::3] for strand in range(3)] == [
        b"\0\0\0bacedf\0\0\0",
        bytes([4, 1, 2, 3, 4, 1, 2, 3, 0, 6, 7, 8]),
        bytes([1, 2, 3, 4, 5, 0, 0, 0, 0, 0, 0, 0]),
    ]


def test_copying_dimmed_pixels_does_not_dim_them_again(tmp_path):
    program = """
        board = Board(spi, cs, [256] * 3, "RGB", brightness=0.3)
        for index in range(256):
            board[0][index] = (index, 255 - index, 0)
            board[1][index] = board[0][index]
        board.brightness = 1
        board[2][0] = (255, 1, 2)
        board.write()
    """
    link = Model(configure(3, 4))
    run(tmp_path, link, program)
    (frame,) = link.frames
    assert (frame[0::3], max(frame[0::3]), frame[2:9:3]) == (frame[1::3], 77, b"\xff\1\2")


def test_mistakes_are_refused_and_change_no_pixel(tmp_path):
    mistakes = {
        "board[3]": "IndexError",
        "board[0][4]": "IndexError",
        "board[0].__setitem__(-5, (1, 2, 3))": "IndexError",
        "board[0].__setitem__(0, (1, 2))": "ValueError",
        "board[0].__setitem__(0, (1, 2.5, 3))": "TypeError",
        "board.fill((1, 2, 3.0))": "TypeError",
        "board[0].load(b'x' * 11)": "ValueError",
        "board[0].load(array('H', [256] * 12))": "ValueError",
        "board[0].load(array('H', [1] * 6))": "ValueError",
        "board[0].load(array('f', [1] * 12))": "TypeError",
        "setattr(board, 'brightness', 255)": "ValueError",
        "setattr(board, 'master_brightness', 255)": "ValueError",
        "setattr(board, 'max_milliamps', 11)": "ValueError",
        "setattr(board, 'max_milliamps', float('nan'))": "ValueError",
        "Board(spi, cs, [4] * 3, strand_max_milliamps=[None, 3, None])": "ValueError",
        "Board(spi, cs, 4)": "ValueError",
        "Board(spi, cs, [4] * 3, ['GRB'] * 2)": "ValueError",
        "Board(spi, cs, [4] * 3, nulls=-1)": "ValueError",
        "Board(spi, cs, [10**6] * 3)": "FrameTooLarge",
        "Board(spi, cs, [4] * 2)": "WrongBitstream",
    }
    tries = "".join(f"say(lambda: {mistake})\n" for mistake in mistakes)
    link = Model(configure(3, 4))
    said = run(tmp_path, link, f"board = Board(spi, cs, [4] * 3)\n{tries}board.write()").said
    assert (said, link.frames) == (list(mistakes.values()), [bytes(36)])


@pytest.mark.parametrize(
    "data",
    [f"array('{code}', range(1, 13))" for code in "BHIi"]
    + ["memoryview(array('H', range(14)))[1:-1]", "list(range(1, 13))"],
)
def test_load_takes_values_of_any_width(tmp_path, data):
    link = Model(configure(1, 4))
    run(tmp_path, link, f"board = Board(spi, cs, [4])\nboard[0].load({data})\nboard.write()")
    assert link.frames == [bytes([2, 1, 3, 5, 4, 6, 8, 7, 9, 11, 10, 12])]


# The clock that each port makes, from its machine_hspi.c, machine_hw_spi.c or the Pico SDK.
PORTS = {
    "ESP8266": ("40_000_000 // (40_000_000 // hz)", 20e6, 2e6),
    "ESP32": ("min((80_000_000 // n for n in range(1, 65)), key=lambda f: abs(f - hz))", 20e6, 2e6),
    "RP2040": ("48_000_000 // (2 * -(-24_000_000 // hz))", 24e6, 2e6),
}


@pytest.mark.parametrize("port", PORTS)
def test_the_clock_is_the_fastest_that_is_not_above_the_one_asked_for(tmp_path, port):
    formula, *wanted = PORTS[port]
    program = f"""
        SPI.nearest = staticmethod(lambda hz: {formula})
        board = Board(spi, cs, [4], baudrate=24_000_000, status_baudrate=2_040_000)
        spi.inits = 0
        board.write()
        say(lambda: spi.inits)
    """
    controller = run(tmp_path, Model(configure(1, 4)), program)
    assert [controller.clocks[Opcode.DATA], controller.clocks[Opcode.STATUS]] == wanted
    assert controller.said == ["3"], "for a status, for the frame, and for a status"


def test_ctrl_c_in_a_write_lifts_the_select_and_the_next_write_works(tmp_path):
    program = """
        board = Board(spi, cs, [4] * 3)
        send = spi.write
        def interrupted(data):
            send(data[:9])
            if len(data) > 9:
                raise KeyboardInterrupt
        spi.write = interrupted
        try:
            board.write()
        except KeyboardInterrupt:
            spi.write = send
        board.fill((9, 9, 9))
        board.write()
    """
    link = Model(configure(3, 4))
    run(tmp_path, link, program)
    assert link.frames == [b"\x09" * 36]


@pytest.mark.parametrize("without", [(), ("binascii", "framebuf")])
def test_24_strands_of_300_fit_in_their_frame_and_8_kb(without):
    with Feeder("micropython", Model(configure(24, 300))) as feeder:
        feeder.open(Like(24, 300))
        for _ in range(3):
            feeder.show([bytes(900)] * 24)
    assert replay(feeder.replies, "heap", 3, 21_600 + 8192, *without) == "fits"
    assert "MemoryError" in replay(feeder.replies, "heap", 3, 21_600, *without)


def test_it_has_no_f_string():
    """MicroPython before 1.24 cannot parse two in a row, and small builds have none at all."""
    templates = (FIRMWARE / "generator" / "templates").glob("*.py.in")
    for path in (FIRMWARE / "icestrand_feeder.py", *templates):
        assert not re.search(r"""\bf["']""", path.read_text()), path


@pytest.mark.skipif(not importlib.util.find_spec("mpy_cross"), reason="mpy-cross is not installed")
@pytest.mark.parametrize(
    "architecture", ["armv6m", "armv7emsp", "rv32imc"], ids=["RP2040", "RP2350", "ESP32-C3"]
)
def test_it_compiles_for_each_chip(tmp_path, architecture):
    source, output = FIRMWARE / "icestrand_feeder.py", tmp_path / "feeder.mpy"
    options = [f"-march={architecture}", "-msmall-int-bits=31", "-o", output]
    subprocess.run([sys.executable, "-m", "mpy_cross", *options, source], check=True)
    assert output.read_bytes().startswith(b"M")
