import io
import json
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from icestrand.host.view.light import encode_for_screen
from icestrand.sim import registers
from icestrand.spec import Config, StrandTiming, load_config
from tests.support import EXAMPLES, SMALL, compiled, needs, toml, write

FIVE_PARTS = EXAMPLES / "five_parts.toml"
LENGTHS = [12, 7, 9, 1, 10]
FILES = {"pins.vcd", "shown.rgb", "preview.gif", "timing.png", "report.json"}


def random_frames(path, count, channels):
    path.write_bytes(np.random.default_rng(5).bytes(count * channels))
    return path


@compiled
def test_five_parts_show_a_file_byte_for_byte(cli, tmp_path):
    source, out = random_frames(tmp_path / "in.rgb", 4, 3 * sum(LENGTHS)), tmp_path / "my öut"
    status, output, _ = cli("sim", FIVE_PARTS, source, "-o", out)
    assert (status, "4 of 4 frames shown" in output) == (0, True)
    assert {path.name for path in out.iterdir()} == FILES
    assert (out / "shown.rgb").read_bytes() == source.read_bytes()
    report = json.loads((out / "report.json").read_text())
    assert (report["ok"], report["breaches"], len(report["pulses"])) == (True, 0, 5)
    assert report["fps"] == pytest.approx(
        json.loads(cli("check", FIVE_PARTS, "--json")[1])["fps"], rel=0.01
    )

    with Image.open(out / "preview.gif") as gif:
        assert gif.n_frames == 4
        gif.seek(3)
        colours = {bytes(colour) for _, colour in gif.convert("RGB").getcolors()}
        last = np.frombuffer(source.read_bytes()[-117:], np.uint8).reshape(-1, 3)
        assert set(map(bytes, encode_for_screen(last))) <= colours
    vcd = (out / "pins.vcd").read_text()
    names = re.findall(r"\$var wire 1 \S+ (\S+)", vcd)
    assert names == ["sck", "cs_n", "copi", "cipo", *(f"strand{n}" for n in range(5))]
    assert "$timescale 1 ns" in vcd
    last_strand_edge = re.findall(r"#(\d+)\n(?:[01z]\w\w\n)*[01]AE\n", vcd)[-1]
    assert int(vcd.split("#")[-1]) - int(last_strand_edge) > 300_000


@compiled
@needs("sigrok-cli")
@pytest.mark.parametrize("strand", [0, 1])
def test_sigrok_reads_the_same_colours(cli, tmp_path, strand):
    source = random_frames(tmp_path / "in.rgb", 2, 3 * sum(LENGTHS))
    assert cli("sim", FIVE_PARTS, source, "-o", "out")[0] == 0
    decoder = ["-P", f"rgb_led_ws281x:din=strand{strand}", "-A", "rgb_led_ws281x=rgb"]
    command = ["sigrok-cli", "-I", "vcd:downsample=5", "-i", "out/pins.vcd", *decoder]
    found = re.findall("#(.{6})", subprocess.run(command, capture_output=True, text=True).stdout)
    pixels = np.frombuffer(source.read_bytes(), np.uint8).reshape(2, -1, 3)
    expected = ["000000"] * 14  # the start-up black, as long as the longest strand
    for frame in pixels[:, :12] if strand == 0 else pixels[:, 18:11:-1]:
        expected += [pixel.tobytes().hex() for pixel in frame] + ["000000"] * (14 - len(frame))
    assert found == expected


def test_amaranths_engine_and_standard_input(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"abcdef")))
    config = write(tmp_path / "a.toml", toml(1, 1, "icesugar_nano"))
    status, output, _ = cli("sim", config, "-", "--engine", "amaranth")
    assert (status, "amaranth engine" in output) == (0, True)
    assert (tmp_path / "build" / "a-sim" / "shown.rgb").read_bytes() == b"abcdef"


def test_a_breach_exits_1(cli, tmp_path, monkeypatch):
    config = write(tmp_path / "a.toml", toml(1, 1, "icesugar_nano"))
    stretched = replace(load_config(config).design, strands=(StrandTiming(5, 11),))
    monkeypatch.setattr(Config, "design", stretched)
    status, _, errors = cli("sim", config, "--frames", 1, "--engine", "amaranth", "-o", "out")
    assert (status, "T0H is 417 ns and must be 220-380 ns" in errors) == (1, True)
    assert not json.loads((tmp_path / "out" / "report.json").read_text())["ok"]


@pytest.mark.slow
def test_a_breach_at_a_shift_register_exits_1(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(registers, "SETUP_NS", 30)
    config = write(tmp_path / "a.toml", toml(1, 1) + "\n[fanout]\n")
    flags = "--frames", 1, "--engine", "amaranth", "--latency-ms", 0, "-o", "out"
    status, _, errors = cli("sim", config, *flags)
    assert (status, "SER of register 0 is 20.8" in errors) == (1, True)
    assert not (tmp_path / "out").exists()


@compiled
def test_a_pipe_that_ends_mid_frame_leaves_earlier_output_alone(cli, tmp_path, monkeypatch):
    config = write(tmp_path / "a.toml", SMALL)
    assert cli("sim", config, "-o", "out")[0] == 0
    write(tmp_path / "out" / "kept.rgb", "an earlier recording")
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    for command in (
        ["sim", config, "-", "-o", "out"],
        ["play", config, "-", "--link", "sim", "--record", "out/kept.rgb"],
    ):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(bytes(40))))
        status, _, errors = cli(*command)
        assert (status, "ends mid-frame" in errors) == (2, True)
        assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before


@compiled
def test_sixteen_bits_go_through_whole(cli, tmp_path):
    config = write(tmp_path / "a.toml", toml(1, 2, strand='part = "ws2816"'))
    source = random_frames(tmp_path / "in.rgb16", 2, 12)
    assert cli("sim", config, source, "-o", "out", "--no-vcd")[0] == 0
    assert (tmp_path / "out" / "shown.rgb16").read_bytes() == source.read_bytes()
    assert (tmp_path / "out" / "shown.rgb").read_bytes() == source.read_bytes()[::2]


@compiled
@pytest.mark.parametrize("name", sorted(FILES))
def test_a_users_file_with_one_of_our_names_is_not_replaced(cli, tmp_path, name):
    write(tmp_path / name, "my own notes")
    status, _, errors = cli("sim", write(tmp_path / "a.toml", SMALL), "-o", ".")
    assert (status, f"{name} would be replaced" in errors) == (2, True)
    assert (tmp_path / name).read_text() == "my own notes"


@compiled
def test_of_files_that_a_run_leaves_out_only_our_own_are_removed(cli, tmp_path):
    command = "sim", write(tmp_path / "a.toml", SMALL), "--frames", 1, "-o", "."
    write(tmp_path / "shown.rgb16", "mine")
    assert cli(*command)[0] == 0 and (tmp_path / "pins.vcd").exists()
    assert cli(*command, "--no-vcd")[0] == 0 and not (tmp_path / "pins.vcd").exists()
    assert (tmp_path / "shown.rgb16").read_text() == "mine"
