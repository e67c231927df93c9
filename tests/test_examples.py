import json
import re
import runpy
import signal
import subprocess
import sys
import urllib.request

import pytest

from icestrand.spec import parse_config
from tests.datasheets import judge
from tests.support import EXAMPLES, ROOT, SMALL, compiled, write


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_each_configuration_checks(cli, path):
    status, output, errors = cli("check", path)
    assert (status, errors, "fps, limited by" in output) == (0, "", True)


def test_the_cores_work_inside_someones_own_design():
    edges = runpy.run_path(str(EXAMPLES / "own_design.py"))["simulate"](0.0017)
    dark, lit = bytes(3), b"\x20" * 3
    first = lit + dark + dark
    assert judge("ws2812b", edges) == [first, dark + lit + dark, dark + dark + lit, first]


@compiled
def test_the_python_example(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["", str(write(tmp_path / "a.toml", SMALL)), "sim"])
    runpy.run_path(str(EXAMPLES / "breathe.py"))
    assert capsys.readouterr().out == "30 frames shown\n"


def test_the_animations_example_moves_and_ends_on_ctrl_c():
    command = [sys.executable, EXAMPLES / "animations.py", EXAMPLES / "demo.toml", "preview"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        url, seen = process.stdout.readline().split()[-1], set()
        while len(seen) < 5:
            with urllib.request.urlopen(url + "state.json") as reply:
                seen.add(json.load(reply)["pixels"])
        process.send_signal(signal.SIGINT)
    assert process.returncode == 0


def test_the_docs_configurations_are_valid_and_their_links_lead_somewhere():
    checked = 0
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        text = page.read_text()
        for block in re.findall(r"```toml\n(.*?)```", text, re.DOTALL):
            if "[[strand]]" in block and "board" in block:
                checked += bool(parse_config(block))
        for target in re.findall(r"\]\(([^)#:]+)[)#]", text):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
    assert checked >= 3
