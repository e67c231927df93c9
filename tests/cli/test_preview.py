"""`play` on the model board and on several boards."""

import base64
import itertools
import json
import os
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import suppress

import numpy as np
import pytest

from icestrand.host import open_display
from icestrand.host.stand_in import PreviewLink
from icestrand.spec.protocol import Opcode
from tests.support import COMMAND, SMALL, compiled, configure, toml, write

MIXED = toml(2, 3, strand='part = "ws2816"\nreverse = true\nnulls = 1')


def state(url):
    with urllib.request.urlopen(url + "state.json") as reply:
        return json.load(reply)


def wait_for_pixels(url, pixels):
    while base64.b64decode((found := state(url))["pixels"]) != pixels:
        time.sleep(0.01)
    return found


@pytest.mark.parametrize(
    "words",
    [
        "a.toml b.toml in.rgb --link L --link L",
        "a.toml b.toml in.rgb --link L L",
        "a.toml b.toml --link L L in.rgb",
        "a.toml --link L b.toml --link L in.rgb",
        "--link L --link L a.toml b.toml --fps 200 in.rgb",
        "a.toml b.toml --link L L --fps 200 in.rgb",
    ],
)
@pytest.mark.parametrize("link", ["preview", pytest.param("sim", marks=compiled)])
def test_play_takes_several_boards(cli, tmp_path, words, link):
    write(tmp_path / "a.toml", SMALL)
    write(tmp_path / "b.toml", toml(3, 2) if link == "sim" else toml(1, 6))
    frames = np.random.default_rng(0).bytes(3 * 54)
    (tmp_path / "in.rgb").write_bytes(frames)
    flags = "--record", "out.rgb", "--web-port", "off"
    status, output, _ = cli("play", *words.replace("L", link).split(), *flags)
    assert (status, output) == (0, "Played 3 frames\n")
    assert (tmp_path / "out.rgb").read_bytes() == frames


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("a.toml a.toml red --link preview", "2 configurations and 1 links"),
        ("a.toml red --link preview --link preview", "1 configurations and 2 links"),
        ("a.toml a.toml red --link preview sim", "for every board or for none"),
        ("a.toml red --link preview --engine cxxrtl", "Use it with --link sim"),
        ("a.toml red --link usb --record out.rgb", "--link sim or preview"),
        ("a.toml red --link preview --colour red", "unrecognized arguments"),
    ],
)
def test_links_that_do_not_go_together_are_refused(cli, tmp_path, words, message):
    write(tmp_path / "a.toml", SMALL)
    status, _, errors = cli("play", *words.split())
    assert (status, message in errors) == (2, True)


def test_the_preview_records_16_bits_with_no_compiler_and_no_amaranth(tmp_path):
    write(tmp_path / "a.toml", MIXED)
    frames = np.random.default_rng(0).bytes(2 * 36)
    (tmp_path / "in.rgb16").write_bytes(frames)
    program = "import sys; sys.modules['amaranth'] = None; import icestrand.cli.__main__"
    words = "play a.toml in.rgb16 --link preview --record out.rgb16 --web-port 0"
    command = [sys.executable, "-c", program, *words.split()]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"PATH": ""}, check=True)
    assert (tmp_path / "out.rgb16").read_bytes() == frames


def test_the_preview_has_a_live_view_even_if_the_usual_port_is_taken(tmp_path):
    command = [*COMMAND, "play", write(tmp_path / "a.toml", SMALL), "#102030", "--link=preview"]
    with socket.socket() as taken:
        with suppress(OSError):
            taken.bind(("127.0.0.1", 7891))
            taken.listen()
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            url = process.stdout.readline().removeprefix("Live view: ").strip()
            found = wait_for_pixels(url, b"\x10\x20\x30" * 12)
            process.send_signal(signal.SIGINT)
            assert process.stdout.read().startswith("Stopped after")
    assert (found["view"], found["command"], process.returncode) == ("preview", "play", 0)


def test_a_python_program_can_have_the_live_view():
    config = configure(3, 4)
    with open_display(config, "preview", web_port=0) as display:
        display.pixels.fill(0x0000FF)
        wait_for_pixels(display.url, b"\0\0\xff" * 12)
    with pytest.raises(OSError, match="refused"):
        state(display.url)


@pytest.mark.parametrize(("every", "hints"), [(4, 1), (40, 0)])
def test_many_frames_sent_again_point_to_probe(cli, tmp_path, monkeypatch, every, hints):
    frames = itertools.count(1)

    def write_badly(link, data, hz):
        damaged = data[0] == Opcode.BEGIN and next(frames) % every == 0
        link.exchange(data[:-1] + bytes([data[-1] ^ damaged]), hz)

    monkeypatch.setattr(PreviewLink, "write", write_badly)
    write(tmp_path / "a.toml", SMALL)
    words = "play a.toml red --link preview --web-port off --frames 60 --fps 200"
    status, output, errors = cli(*words.split())
    assert (status, "sent again" in output, errors.count("icestrand probe")) == (0, True, hints)
