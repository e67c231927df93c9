"""Interrupts, signals, forks and dropped displays: whatever happens, the links stay sound."""

import gc
import os
import signal
import subprocess
import sys
import textwrap
import threading
import time
from collections import Counter
from contextlib import suppress
from types import SimpleNamespace

import pytest
from pyftdi.usbtools import UsbTools

from icestrand.feeder.worker import run_uninterrupted
from icestrand.host import open_display
from icestrand.spec import InputError
from tests.boards import UsbLike
from tests.fakes import FakeFt2232h
from tests.serving import wait_for
from tests.support import ROOT, STICK, Bench, compiled, configure, toml

DITHER = "[output]\ngamma = 2.2\ndither = true"


def plug_in(monkeypatch, config):
    """Put the model board, in real time, behind a fake FTDI. Return both."""
    board = UsbLike(config)
    pins = SimpleNamespace(
        select=lambda selected: None,
        advance=lambda ps: None,
        shift=lambda data, bits, half_ps: board.exchange(data, 0.5e12 / half_ps),
    )
    chip = FakeFt2232h(SimpleNamespace(engine=pins, sleep=lambda seconds: None))
    monkeypatch.setattr(UsbTools, "_load_backend", lambda: chip)
    monkeypatch.setattr(UsbTools, "Devices", {})
    return chip, board


def lit(board):
    board.observe()
    return bool(board.latches) and any(board.latches[-1][0])


class Interrupter:
    """Raises at one line that this thread runs, in any module. A place is a line and a visit."""

    VISITS = 2  # a loop's later rounds are like its second

    def __init__(self, target=None):
        self.target, self.places = target, []

    def call(self, function, *arguments):
        visits = Counter()

        def trace(frame, event, _):
            if event == "line":
                visits[line := (frame.f_code.co_filename, frame.f_lineno)] += 1
                if visits[line] <= self.VISITS:
                    self.places.append((*line, visits[line]))
                    if self.places[-1] == self.target:
                        raise KeyboardInterrupt
            return trace

        gc.disable()  # another test's finalizers are no part of the call
        sys.settrace(trace)
        try:
            return function(*arguments)
        finally:
            sys.settrace(None)
            gc.enable()


def interrupted_at(target, config, name):
    """Run a program with one of its calls interrupted. Return its places, and if it darkened."""
    interrupter, display = Interrupter(target), None

    def call(its_name, function, *arguments):
        if its_name != name:
            return function(*arguments)
        return interrupter.call(function, *arguments)

    with suppress(KeyboardInterrupt):
        display = call("open_display", open_display, config, "usb")
        display.show((200, 200, 200))
        call("show", display.show, (100, 100, 100))
        call("wait", display.wait, 0.001)
        call("close", display.close)
    darkened = False
    if display:
        with suppress(InputError):
            display.show("black")
            darkened = True
        display.close()
    return interrupter.places, darkened


@pytest.mark.parametrize("rest", ["", DITHER], ids=["still", "dithering"])
@pytest.mark.parametrize("name", ["open_display", "show", "wait", "close"])
def test_an_interrupt_at_any_line_leaves_the_link_sound(monkeypatch, name, rest):
    config, threads = configure(3, 4, rest=rest), set(threading.enumerate())
    chip, board = plug_in(monkeypatch, config)
    interrupted_at(None, config, name)  # whatever is only done once is now done
    places, _ = interrupted_at(None, config, name)
    struck = darkenings = 0
    for target in places:
        reached, darkened = interrupted_at(target, config, name)
        if reached[-1] == target:
            struck, darkenings = struck + 1, darkenings + darkened
            assert darkened or name in ("open_display", "close"), target
        assert not (darkened and lit(board)), target
        assert (chip.mid_command, chip.driven, chip.handles) == (False, 0b1011, 0), target
        assert set(threading.enumerate()) <= threads, target
    assert struck > 0.7 * len(places) > 20, "a wait's own lines vary from run to run"
    assert darkenings or name == "open_display"


@compiled
def test_leaving_by_an_exception_delivers_the_last_frame_of_a_dithering_display():
    bench = Bench(toml(8, 64, "icestick", rest=DITHER), STICK)
    with pytest.raises(KeyboardInterrupt), open_display(bench.config, bench.link) as display:
        display.show((100, 100, 100))
        display.wait(0.02)
        display.show((0, 0, 0))
        raise KeyboardInterrupt
    assert any(bench.colours()[0]) and not any(bench.colours()[-1])


PRELUDE = """
import atexit, os, signal, sys, threading, time
from icestrand.host import open_display
from tests.boards import UsbLike
from tests.support import configure

def level(link):
    link.observe()
    return link.latches[-1][0][0]

def signal_soon(number=signal.SIGTERM):
    threading.Timer(0.2, os.kill, (os.getpid(), number)).start()
"""


