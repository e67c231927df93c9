import runpy
import sys
import time

import pytest

from icestrand import Progress
from icestrand.cli import progress as progress_module
from icestrand.cli.progress import ProgressBar


def test_a_terminal_gets_a_bar_that_starts_again_on_each_lap(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    drawn = ""
    with ProgressBar(laps=True) as progress:
        progress(Progress("frame", 6, 4))
        while not drawn:
            time.sleep(0.05)
            drawn = capsys.readouterr().err
    assert "[" + "#" * 14 + "." * 14 + "] frame 2 of 4" in drawn


def test_stages_are_named_beside_their_bar(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    stages, drawn = ProgressBar("resetting"), ""
    stages(Progress("writing", 0.25, 1))
    with stages:
        while not drawn:
            time.sleep(0.05)
            drawn = capsys.readouterr().err
    assert "[" + "#" * 7 + "." * 21 + "] writing" in drawn


def on_a_plain_console(text, columns):
    """Return the lines that are left by a console which knows no escape codes."""
    lines, at = [[]], 0
    for character in text:
        if character not in "\r\n":
            lines[-1][at : at + 1] = character
            at += 1
        if character == "\n" or at == columns:
            lines.append([])
        if character in "\r\n" or at == columns:
            at = 0
    return ["".join(line).rstrip() for line in lines]


@pytest.mark.parametrize(
    ("system", "terminal", "columns"),
    [("win32", "", 120), ("win32", "", 40), ("linux", "dumb", 80)],
)
def test_a_console_without_escape_codes_is_left_with_only_the_messages(
    capsys, monkeypatch, system, terminal, columns
):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", system)
        patch.setenv("TERM", terminal)
        patch.setenv("COLUMNS", str(columns))
        module = runpy.run_path(progress_module.__file__)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    drawn = ""
    with module["ProgressBar"]() as progress:
        progress(Progress("frame", 0, 4))
        while drawn.count("[.") < 2:
            time.sleep(0.05)
            drawn += capsys.readouterr().err
        sys.stderr.write(f"{module['CLEAR_LINE']}warning\n")
    assert on_a_plain_console(drawn + capsys.readouterr().err, columns) == ["warning", ""]
