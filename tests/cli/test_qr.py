"""The QR code in a terminal."""

import io
import re

import pytest
import segno

from icestrand.cli.qr import print_qr

URL = "http://192.0.2.1:7891/0123456789abcdefghijkl/"


def printed(monkeypatch, encoding, *, terminal):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    stream.isatty = lambda: terminal
    monkeypatch.setattr("sys.stdout", stream)
    print_qr(URL)
    return stream.buffer.getvalue().decode(encoding)


def test_a_terminal_gets_dark_modules_on_light_whatever_its_theme(monkeypatch):
    lines = printed(monkeypatch, "utf-8", terminal=True).splitlines()
    white_on_black = [re.fullmatch(r"\x1b\[97;40m(.*)\x1b\[0m", line)[1] for line in lines]
    dark = [[c not in light for c in line] for line in white_on_black for light in ("█▀", "█▄")]
    expected = [list(row) for row in segno.make_qr(URL).matrix_iter(border=2)]
    assert dark[: len(expected)] == expected and len(lines) < 24


@pytest.mark.parametrize("terminal", [True, False])
def test_a_pipe_gets_nothing_and_an_ascii_terminal_gets_coloured_spaces(monkeypatch, terminal):
    assert ("\x1b[7m  " in (text := printed(monkeypatch, "ascii", terminal=terminal))) == terminal
    assert bool(text) == terminal
