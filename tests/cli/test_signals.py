"""Real signals, singly and in pairs, on `play` and `serve`; and what `--record` keeps."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest

from icestrand import open_display
from tests import packets
from tests.drivers import opened
from tests.serving import Serve, wait_for
from tests.support import COMMAND, SMALL, TIMED, Bench, compiled, configure, write

INT, TERM = signal.SIGINT, signal.SIGTERM
# GNU timeout signals the child and then its group, with no pause.
SIGNALS = [([INT], 0), ([TERM], 0), ([TERM, TERM], 0), ([INT, TERM], 0.002), ([INT, INT], 0.03)]


def send(process, numbers, pause_s):
    for number in numbers:
        process.send_signal(number)
        time.sleep(pause_s)


@pytest.mark.parametrize(("numbers", "pause_s"), SIGNALS)
def test_play_keeps_its_recording_in_whole_frames(tmp_path, numbers, pause_s):
    record = write(tmp_path / "out.rgb", "")
    write(tmp_path / "a.toml", SMALL)
    words = "play a.toml a.toml red --link preview preview --record out.rgb --web-port 0 --fps max"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, *words.split()], cwd=tmp_path, **pipes) as process:
        wait_for(lambda: record.exists() and record.stat().st_size)
        send(process, numbers, pause_s)
        output, errors = process.communicate(timeout=60)
    assert (process.returncode, "Stopped after" in output, "Traceback" in errors) == (0, 1, 0)
    assert record.read_bytes() == b"\xff\0\0" * 24 * max(1, record.stat().st_size // 72)
    assert {path.name for path in tmp_path.iterdir()} == {"a.toml", "out.rgb"}


@pytest.mark.parametrize(("numbers", "pause_s"), SIGNALS)
def test_serve_keeps_its_recording(tmp_path, numbers, pause_s):
    with Serve(tmp_path, [SMALL]) as server:
        server.send("ddp", packets.ddp(0, b"\x40" * 36))
        server.wait_for_latch(b"\x40" * 36)
        send(server.process, numbers, pause_s)
        assert server.process.stdout.read().startswith("Stopped: ")
        assert (server.process.wait(60), server.record.read_bytes()) == (0, b"\x40" * 36)


@contextmanager
def hangups(handler):
    """Set what SIGHUP does in a child, whether or not the tests were started by `nohup`."""
    earlier = signal.signal(signal.SIGHUP, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGHUP, earlier)


@pytest.mark.parametrize("nohup", [False, True])
def test_a_lost_terminal_is_a_signal_to_stop_unless_it_is_ignored(tmp_path, nohup):
    handler = signal.SIG_IGN if nohup else signal.SIG_DFL
    with hangups(handler), Serve(tmp_path, [SMALL], ["--off-at-exit"]) as server:
        server.send("ddp", packets.ddp(0, b"\x40" * 36))
        server.wait_for_latch(b"\x40" * 36)
        server.process.send_signal(signal.SIGHUP)
        if nohup:
            server.send("ddp", packets.ddp(0, b"\x41" * 36))
            server.wait_for_latch(b"\x41" * 36)
            server.process.terminate()
        assert (server.process.wait(60), server.record.read_bytes()[-36:]) == (0, bytes(36))


def test_play_keeps_its_recording_when_its_terminal_closes(tmp_path):
    record, (window, terminal) = tmp_path / "out.rgb", os.openpty()
    write(tmp_path / "a.toml", SMALL)
    words = "play a.toml red --link preview --record out.rgb --web-port off --off-at-exit"
    command, streams = [*COMMAND, *words.split()], {"stdout": terminal, "stderr": terminal}
    with hangups(signal.SIG_DFL), subprocess.Popen(command, cwd=tmp_path, **streams) as process:
        wait_for(lambda: record.exists() and record.stat().st_size)
        os.close(window)
        os.close(terminal)
        process.send_signal(signal.SIGHUP)
    assert record.read_bytes()[-72:] == b"\xff\0\0" * 12 + bytes(36)


HANGING = """
import os, sys, time
from icestrand.cli.main import main
from icestrand.host.stand_in import PreviewLink

def hang(*_):
    os.write(1, b"hung\\n")
    time.sleep(3600)

began, exchange = [], PreviewLink.exchange
PreviewLink.exchange = lambda *a: began.append(a) or (hang if len(began) > 5 else exchange)(*a)
sys.exit(main())
"""


@pytest.mark.parametrize(
    "words",
    [
        "play a.toml red --link preview --web-port off",
        "serve a.toml --link preview --web-port off --ddp-port 0 --sacn-port off "
        "--artnet-port off --opc-port off",
    ],
    ids=["play", "serve"],
)
def test_one_signal_ends_a_command_whose_link_hangs(tmp_path, words):
    write(tmp_path / "a.toml", TIMED)
    command = [sys.executable, "-c", HANGING, *words.split()]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
        assert "hung\n" in process.stdout
        process.terminate()
        assert process.wait(60) in (0, 130)


@pytest.mark.parametrize(
    ("error", "shows", "left"),
    [
        (KeyboardInterrupt, True, b"n" * 12),
        (KeyboardInterrupt, False, b"old"),
        (OSError, True, b"old"),
    ],
)
def test_an_earlier_recording_is_lost_only_to_a_new_one(tmp_path, error, shows, left):
    path = write(tmp_path / "out.rgb", "old")
    with pytest.raises(error), open_display(configure(), "preview", record=path) as display:
        if shows:
            display.show(b"n" * 12)
        raise error
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [left]


@compiled
@pytest.mark.parametrize(
    ("texts", "levels"),
    [
        ((TIMED, SMALL), [(1, 1), (0, 1), (1, 1), (2, 2), (3, 3)]),
        ((SMALL, TIMED, TIMED), [(1, 1, 1), (1, 0, 0), (1, 1, 1), (2, 2, 2), (3, 3, 3)]),
        ((TIMED, TIMED), [(1, 1), (0, 0), (1, 1), (2, 2), (3, 3)]),
    ],
)
def test_boards_whose_timeouts_differ_are_recorded_in_step(tmp_path, texts, levels):
    benches = [Bench(text, latency_s=1e-4) for text in texts]
    with opened([(b.config, b.link) for b in benches], record=tmp_path / "out.rgb") as display:
        for level in (1, 2, 3):
            display.show(np.full(36 * len(texts), level, np.uint8))
            if level == 1:
                for bench in benches:  # the host is suspended
                    bench.link.sleep(0.015)
                    bench.link.observe()
                display.wait(0.005)
    assert list((tmp_path / "out.rgb").read_bytes()[::36]) == np.ravel(levels).tolist()
