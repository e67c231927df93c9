import json
import os
import re
import runpy
import signal
import subprocess
import sys
import urllib.request
from itertools import groupby
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from amaranth.hdl import Fragment
from amaranth.lib import io
from amaranth.sim import Simulator

import icestrand
from icestrand.sim import StrandMonitor
from icestrand.spec import parse_config
from tests.support import EXAMPLES, ROOT, SMALL, compiled, write

PLASMA, BLACKOUT = f"{EXAMPLES}/plasma.py:Plasma", f"{EXAMPLES}/blackout.py:with_button"
STOCK = EXAMPLES / "stock_platform.py"


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_each_configuration_checks(cli, path):
    status, output, errors = cli("check", path)
    assert (status, errors, "fps, limited by" in output) == (0, "", True)


@compiled
def test_the_plasma_is_what_its_formula_says(tmp_path):
    report = icestrand.simulate(EXAMPLES / "plasma.toml", out=tmp_path, logic=PLASMA, frames=3)
    shown = np.fromfile(tmp_path / "shown.rgb", np.uint8).reshape(3, 16, 16, 3)
    shown[:, 1::2] = shown[:, 1::2, ::-1]  # undo the zigzag

    def sine(steps):
        return np.rint(63.5 + 63.5 * np.sin(steps % 256 * np.pi / 128))

    time, y, x, channel = np.indices(shown.shape)
    hue = sine(12 * x + time) + sine(10 * y - time) + time
    expected = 96 * (sine(hue + np.array([0, 85, 171])[channel]) / 127) ** 3
    assert report.ok and abs(shown - expected).max() <= 0.5


@compiled
def test_the_blackout_button_darkens_the_leds_while_the_host_plays_on(tmp_path):
    async def press(ctx):
        assert (await ctx.frame()).any()
        ctx.set("blank", 1)
        await ctx.delay(0.005)
        assert not ctx.get("busy")
        ctx.set("blank", 0)

    config = EXAMPLES / "blackout.toml"
    report = icestrand.simulate(config, "red", tmp_path, logic=BLACKOUT, testbench=press)
    reds = np.fromfile(tmp_path / "shown.rgb", np.uint8)[:: 3 * 48]
    assert [red for red, _ in groupby(reds)] == [255, 0, 255]
    assert (report.ok, report.frames_wrong, report.frames_sent) == (True, 0, 10)
    assert report.frames_shown < 10

    async def fail(ctx):
        assert not (await ctx.frame()).any(), "my own check"

    with pytest.raises(AssertionError, match="my own check"):
        icestrand.simulate(config, "red", tmp_path, logic=BLACKOUT, testbench=fail)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "logic"), [("plasma", PLASMA), ("blackout", BLACKOUT)])
def test_the_examples_of_logic_build(tmp_path, name, logic):
    report = icestrand.build(EXAMPLES / f"{name}.toml", tmp_path, logic=logic)
    assert report.fmax_hz["sys"] >= 48e6 and report.has_spi == (name == "blackout")


@pytest.mark.slow
def test_the_stock_platform_example_paints_one_more_pixel_each_frame():
    design, port = runpy.run_path(str(STOCK))["Wipe"](), io.SimulationPort("o", 1)
    platform = SimpleNamespace(request=lambda name, dir: port)
    monitor = StrandMonitor(port.o, "ws2812b", clk_hz=12e6)
    simulator = Simulator(Fragment.get(design, platform))
    simulator.add_clock(1 / 12e6)
    simulator.add_testbench(monitor.run, background=True)
    simulator.run_until(0.005)
    red, dark = [(8, 0, 0)], [(0, 0, 0)]
    assert monitor.frames == [[red + dark * 59], [red * 2 + dark * 58]] and not monitor.breaches


@pytest.mark.slow
def test_the_stock_platform_example_builds_and_programs_with_amaranths_own_flow(tmp_path):
    tools = {"YOSYS": "yosys", "NEXTPNR_ICE40": "nextpnr-ice40", "ICEPACK": "icepack"}
    tools = {key: Path(sys.executable).with_name(f"yowasp-{name}") for key, name in tools.items()}
    tools["ICEPROG"] = write(tmp_path / "iceprog", '#!/bin/sh\ncp "$1" flashed')
    tools["ICEPROG"].chmod(0o755)
    subprocess.run([sys.executable, STOCK], cwd=tmp_path, env=os.environ | tools, check=True)
    assert (tmp_path / "flashed").stat().st_size > 100_000
    assert "PASS at 12.00 MHz" in (tmp_path / "build" / "top.tim").read_text()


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
