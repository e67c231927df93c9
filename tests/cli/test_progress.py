import sys
import time

from icestrand.cli.progress import Progress


def test_a_terminal_gets_a_bar_that_starts_again_on_each_lap(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    drawn = ""
    with Progress(4, laps=True) as progress:
        for _ in range(6):
            progress.step()
        while not drawn:
            time.sleep(0.05)
            drawn = capsys.readouterr().err
    assert "[" + "#" * 14 + "." * 14 + "] frame 2 of 4" in drawn