def output_of(program):
    command = [sys.executable, "-W", "ignore", "-c", PRELUDE + textwrap.dedent(program)]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=60)


@pytest.mark.parametrize("busy", ["display.show((9, 9, 9))", "display.wait(3600)"])
def test_a_signal_handler_can_darken_the_leds_itself(busy):
    result = output_of(f"""
        link = UsbLike(config := configure(8, 300))
        display = open_display(config, link)
        def darken(*_):
            display.show("black")
            display.close()
            sys.exit(f"level {{level(link)}}")
        signal.signal(signal.SIGTERM, darken)
        display.show((9, 9, 9))
        signal_soon()
        while True:
            {busy}
    """)
    assert result.stderr == "level 0\n"


@pytest.mark.parametrize("boards", [1, 2])
@pytest.mark.parametrize("busy", ["display.show('red')", "time.sleep(3600)"])
def test_one_signal_ends_a_program_whose_link_hangs(boards, busy):
    result = output_of(f"""
        config = configure(rest={DITHER!r})
        links = [UsbLike(config) for _ in range({boards})]
        with open_display([config] * {boards}, links) as display:
            try:
                display.show("blue")
                links[0].write = links[0].exchange = lambda *_: time.sleep(3600)
                signal_soon(signal.SIGINT)
                while True:
                    {busy}
            finally:
                display.show("black")
    """)
    assert "KeyboardInterrupt" in result.stderr
    assert "configuration 1 on UsbLike hangs" in result.stderr.splitlines()[-1]


@pytest.mark.parametrize("boards", [1, 2])
@pytest.mark.parametrize("rest", ["", DITHER], ids=["still", "dithering"])
def test_both_sides_of_a_fork_go_on(boards, rest):
    result = output_of(f"""
        config = configure(rest={rest!r})
        links = [UsbLike(config) for _ in range({boards})]
        display = open_display([config] * {boards}, links, web_port=0)
        display.show((255, 255, 255))
        for _ in range(5):
            if not (child := os.fork()):
                display.show("black")
                display.close()
                os._exit(level(links[-1]))
            print(os.waitpid(child, 0)[1], end=" ")
        count = len(links[0].latches)
        time.sleep(0.2)
        print(len(links[0].latches) > count or not config.dither)
        display.close()
        print(level(links[-1]))
    """)
    assert (result.stdout, result.stderr) == ("0 0 0 0 0 True\n255\n", "")


def test_python_does_not_exit_in_the_middle_of_a_transaction():
    result = output_of(f"""
        class Slow(UsbLike):
            def write(self, data, hz):
                os.write(1, b"(")
                time.sleep(0.01)
                super().write(data, hz)
                os.write(1, b")")
        config = configure(rest={DITHER!r})
        display = open_display(config, Slow(config))
        display.show((9, 9, 9))
        time.sleep(0.1)
    """)
    assert result.stdout and not result.stdout.replace("()", "")


class Wrapper(UsbLike):
    """Another link to the board behind `other`."""

    def __init__(self, other):
        self.__dict__.update(vars(other))


@pytest.mark.parametrize("way", ["the same link", "another link", "usb"])
def test_only_the_newest_display_drives_a_board(monkeypatch, caplog, way):
    config = configure(3, 4, rest="[output]\ntimeout_s = 0.04")
    chip, board = plug_in(monkeypatch, config)
    link = "usb" if way == "usb" else board
    display = open_display(config, link)
    display.pixels.fill((1, 1, 1))
    if way == "another link":
        link = Wrapper(board)
        del display
    display = open_display(config, link)
    display.show((2, 2, 2))
    time.sleep(0.2)
    display.close()
    board.observe()
    levels = [frame[0] for frame, _ in board.latches if frame[0]]
    assert (levels == sorted(levels), levels[-1], caplog.text, chip.handles) == (True, 2, "", 0)


def test_a_dropped_display_lets_go_of_its_device_and_its_thread(monkeypatch):
    threads = set(threading.enumerate())
    chip, _ = plug_in(monkeypatch, configure())
    pixels = open_display(configure(), "usb").pixels
    pixels.fill(0xFF0000)  # the strip alone keeps it open
    del pixels
    wait_for(lambda: not chip.handles and set(threading.enumerate()) <= threads)


def test_an_interrupt_lets_a_commands_work_end_its_step():
    steps = []

    def work(stopping):
        signal.raise_signal(signal.SIGINT)
        stopping.wait(30)
        steps.append(stopping.is_set())

    with pytest.raises(KeyboardInterrupt):
        run_uninterrupted(work)
    wait_for(lambda: steps == [True])
